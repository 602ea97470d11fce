"""Read subjects' images and a design, and fit one to the other."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from nisel.clusters.inputs._conventions import format_conventions
from nisel.clusters.inputs._coverage import lost_effect_cautions
from nisel.clusters.inputs._fitting import CohortFit, fit_cohort, subject_fit
from nisel.clusters.inputs._group import Group
from nisel.clusters.inputs._noise import ChosenNoise, NoiseOptions
from nisel.clusters.inputs._normality import heavy_tail_cautions, leverage_cautions
from nisel.clusters.inputs._reading import Places, Provenance, Reading, read_companions
from nisel.clusters.inputs._study import Study
from nisel.clusters.inputs._whole import prior_settings, with_whole_group
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import check_takes_surfaces
from nisel.core._checks import check_choice
from nisel.core._scores import t_to_z
from nisel.core.noise._residuals import ResidualNoise
from nisel.io.cohorts._scratch import Scratch
from nisel.io.designs._follow_ups import FollowUps, follow_up_cautions, read_follow_ups
from nisel.io.designs._reader import Design, read_design
from nisel.io.designs._sheet import DesignLike
from nisel.io.images._nilearn_group import is_second_level_model, model_design, read_model_subjects
from nisel.io.images._odd_subjects import repeat_cautions
from nisel.io.images._stacks import open_stack, open_surface_stack
from nisel.io.images._subjects import (
    Subjects,
    read_subjects,
    subject_names,
)
from nisel.io.surfaces._grid import SurfaceGrid
from nisel.io.surfaces._reader import is_surface, refuse_mesh

_SITES_TO_JUDGE = 20_000  # more add only time


def read_subject_images(
    imgs: Any,
    options: ClusterOptions,
    scratch: Scratch,
    *,
    design_matrix: DesignLike | None = None,
    contrast: str | ArrayLike | None = None,
    follow_up: FollowUps | None = None,
    covariates: Sequence[str] | None = None,
    subject: str | None = None,
    variance_groups: str | None = None,
    first_level_contrast: str | ArrayLike | None = None,
    volume: int | str | None = None,
    zeros_are_data: bool = False,
) -> Reading:
    """Read the images and fit the design. The arguments are those of `estimate_group_clusters`."""
    given, mask_img = NoiseOptions(options.fwhm), options.mask_img
    check_choice("zeros_are_data", zeros_are_data, (True, False))
    if is_second_level_model(imgs):
        _check_model(imgs, design_matrix, volume)
        (design_matrix, names, cautions), stack = model_design(imgs, first_level_contrast), None
    elif first_level_contrast is not None:
        raise ValueError("'first_level_contrast' is only for a SecondLevelModel. Leave it out.")
    else:
        imgs = list(imgs) if isinstance(imgs, Iterator) else imgs
        if is_surface(imgs):
            check_takes_surfaces(options.method)
            stack = open_surface_stack(imgs, options.mesh, volume)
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
    design, follow_ups, of_design = read_contrasts(
        design_matrix, names, "images", contrast=contrast, follow_up=follow_up,
        covariates=covariates, subject=subject, variance_groups=variance_groups,
        as_given=stack is None,
    )  # fmt: skip
    if stack is None:
        subjects = read_model_subjects(
            imgs, first_level_contrast, mask_img, design.is_difference, options.mesh,
            zeros_are_data, scratch,
        )  # fmt: skip
        if isinstance(subjects.grid, SurfaceGrid):
            check_takes_surfaces(options.method)
    else:
        subjects = read_subjects(
            stack, names, mask_img, design.is_difference, zeros_are_data, scratch
        )
    subjects.warnings.extend(cautions + of_design)
    return fit_subjects(subjects, names, design, follow_ups, options, given)


def read_contrasts(
    design_matrix: DesignLike | None,
    names: list[str],
    noun: str,
    *,
    contrast: str | ArrayLike | None,
    follow_up: FollowUps | None,
    **of_design: Any,
) -> tuple[Design, dict[str, Design], list[str]]:
    """The contrast's design, the follow-ups', and cautions. `of_design` goes to `read_design`."""

    def read_contrast(wording: str | ArrayLike | None, **more: Any) -> Design:
        return read_design(design_matrix, wording, names=names, noun=noun, **of_design, **more)

    design = read_contrast(contrast)
    follow_ups = read_follow_ups(follow_up, design, read_contrast)
    cautions = follow_up_cautions(design, follow_ups) + leverage_cautions(design, names)
    return design, follow_ups, cautions


def _check_model(model: Any, design_matrix: object, volume: object) -> None:
    if getattr(model, "second_level_input_", None) is None or not hasattr(model, "masker_"):
        raise ValueError("The SecondLevelModel has not been fitted. Call its fit method first.")
    if design_matrix is not None or volume is not None:
        raise ValueError(
            "A SecondLevelModel brings its own images and design, so leave out design_matrix and "
            "volume. Give the contrast by keyword, as contrast=..."
        )


def fit_subjects(
    subjects: Subjects,
    names: list[str],
    design: Design,
    follow_ups: dict[str, Design],
    options: ClusterOptions,
    given: NoiseOptions,
    site: str = "voxel",
) -> Reading:
    """Fit the design at each site, and take the noise from its residuals unless it is `given`."""
    to_permute, grid = options.cluster_alpha is not None, subjects.grid
    fit = fit_cohort(subjects.values, design)
    if not (varies := fit.varies).any():
        raise ValueError(
            f"The images do not vary beyond what the design explains, in any {site}. Give one "
            "contrast image for each subject, not copies of one image."
        )
    mask = subjects.mask.copy()
    mask[subjects.mask] = varies
    places, space = Places(grid, mask), grid.space(mask)
    t = fit.effect / fit.se
    z = t_to_z(t, fit.df)
    design_settings, cautions = design.describe_fit(
        fit.df, fit.residuals.squares, to_permute=to_permute
    )
    cautions += _residual_cautions(fit, design, subjects.zeros_are_data, site)
    cautions += lost_effect_cautions(subjects, names, design, places, z)
    noise = given.stationary(grid, space) or ChosenNoise(
        ResidualNoise(fit.residuals, space, fit.df, design.model), "residuals"
    )
    settings = {
        "n_mask_voxels": int(mask.sum()),
        "n_voxels_constant": int((~varies).sum()),
        "zeros_are_data": bool(subjects.zeros_are_data),
        **design_settings,
        "statistic": "t",
        "statistic_source": "design",
        "units": "contrast",
    }
    if design.slope is not None:
        settings |= {"covariate": design.slope.covariate, "r_is_partial": design.model.rank > 2}
    if follow_ups:
        settings["follow_up"] = {
            text: other.settings["estimand"] for text, other in follow_ups.items()
        }
        # A slope is per unit of its covariate, and so shares its units with no other contrast.
        settings["follow_up_slopes"] = [
            text for text, other in follow_ups.items() if other.involves_slope
        ]
        settings["follow_up_in_same_units"] = not (
            design.involves_slope or settings["follow_up_slopes"]
        )
    study = Study(
        space=space, stat=t, df=fit.df, z=z, noise=noise.model, subjects=subject_fit(fit, design)
    )
    study = with_whole_group(study, places, subjects, design)
    provenance = Provenance(
        settings=subjects.provenance | settings | prior_settings(study) | noise.settings(grid),
        warnings=subjects.warnings + cautions + noise.cautions(places.fill(z), mask, grid),
        conventions=format_conventions(grid, options),
    )
    group = Group(design, follow_ups, names, subjects.values.at(varies))
    return Reading(study, places, read_companions(options, places), provenance, group)


def _residual_cautions(
    fit: CohortFit, design: Design, zeros_are_data: bool, site: str
) -> list[str]:
    residuals = design.model.fit(fit.values.sample(_SITES_TO_JUDGE).read()).factors
    cautions = heavy_tail_cautions(residuals, fit.df, zeros_are_data, site)
    return cautions if zeros_are_data else cautions + repeat_cautions(residuals)
