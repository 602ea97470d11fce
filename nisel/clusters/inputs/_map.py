"""Prepare one z or t map for the methods."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nisel.clusters.inputs._conventions import format_options, recorded_options
from nisel.clusters.inputs._infinite import flag_infinite, replace_infinite
from nisel.clusters.inputs._noise import NoiseOptions, noise_of_map, noise_of_residuals
from nisel.clusters.inputs._study import Study
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import check_takes_surfaces
from nisel.clusters.selection._family_wise import of_map
from nisel.clusters.selection._height import find_height
from nisel.clusters.selection._regions import select
from nisel.clusters.selection._reported import check_open, reported_rule
from nisel.core._checks import check_choice
from nisel.core._scores import t_to_z
from nisel.core.space._mesh import lattice_of
from nisel.io.images._extremes import flag_clipped
from nisel.io.images._reader import ImageLike
from nisel.io.images._stacks import ImagesLike
from nisel.io.images._stat_map import TAKEN_AS_Z, check_df, read_stat_map
from nisel.io.images._stated_noise import check_recorded_fwhm
from nisel.io.packages._reader import as_source, source_settings
from nisel.io.packages._reported import find_reported
from nisel.io.packages._source import Source
from nisel.io.surfaces._reader import read_if_surface


def study_map(
    stat_img: object,
    options: ClusterOptions,
    *,
    contrast: object = None,
    df: float | None = None,
    volume: int | str | None = None,
    acf: ArrayLike | None = None,
    residuals_img: ImagesLike | None = None,
    effect_img: ImageLike | None = None,
    variance_img: ImageLike | None = None,
    as_recorded: bool = False,
) -> Study:
    """Read a source and find its clusters. The arguments are those of `estimate_clusters`."""
    given, mask_img = NoiseOptions(options.fwhm, acf, residuals_img), options.mask_img
    df = check_df(df)
    if stat_img is not None:
        source = as_source(stat_img, contrast, volume)
    elif contrast is None:
        source = Source(stat_img="")
    else:
        raise ValueError("'contrast' picks within a source, but none was given. Leave it out.")
    check_choice("as_recorded", as_recorded, (True, False))
    if as_recorded:
        check_open(options)
    reported = find_reported(source) if as_recorded else None
    recorded = recorded_options(source, options)
    own = {"mask_img": mask_img, "effect_img": effect_img, "df": df}
    unused = {name for name, value in own.items() if value is not None}
    unused |= {"connectivity", "threshold", "alpha", "cluster_threshold"} - set(recorded)
    if options.height_is_open and options.regions_img is None:
        unused.discard("threshold")
    unused |= set() if as_recorded else {"reported_img"}
    if given.any_given:
        unused |= {"fwhm", "residuals_img"}
    elif source.residuals_img is not None:
        residuals_img = source.residuals_img
        unused.add("fwhm")
    options = replace(options, **recorded)
    first, role = (effect_img, "effect map") if stat_img is None else (source.stat_img, "map")
    if surface := read_if_surface(first, role, options.mesh):
        check_takes_surfaces(options.method)
        recorded = format_options(surface.grid, options) | recorded
        options = replace(options, **recorded)
        effect_img = surface if stat_img is None else effect_img
    stat = read_stat_map(
        None if stat_img is None else surface or source.stat_img,
        mask_img=source.mask_img if mask_img is None else mask_img,
        df=df,
        volume=volume if stat_img is None else source.volume,
        effect_img=source.effect_img if effect_img is None else effect_img,
        variance_img=variance_img,
        residuals_img=residuals_img,
        recorded_df=source.df,
        effect_volume=source.effect_volume if effect_img is None else None,
    )
    mask, grid, lattice = stat.mask, stat.grid, lattice_of(stat.grid)
    z = stat.values if stat.df is None else t_to_z(stat.values, stat.df)
    if reported is not None:
        recorded |= reported_rule(reported, stat, options)
        options = replace(options, **recorded)
    height = find_height(options, stat.df, z[mask])
    z = replace_infinite(z, height.z)
    chosen = select(z, mask, height.z, grid, lattice, options)
    clusters = chosen.clusters
    widest = stat.for_smoothness(z)
    fwhm, of_record = check_recorded_fwhm(None if "fwhm" in unused else source.fwhm, *widest, grid)
    if fwhm is None:
        unused.add("fwhm")
    if stat.residuals is not None:
        noise = noise_of_residuals(stat.residuals, mask, grid, lattice, None)
    else:
        noise = given.stationary(grid, lattice, fwhm) or noise_of_map(
            *widest, grid, lattice, needed=bool(clusters)
        )

    flags = flag_infinite(stat.values, z, grid) + flag_clipped(stat.values, height.own)
    cautions = source.warnings + stat.warnings + [flag.warning for flag in flags]
    cautions += of_record + noise.cautions(*widest, grid) + chosen.cautions
    settings: dict[str, object] = {
        "statistic": "z" if stat.df is None else "t",
        "statistic_source": stat.statistic_source,
        "df": stat.df,
        "units": "z",
        "acf": given.acf and list(given.acf),
        "as_recorded": reported and reported.name,
        **source_settings(source, unused),
        **({"surface_files": surface.paths} if surface else {}),
    }
    study = Study(
        stat=stat.values,
        z=z,
        mask=mask,
        grid=grid,
        lattice=lattice,
        clusters=clusters,
        height=height,
        noise=noise.model,
        cluster_ids=chosen.ids,
        df=stat.df or np.inf,
        effect=stat.effect,
        settings=stat.provenance
        | settings
        | height.settings()
        | noise.settings(grid)
        | chosen.settings,
        warnings=cautions,
        assumptions=[TAKEN_AS_Z] if stat.statistic_source == "assumed" else [],
        flags=flags,
        recorded_options=recorded,
    )
    return study if options.cluster_alpha is None else of_map(study, options)
