"""Prepare subjects' images and a design for the methods."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.clusters.inputs._conventions import format_options
from nisel.clusters.inputs._noise import NoiseOptions, noise_of_residuals
from nisel.clusters.inputs._study import Study
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import check_takes_surfaces
from nisel.clusters.selection._family_wise import of_subjects
from nisel.clusters.selection._height import find_height
from nisel.clusters.selection._regions import select
from nisel.core._scores import t_to_z
from nisel.core.space._mesh import lattice_of
from nisel.io.designs._reader import Design, read_design
from nisel.io.designs._sheet import DesignLike
from nisel.io.images._nilearn_group import is_second_level_model, model_design, read_model_subjects
from nisel.io.images._stacks import open_stack
from nisel.io.images._subjects import (
    Subjects,
    read_subjects,
    subject_names,
)
from nisel.io.surfaces._grid import SurfaceGrid
from nisel.io.surfaces._reader import is_surface, read_group, refuse_mesh


def study_group(
    imgs: Any,
    options: ClusterOptions,
    *,
    design_matrix: DesignLike | None = None,
    contrast: str | ArrayLike | None = None,
    covariates: Sequence[str] | None = None,
    subject: str | None = None,
    variance_groups: str | None = None,
    first_level_contrast: str | ArrayLike | None = None,
    volume: int | str | None = None,
) -> Study:
    """Fit the design and find the clusters. The arguments are `estimate_group_clusters`' own."""
    given, mask_img = NoiseOptions(options.fwhm), options.mask_img
    if is_second_level_model(imgs):
        _check_model(imgs, design_matrix, volume)
        (design_matrix, names, cautions), stack = model_design(imgs, first_level_contrast), None
    elif first_level_contrast is not None:
        raise ValueError("'first_level_contrast' is only for a SecondLevelModel. Leave it out.")
    else:
        imgs = list(imgs) if isinstance(imgs, Iterator) else imgs
        if is_surface(imgs):
            check_takes_surfaces(options.method)
            imgs = read_group(imgs, options.mesh)
        else:
            refuse_mesh(options.mesh)
        stack = open_stack(imgs, role="image", volume=volume)
        if len(stack) == 1:
            raise ValueError(
                "Too few subjects: 1 image. Give one for each subject. For one z or t map use "
                "'nisel clusters' or estimate_clusters, or give ClusterEstimator.fit the map "
                "itself, not in a list."
            )
        stack.check_one_series("subject")
        names, cautions = subject_names(imgs, stack), []
    design = read_design(
        design_matrix,
        contrast,
        names=names,
        noun="images",
        covariates=covariates,
        subject=subject,
        variance_groups=variance_groups,
        as_given=stack is None,
    )
    if stack is None:
        subjects = read_model_subjects(
            imgs, first_level_contrast, mask_img, design.is_difference, options.mesh
        )
        if isinstance(subjects.grid, SurfaceGrid):
            check_takes_surfaces(options.method)
    else:
        subjects = read_subjects(stack, names, mask_img, design.is_difference)
    subjects.warnings.extend(cautions)
    return _fit(subjects, design, options, given)


def _check_model(model: Any, design_matrix: object, volume: object) -> None:
    if getattr(model, "second_level_input_", None) is None or not hasattr(model, "masker_"):
        raise ValueError("The SecondLevelModel has not been fitted. Call its fit method first.")
    if design_matrix is not None or volume is not None:
        raise ValueError(
            "A SecondLevelModel brings its own images and design, so leave out design_matrix and "
            "volume. Give the contrast by keyword, as contrast=..."
        )


def _fit(subjects: Subjects, design: Design, options: ClusterOptions, given: NoiseOptions) -> Study:
    (fit, of_design, cautions), grid = design.fit(subjects.values), subjects.grid
    lattice, recorded = lattice_of(grid), format_options(grid, options)
    options = replace(options, **recorded)
    varies = fit.se > 0
    if not varies.any():
        raise ValueError(
            "The images do not vary beyond what the design explains, in any voxel. Give one "
            "contrast image for each subject, not copies of one image."
        )
    mask = subjects.mask.copy()
    mask[subjects.mask] = varies

    def as_map(values: NDArray[np.float64]) -> NDArray[np.float64]:
        full = np.zeros(mask.shape)
        full[mask] = values
        return full

    t, se, sd = (
        as_map(fit.effect[varies] / fit.se[varies]),
        as_map(fit.se[varies]),
        as_map(fit.sd[varies]),
    )
    z = t_to_z(t, fit.df)
    height = find_height(options, fit.df, z[mask])
    chosen = select(t, mask, height.own, grid, lattice, options)
    noise = given.stationary(grid, lattice) or noise_of_residuals(
        fit.factors if varies.all() else fit.factors[varies],
        mask,
        grid,
        lattice,
        fit.df,
        design.model,
    )
    settings = {
        "n_mask_voxels": int(mask.sum()),
        "n_voxels_constant": int((~varies).sum()),
        **of_design,
        "statistic": "t",
        "statistic_source": "design",
        "units": "contrast",
    }
    study = Study(
        stat=t,
        z=z,
        mask=mask,
        grid=grid,
        lattice=lattice,
        recorded_options=recorded,
        clusters=chosen.clusters,
        cluster_ids=chosen.ids,
        height=height,
        noise=noise.model,
        se=se,
        sd=sd * (design.d_scale or np.nan),
        df=fit.df,
        model=design.model,
        settings=subjects.provenance
        | settings
        | height.settings()
        | noise.settings(grid)
        | chosen.settings,
        warnings=subjects.warnings + cautions + noise.cautions(z, mask, grid) + chosen.cautions,
    )
    if options.cluster_alpha is None:
        return study
    return of_subjects(study, options, design.of_subjects(subjects.values)[varies])
