"""An effect map and its variance: read them, form their statistic, or check them against one."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nisel.io._geometry import Geometry
from nisel.io.images._reader import ImageLike, Volume, read_volume
from nisel.io.volumes._headers import Declared

_SAME_CONTRAST = "Give maps of the same contrast and fit."
# Rounding, resampling and FLAME's sampling let a few voxels disagree.
_SHARE_THAT_MAY_DIFFER = 0.02


def read_effect(
    effect_img: ImageLike | None,
    variance_img: ImageLike | None,
    effect_volume: int | None,
    like: Geometry | None,
) -> tuple[Volume | None, Volume | None]:
    """Read whichever of the two maps were given."""
    if effect_img is None:
        if variance_img is not None:
            raise ValueError("A variance map is of no use alone. Give its effect map too.")
        return None, None
    effect = read_volume(effect_img, role="effect map", volume=effect_volume, like=like)
    if variance_img is None:
        return effect, None
    variance = read_volume(variance_img, role="variance map", like=effect.grid)
    effect.check_same_grid(variance)
    return effect, variance


def check_variance(variance: Volume, analysed: NDArray[np.bool_]) -> None:
    if n_negative := np.count_nonzero(variance.values[analysed] < 0):
        raise ValueError(
            f"Cannot use {variance.name}: {n_negative:,} of its voxels are negative. Give the "
            "squared standard error of the effect, and check that the two maps are not swapped."
        )


def form_statistic(effect: Volume, variance: Volume) -> Volume:
    """Divide the effect by its standard error, wherever the variance is positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.where(variance.values > 0, effect.values / np.sqrt(variance.values), 0)
    name = f"the statistic formed from {effect.name} and {variance.name}"
    return replace(effect, values=values, name=name, path=None, declared=Declared())


def check_effect_fits(
    stat: Volume, mask: NDArray[np.bool_], effect: Volume, variance: Volume | None
) -> None:
    """Refuse an effect map, or a variance, that cannot have given the statistic."""
    stat.check_same_grid(effect)
    clear = mask & (np.abs(stat.values) > 1) & np.isfinite(stat.values)
    if not clear.any():
        return
    scores, effects = stat.values[clear], effect.values[clear]
    differs = ~(np.isfinite(effects) & (np.sign(effects) == np.sign(scores)))
    if differs.mean() > _SHARE_THAT_MAY_DIFFER:
        raise ValueError(
            f"Cannot use {effect.name}: it is empty or has the other sign in {differs.mean():.0%} "
            f"of the voxels where {stat.name} is beyond ±1. {_SAME_CONTRAST}"
        )
    if variance is None:
        if np.array_equal(effects, scores):
            raise ValueError(
                f"Cannot use {effect.name}: it equals {stat.name}. Give the contrast's estimate "
                "(con, cope or beta), or no effect map."
            )
        return
    # Below 2, a t and its z differ little, so the map may be either.
    low = np.abs(scores) < 2
    ratios = form_statistic(effect, variance).values[clear][low] / scores[low]
    if low.any() and np.mean((ratios > 0.9) & (ratios < 1.4)) < 0.9:
        raise ValueError(
            f"The effect over the root of {variance.name} does not give {stat.name}. "
            f"{_SAME_CONTRAST} The variance is the squared standard error of the effect."
        )
