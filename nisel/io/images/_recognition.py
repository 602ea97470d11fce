"""Recognise images that are not an unthresholded z or t map, and say what to give instead."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nisel.io.images._names import check_name, is_named_like_tfce
from nisel.io.images._reader import Volume

_GIVE = "Give the z or t map that it was made from."
_UNTHRESHOLDED = (
    "Give the unthresholded z or t map: the correction needs the voxels below the threshold."
)
IF_NEVER_ANALYSED = "If the empty voxels were never analysed, give a mask that leaves them out."
_SIGNED = "Give the signed z or t map of a single contrast."
_CURE_OF_DECLARED = {
    "thresholded": _UNTHRESHOLDED,
    "F": _SIGNED,
    "pseudo-t": "Give a t map made without variance smoothing, or the subjects' images.",
    "chi-squared": _SIGNED,
    "correlation": "Convert it to a z or t map.",
    "p-value": _GIVE,
    "log p-value": _GIVE,
    "label": "Give a z or t map.",
}
# Fewer voxels than this can take any values.
FEW = 8
# So many distinct values show the shape of a distribution.
_MANY = 200
# Just under the z of a one-sided p of 0.1, the lowest threshold in common use.
LOWEST_USUAL_CUT = 1.25
BEYOND_ANY_Z = 40  # its p-value underflows, so packages stop short of it
_MOST_UNEVEN = 10  # upper over lower quartile of the absolute values; 3.6 for noise


class Problem(NamedTuple):
    """What values look like: `kind` is "constant", "p", "labels", "thresholded", "F" or "TFCE"."""

    kind: str
    sign: str
    cure: str


def check_statistic_map(volume: Volume, region: NDArray[np.bool_]) -> list[str]:
    """Refuse a volume that is not a z or t map, or list cautions. `region` is the mask, or all.

    A mask may hold only high values, so those outside it can excuse it: any, if it is small, and
    otherwise only such as a z map has.
    """
    if cure := _CURE_OF_DECLARED.get(volume.declared.kind or ""):
        raise ValueError(
            f"The header of {volume.name} marks it as {volume.declared.kind!r}, "
            f"not as a plain z or t map. {cure}"
        )
    check_name(volume.path, volume.name)
    has_data = (volume.values != 0) & ~np.isnan(volume.values)
    has_gaps, size = not has_data[region].all(), np.count_nonzero(region)
    if not has_gaps and size < FEW:
        return []
    usable = has_data & np.isfinite(volume.values)
    inside, outside = volume.values[usable & region], volume.values[usable & ~region]
    problem = within = diagnose(inside, has_gaps)
    if outside.size and (size < _MANY or could_be_scores(outside)):
        problem = diagnose(volume.values[usable], has_gaps)
    problem = problem or _as_tfce(volume, inside)
    if problem:
        raise ValueError(f"Cannot use {volume.name}: {problem.sign}. {problem.cure}")
    if within and size >= _MANY and (has_gaps or inside.min() < LOWEST_USUAL_CUT):
        return [f"Within the mask the map does not look like z or t: {within.sign}."]
    return []


def diagnose(values: NDArray[np.floating], has_gaps: bool) -> Problem | None:
    """Say what the finite, non-zero `values` of an image are, if they are not z or t scores."""
    if values.size < 2:
        return None
    distinct, counts = np.unique(values, return_counts=True)
    low, high = distinct[0], distinct[-1]
    if low == high:
        sign = f"it is constant (every voxel with data is {low:g}), like a mask"
        return Problem("constant", sign, "Give a z or t map.")
    if low > 0 and high <= 1 + 1e-6:
        sign = "all its values lie between 0 and 1, like a p-value or 1 - p map"
        return Problem("p", sign, _GIVE)
    flat_with_peaks = not has_gaps and counts[0] > 0.9 * values.size
    if low > 0 and not flat_with_peaks and np.array_equal(distinct, np.round(distinct)):
        sign = f"it holds only whole numbers, from {low:g} to {high:g}, like a label image"
        return Problem("labels", sign, "Give a z or t map.")
    if has_gaps and _is_cut_around_zero(distinct):
        sign = (
            "it looks already thresholded, as every voxel is 0, NaN or at least "
            f"{np.abs(distinct).min():.3g} from 0"
        )
        return Problem("thresholded", sign, f"{_UNTHRESHOLDED} {IF_NEVER_ANALYSED}")
    is_sparse = has_gaps and values.size >= FEW and _rises_from_zero(values)
    if low > 0 and (is_sparse or (distinct.size >= _MANY and _is_skewed_up_from_zero(values))):
        sign = (
            f"none of its {values.size:,} values is negative, like an F, -log p or variance "
            "map, or one thresholded at 0"
        )
        return Problem("F", sign, _SIGNED)
    return None


def _as_tfce(volume: Volume, values: NDArray[np.float64]) -> Problem | None:
    """TFCE scores grow as the cube of the height: their quartiles are 50 or more times apart."""
    is_named = is_named_like_tfce(volume.path)
    if values.size < _MANY or (volume.declared.kind and not is_named):
        return None
    sizes = np.abs(values)
    low, high = np.quantile(sizes, [0.25, 0.75])
    is_uneven, beyond = high > _MOST_UNEVEN * low, np.mean(sizes > BEYOND_ANY_Z)
    if not ((is_uneven or beyond > 0.01) if is_named else (is_uneven and beyond > 0.01)):
        return None
    sign = (
        f"its values reach {sizes.max():.3g}, and are far more uneven than z or t, like TFCE scores"
    )
    return Problem("TFCE", sign, f"{_GIVE} Regions that TFCE chose can be given as regions_img.")


def could_be_scores(values: NDArray[np.float64]) -> bool:
    """Tell the rest of a map from a fill value, a few stray voxels or wild numbers."""
    distinct = np.unique(values)
    return bool(distinct.size >= FEW and np.median(np.abs(distinct)) < 10)


def _is_cut_around_zero(distinct: NDArray[np.floating]) -> bool:
    heights = np.sort(np.abs(distinct))
    if heights[0] > LOWEST_USUAL_CUT:
        return True
    # A lower cut shows as a sharp edge: values crowd just above it, and spread far beyond.
    if heights.size < _MANY or heights[0] < 0.2:
        return False
    near, middle = np.quantile(heights, [0.05, 0.5]) - heights[0]
    return bool(near < 0.15 * middle and near < 0.25 * heights[0] and middle > 0.2)


def _rises_from_zero(values: NDArray[np.floating]) -> bool:
    """A corrected -log p is 0 wherever p is 1, and the rest crowd down to that."""
    least, low, middle, high = np.quantile(values, [0, 0.1, 0.5, 0.9])
    return bool(least < 0.25 * middle and low < 0.5 * middle and high > 0.5)


def _is_skewed_up_from_zero(values: NDArray[np.floating]) -> bool:
    """Tell squared or folded noise from noise around a positive mean, or a nearly flat map."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    wide = middle > 0.2 and high > 0.8 and high > 3 * low
    return bool(wide and high - middle > 1.25 * (middle - low))
