"""Read one z or t map, or a package's results."""

import numpy as np
from numpy.typing import ArrayLike

from nisel.clusters.inputs._conventions import (
    check_nothing_replaces_reported,
    format_conventions,
    source_conventions,
)
from nisel.clusters.inputs._infinite import replace_infinite
from nisel.clusters.inputs._noise import ChosenNoise, NoiseOptions, noise_of_map
from nisel.clusters.inputs._reading import Places, Provenance, Reading, read_companions
from nisel.clusters.inputs._study import Study
from nisel.clusters.inputs._whole import prior_settings, with_whole_map
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import check_takes_surfaces
from nisel.core._checks import check_choice
from nisel.core._scores import t_to_z
from nisel.core.noise._residuals import ResidualNoise
from nisel.io.images._reader import ImageLike
from nisel.io.images._stacks import ImagesLike
from nisel.io.images._stat_map import TAKEN_AS_Z, check_df, read_stat_map
from nisel.io.images._stated_noise import check_recorded_fwhm
from nisel.io.packages._reader import as_source, source_settings
from nisel.io.packages._reported import find_reported
from nisel.io.packages._source import Source
from nisel.io.surfaces._reader import read_if_surface


def read_map(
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
) -> Reading:
    """Read a source. The arguments are those of `estimate_clusters`."""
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
        check_nothing_replaces_reported(options)
    reported = find_reported(source) if as_recorded else None
    conventions = source_conventions(source, options)
    given_by_user = {"mask_img": mask_img, "effect_img": effect_img, "df": df}
    unused = {name for name, value in given_by_user.items() if value is not None}
    unused |= {"connectivity", "threshold", "alpha", "cluster_threshold"} - set(conventions)
    if options.height_is_open and options.regions_img is None:
        unused.discard("threshold")
    unused |= set() if as_recorded else {"reported_img"}
    if given.any_given:
        unused |= {"fwhm", "residuals_img"}
    elif source.residuals_img is not None:
        residuals_img = source.residuals_img
        unused.add("fwhm")
    first, role = (effect_img, "effect map") if stat_img is None else (source.stat_img, "map")
    if surface := read_if_surface(first, role, options.mesh):
        check_takes_surfaces(options.method)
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
        model_mask_img=source.mask_img,
    )
    mask, grid, space = stat.mask, stat.grid, stat.grid.space(stat.mask)
    z = replace_infinite(stat.values if stat.df is None else t_to_z(stat.values, stat.df))
    widest = stat.for_smoothness(z)
    fwhm, record_cautions = check_recorded_fwhm(
        None if "fwhm" in unused else source.fwhm, *widest, grid
    )
    if fwhm is None:
        unused.add("fwhm")
    if stat.residuals is not None:
        noise = ChosenNoise(ResidualNoise(stat.residuals, space, None), "residuals")
    else:
        noise = given.stationary(grid, space, fwhm) or noise_of_map(*widest, grid, space)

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
        space=space,
        stat=stat.values[mask],
        df=stat.df or np.inf,
        z=z[mask],
        noise=noise.model,
        effect=None if stat.effect is None else stat.effect[mask],
    )
    places = Places(grid, mask)
    study = with_whole_map(study, places, stat)
    provenance = Provenance(
        settings=stat.provenance | settings | prior_settings(study) | noise.settings(grid),
        warnings=source.warnings + stat.warnings + record_cautions + noise.cautions(*widest, grid),
        assumptions=[TAKEN_AS_Z] if stat.statistic_source == "assumed" else [],
        conventions=format_conventions(grid, options) | conventions,
        reported=reported,
        why_no_noise=noise.why_none,
    )
    return Reading(study, places, read_companions(options, places), provenance)
