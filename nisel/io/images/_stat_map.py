"""Read a z or t map with its mask, and settle which of the two it is."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from nisel.core._scores import t_to_z
from nisel.io._geometry import Geometry
from nisel.io.images._effect_maps import (
    check_effect_fits,
    check_variance,
    form_statistic,
    read_effect,
)
from nisel.io.images._masks import read_mask, selection_cautions
from nisel.io.images._names import is_named_like_effect, is_named_like_t
from nisel.io.images._reader import ImageLike, Volume, read_volume
from nisel.io.images._recognition import BEYOND_ANY_Z, check_statistic_map
from nisel.io.images._residuals import read_residuals
from nisel.io.images._small_masks import is_small_mask, is_worth_widening, usable_scores
from nisel.io.images._stacks import ImagesLike

_VOXELS_TO_JUDGE_SCALE = 1000
TAKEN_AS_Z = "The map does not name its statistic and was taken as z. For a t map give df."


@dataclass(frozen=True, eq=False)
class MapAround:
    """The usable map outside a small mask. The arrays have a row for each voxel of `mask`."""

    mask: NDArray[np.bool_]
    values: NDArray[np.float64]
    residuals: NDArray[np.float32] | None = None  # rows of 0 where there are none


@dataclass(frozen=True, eq=False)
class StatMap:
    """A z or t map in its own units and canonical order: 0 outside `mask`, perhaps infinite in it.

    `df` is None for z. `statistic_source` is "given", "header", "source" or "assumed".
    `effect` is the effect map, and `residuals` has a row for each voxel of the mask, if given.
    """

    values: NDArray[np.float64]
    mask: NDArray[np.bool_]
    grid: Geometry
    df: float | None
    statistic_source: str
    effect: NDArray[np.float64] | None
    residuals: NDArray[np.float32] | None
    provenance: dict[str, object]
    warnings: list[str]
    around: MapAround | None = None

    def for_smoothness(
        self, z: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Widen this map's `z` and mask to all that there is to estimate a smoothness from."""
        if self.around is None:
            return z, self.mask
        usable = (self.mask & np.isfinite(self.values)) | self.around.mask
        values = np.where(usable, self.values, 0.0)
        values[self.around.mask] = self.around.values
        return (values if self.df is None else t_to_z(values, self.df)), usable


def read_stat_map(
    stat_img: ImageLike | None,
    *,
    mask_img: ImageLike | None = None,
    df: float | None = None,
    volume: int | str | None = None,
    effect_img: ImageLike | None = None,
    variance_img: ImageLike | None = None,
    residuals_img: ImagesLike | None = None,
    recorded_df: float | None = None,
    effect_volume: int | None = None,
    model_mask_img: ImageLike | None = None,
) -> StatMap:
    """Read a map and its companions. The mask is its voxels with data, within `mask_img`.

    Around a small mask the map is kept too, as far as `model_mask_img` reaches.
    """
    stat = None if stat_img is None else read_volume(stat_img, role="map", volume=volume)
    effect, variance = read_effect(
        effect_img, variance_img, effect_volume, stat.grid if stat else None
    )
    if stat is None:
        if effect is None or variance is None or volume is not None:
            raise ValueError(
                "There is no statistic map. Give a z or t map, or else both an effect map and its "
                "variance, as 3D images and without the volume option."
            )
        stat = form_statistic(effect, variance)
    mask = stat.has_data()
    if not mask.any():
        raise ValueError(
            f"Cannot use {stat.name}: it is constant, with no data (every voxel is 0 or NaN). "
            "Give an unthresholded z or t map."
        )
    region, mask_settings, of_mask = read_mask(mask_img, stat)
    mask &= region
    if effect is not None and variance is not None:
        stat.check_same_grid(effect)
        check_variance(variance, region & (effect if stat_img is None else stat).has_data())
    used_df, source, cautions = identify_statistic(stat, region, df, recorded_df)
    cautions += of_mask + selection_cautions(stat, region)
    if effect is not None and stat_img is not None:
        check_effect_fits(stat, mask, effect, variance)
    around = _map_around(stat, mask, model_mask_img)
    residuals, residual_paths = None, None
    if residuals_img is not None:
        read = read_residuals(residuals_img, stat, mask, used_df, around.mask if around else None)
        around = replace(around, residuals=read.around) if around else None
        residuals, residual_paths, mask = read.values, read.paths, read.mask
        cautions += read.warnings
    provenance = {
        "stat_img": stat.path,
        "volume": None if volume is None else stat.index,
        "effect_img": effect.path if effect else None,
        "variance_img": variance.path if variance else None,
        "residuals_img": residual_paths,
        **mask_settings,
        "n_mask_voxels": int(mask.sum()),
        "n_mask_voxels_without_data": 0 if mask_img is None else int((region & ~mask).sum()),
    }
    return StatMap(
        values=np.where(mask, stat.values, 0.0),
        mask=mask,
        grid=stat.grid,
        df=used_df,
        statistic_source=source,
        effect=effect.values if effect else None,
        residuals=residuals,
        provenance=provenance,
        warnings=cautions,
        around=around,
    )


