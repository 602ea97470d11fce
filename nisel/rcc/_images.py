"""Rank intervals for the voxels, peaks or parcels of a z or t map."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nisel.core._checks import check_choice
from nisel.core._options import documented
from nisel.core._scores import t_to_z
from nisel.core._seeds import RandomState, as_seed
from nisel.core._warnings import warn
from nisel.core.noise._smoothness import estimate_fwhm
from nisel.core.space._correlation import Correlation
from nisel.io.images._extremes import count_voxels, flag_clipped
from nisel.io.images._reader import ImageLike
from nisel.io.images._stat_map import TAKEN_AS_Z, StatMap, read_stat_map
from nisel.io.images._stated_noise import check_recorded_fwhm, smoothness_cautions, stated_fwhm
from nisel.io.packages._reader import as_source, source_settings
from nisel.rcc._image_units import Units, peak_rule, read_parcels, voxel_units
from nisel.rcc._options import OPTIONS, Options
from nisel.rcc._parametric import LARGEST_Z, bootstrap
from nisel.rcc._ranking import Ranking
from nisel.rcc._result import IMAGES, RankResult

# Ties among lower values than this are not clipping that could touch the best ranks.
_LOWEST_CLIP = 2.0
# Smoothness describes neighbours, but a parcel's mean feels real noise's long tail. The parcels'
# median |z|, 0.67 without it, can only show that there is none.
_MOST_OF_PURE_NOISE = 0.85


@documented(OPTIONS)
def image_intervals(
    stat_img: ImageLike,
    *,
    unit: str | None = None,
    atlas_img: ImageLike | None = None,
    mask_img: ImageLike | None = None,
    fwhm: ArrayLike | None = None,
    df: float | None = None,
    contrast: int | str | None = None,
    volume: int | str | None = None,
    level: float = Options.level,
    use_abs: bool = Options.use_abs,
    debias: bool | str = Options.debias,
    pooling: str | None = None,
    top: int | None = None,
    n_boot: int = Options.n_boot,
    random_state: RandomState = Options.random_state,
) -> RankResult:
    """Rank the voxels, peaks or parcels of a map, with intervals in z units.

    Parameters
    ----------
    stat_img : path or image
        An unthresholded z or t map, or a source that :func:`nisel.estimate_clusters` reads.

    Returns
    -------
    result : RankResult
        With images. Its table also has ``x``, ``y``, ``z``, and for parcels ``parcel`` and
        ``n_voxels``.

    References
    ----------
    Morrison and Simon, *Rank conditional coverage and confidence intervals in high dimensional
    problems*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> result = image_intervals("data/zmap.nii.gz", unit="peaks", top=1, n_boot=200)
    >>> result.table["naive"].round(1).tolist()
    [6.6]
    """
    options = Options(level, use_abs, debias, pooling, top, n_boot, as_seed(random_state))
    unit = unit or ("voxels" if atlas_img is None else "parcels")
    check_choice("unit", unit, OPTIONS["unit"].choices)
    if unit == "parcels" and atlas_img is None:
        raise ValueError("Ranking parcels needs an atlas. Give one, or rank voxels or peaks.")
    if unit != "parcels" and atlas_img is not None:
        raise ValueError(
            f"An atlas ranks parcels, so it cannot go with 'unit' {unit!r}. Leave out one of the "
            f"two. To rank the {unit} that an atlas covers, give it as the mask."
        )
    source = as_source(stat_img, contrast, volume)
    stat = read_stat_map(
        source.stat_img,
        mask_img=source.mask_img if mask_img is None else mask_img,
        df=df,
        volume=source.volume,
        recorded_df=source.df,
    )
    grid = stat.grid
    z = stat.values if stat.df is None else t_to_z(stat.values, stat.df)
    _refuse_voxels(np.isinf(z), "infinite", stat)
    widest = stat.for_smoothness(z)
    recorded, record_cautions = check_recorded_fwhm(
        source.fwhm if fwhm is None else None, *widest, grid
    )
    whole_z, whole_mask = widest
    in_voxels, origin = stated_fwhm(grid, fwhm, recorded) or (
        estimate_fwhm(whole_z[whole_mask], grid.space(whole_mask)),
        "map",
    )
    noise = Correlation.from_fwhm(in_voxels)
    if atlas_img is not None:
        parcels = read_parcels(atlas_img, stat.mask, grid)
        units = parcels.units(noise, use_abs)
        scores = units.summarise(z[units.mask]) / units.se
        if fwhm is None and np.median(np.abs(scores)) > _MOST_OF_PURE_NOISE:
            noise = noise.with_long_range()
            units = parcels.units(noise, use_abs)
    else:
        rule = peak_rule(stat.mask, use_abs) if unit == "peaks" else None
        units = voxel_units(stat.mask, grid, rule)
    estimates = units.summarise(z[units.mask])
    if np.abs(estimates / units.se).max() > LARGEST_Z:
        largest = np.abs(z[units.mask]).max()
        _refuse_voxels(units.mask & (np.abs(z) == largest), f"as large as {largest:.3g}", stat)

    def draws(rng: np.random.Generator) -> Callable[[int], NDArray]:
        scores = (units.summarise(error) / units.se for error in noise.errors(units.mask, rng))
        return lambda rows: np.array(list(islice(scores, rows)), np.float32)

    ranking = Ranking(use_abs, units.rule)
    result = bootstrap(estimates, units.se, draws, ranking, options)
    cautions = source.warnings + stat.warnings
    cautions += [flag.warning for flag in flag_clipped(stat.values * units.mask, _LOWEST_CLIP)]
    cautions += record_cautions + smoothness_cautions(in_voxels, origin, *widest, grid)
    warn(cautions)
    measure = "mean z" if unit == "parcels" else "z"
    in_mm = np.round(grid.as_reported(in_voxels * grid.step_sizes), 12)
    given = {"mask_img": mask_img, "df": df, "fwhm": fwhm}
    used = {"stat_img", *(name for name, value in given.items() if value is None)}
    settings = {
        "unit": unit,
        "ranked_by": f"{f'|{measure}|' if use_abs else measure} of {unit}",
        "statistic": "z" if stat.df is None else "t",
        "statistic_source": stat.statistic_source,
        "df": stat.df,
        "noise": "a smooth field, FWHM {:.3g} x {:.3g} x {:.3g} mm".format(*in_mm)
        + ", with a long tail" * (len(noise.weights) > 1),
        "noise_source": origin,
        "fwhm_mm": in_mm.tolist(),
        **source_settings(source, {*source.found, *given} - used),
    }
    return replace(
        result,
        table=pd.concat([units.names.loc[result.table.index], result.table], axis=1),
        settings=result.settings | stat.provenance | settings,
        warnings=cautions + [TAKEN_AS_Z] * (stat.statistic_source == "assumed"),
        **_paint(result.table, units, stat),
    )


def _refuse_voxels(voxels: NDArray[np.bool_], fault: str, stat: StatMap) -> None:
    if voxels.any():
        raise ValueError(
            f"The map is {fault} in {count_voxels(voxels.sum())}, at {stat.grid.locate(voxels)}, "
            "which cannot be ranked. Give the t map with its df, or a mask without such voxels."
        )


def _paint(table: pd.DataFrame, units: Units, stat: StatMap) -> dict[str, Any]:
    images = {}
    for key, column in IMAGES.items():
        by_unit = table[column].reindex(units.names.index, fill_value=0).to_numpy()
        values = np.zeros(units.mask.shape, np.int32 if key == "rank" else np.float32)
        values[units.mask] = by_unit[units.members]
        images[f"{key}_img"] = stat.grid.to_image(values)
    return images