def _map_around(
    stat: Volume, mask: NDArray[np.bool_], model_mask_img: ImageLike | None
) -> MapAround | None:
    outside, n_inside = stat.has_data() & stat.grid.usable & ~mask, int(mask.sum())
    if not (outside.any() and is_small_mask(n_inside, n_inside + int(outside.sum()))):
        return None
    # The user's mask may stand in for a model's that is damaged or on another grid.
    with suppress(ValueError, OSError):
        outside &= read_mask(model_mask_img, stat).region
    around = outside.copy()
    around[outside] = usable_scores(stat.values[outside], stat.values[mask])
    if not is_worth_widening(n_inside, int(around.sum())):
        return None
    return MapAround(around, stat.values[around])


def identify_statistic(
    stat: Volume, region: NDArray[np.bool_], df: float | None, recorded_df: float | None
) -> tuple[float | None, str, list[str]]:
    """Refuse what is not a z or t map. Return its df (None for z), their source, and cautions."""
    df, recorded_df = check_df(df), check_df(recorded_df)
    cautions = check_statistic_map(stat, region)
    used_df, source = _settle_df(stat, df, recorded_df)
    cautions += _cautions(stat, stat.values[region & stat.has_data()], used_df, source)
    cautions += stat.header_cautions
    if df and recorded_df and not stat.declared.df_or_infinity and abs(df - recorded_df) > 0.1:
        named = "z" if recorded_df == math.inf else f"t with df {recorded_df:g}"
        cautions.append(f"The source says {named}, but the given df={df:g} was used.")
    return used_df, source, cautions


def check_df(df: float | None) -> float | None:
    """Return the degrees of freedom as a float, or None if none were given."""
    if df is None:
        return None
    if not (isinstance(df, Real) and df >= 1):
        raise ValueError(
            f"'df' is a t map's degrees of freedom, one number of at least 1; got {df!r}. "
            "Leave it out for a z map."
        )
    return float(df)


def _settle_df(stat: Volume, df: float | None, recorded: float | None) -> tuple[float | None, str]:
    if df is not None:
        return (None if df == math.inf else df), "given"
    if recorded not in (None, stat.declared.df_or_infinity):
        return (None if recorded == math.inf else recorded), "source"
    if stat.declared.kind == "t" and stat.declared.df is None:
        raise ValueError(
            f"The header of {stat.name} says that it is a t map, but not its degrees of "
            "freedom. Give them as df, or df=inf if it is really a z map."
        )
    return stat.declared.df, "header" if stat.declared.kind in ("t", "z") else "assumed"


def _cautions(
    stat: Volume, values: NDArray[np.float64], df: float | None, source: str
) -> list[str]:
    """List the signs, short of proof, that the map is not what it is being taken for."""
    cautions = []
    kind, header_df = stat.declared.kind, stat.declared.df
    # SPM's description rounds df to one decimal.
    if source in ("given", "source") and (
        (kind == "z" and df) or (header_df and abs((df or math.inf) - header_df) > 0.1)
    ):
        named = f"t with df {header_df:g}" if header_df else "z"
        whose = "given" if source == "given" else "source's"
        cautions.append(f"The header says {named}, but the {whose} df={df or math.inf:g} was used.")
    path = stat.path if source == "assumed" else None
    if stat.declared.is_stale and source == "assumed":
        cautions.append(
            "The header's AFNI attributes describe the file that this volume came from, and were "
            "not used. If it is a t map, give its df."
        )
    if is_named_like_t(path):
        cautions.append("The file is named like a t map. If it is one, give its df.")
    typical = float(np.median(np.abs(values))) if values.size >= _VOXELS_TO_JUDGE_SCALE else 1
    if kind == "effect":
        cautions.append(
            "The header suggests an effect (beta or contrast) image. The results hold only for "
            "a z or t map."
        )
    elif not 0.1 < typical < 10:
        cautions.append(
            f"The median absolute value is {typical:.3g}, where noise in a z map gives 0.67. "
            "Check that this is a z or t map, not an effect image."
        )
    elif (
        source == "assumed"
        and (wild := values[np.isfinite(values) & (np.abs(values) > BEYOND_ANY_Z)]).size
    ):
        cautions.append(
            f"The map reaches {np.abs(wild).max():.3g}, which is beyond any z. Check that it is a "
            "z map, or give the df of a t map."
        )
    elif is_named_like_effect(path):
        cautions.append("The file is named like an effect image. Check that it is a z or t map.")
    return cautions
