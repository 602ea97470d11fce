"""Read a map of p-values or their logarithms, in which 0 is both a value and the background."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from nisel.io.images._reader import Volume
from nisel.io.images._recognition import FEW, IF_NEVER_ANALYSED, LOWEST_USUAL_CUT, diagnose

_FACES = ndimage.generate_binary_structure(3, 1).astype(float)
_LOG_P_PER_UNIT = {"log": 1.0, "neglog10": -np.log(10)}
# P-values underflow amid small ones, and round to 1 amid large ones. Other holes are the mask's.
_LOG_SMALL, _LOG_LARGE = np.log(0.05), np.log(0.75)


def p_map_data(volume: Volume, scale: str) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Mark the voxels with data, and the zeros that data enclose but that are taken as holes.

    `scale` is "p", where an enclosed 0 may have underflowed, or "log" or "neglog10", where it may
    be a p-value of 1.
    """
    data = volume.has_data()
    filled = ndimage.binary_fill_holes(np.atleast_1d(data.squeeze())).reshape(data.shape)
    enclosed = filled & ~data & (volume.values == 0)
    if not enclosed.any():
        return data, enclosed
    holes = ndimage.label(enclosed)[0][enclosed] - 1
    log_p = _log_p(volume.values, scale)
    known = data & np.isfinite(log_p)
    total, count = (
        np.bincount(holes, ndimage.convolve(values, _FACES, mode="constant")[enclosed])
        for values in (np.where(known, log_p, 0), known.astype(float))
    )
    around = total / np.maximum(count, 1)
    if scale == "p":
        is_data = around < _LOG_SMALL
    else:
        is_data = (around > _LOG_LARGE) | (np.bincount(holes) < FEW)
    data[enclosed] = is_data[holes]
    return data, enclosed & ~data


def check_p_map(volume: Volume, expected: NDArray[np.bool_], scale: str) -> list[str]:
    """Refuse a thresholded map, or list cautions. Data are `expected` in the voxels marked."""
    data = volume.has_data()
    values = volume.values[expected & data & np.isfinite(volume.values)]
    cautions = []
    # A header often outlives the conversion to p, so it proves nothing.
    if volume.declared.kind not in (None, "p-value" if scale == "p" else "log p-value"):
        cautions.append(
            f"The header marks it as {volume.declared.kind!r}, but it was read on the {scale} "
            "scale. Check what it holds."
        )
    if not values.size:
        return cautions
    largest = np.exp(np.minimum(_log_p(values, scale).max(), 0))
    problem = diagnose(values, has_gaps=False) if values.size >= FEW else None
    if problem and problem.kind in ("constant", "labels", *["p"] * (scale == "neglog10")):
        cautions.append(f"It was read on the {scale} scale, but {problem.sign}.")
    elif largest < special.ndtr(-LOWEST_USUAL_CUT) and not data.all():
        sign = f"looks already thresholded, as every voxel is empty or has p up to {largest:.3g}"
        if not p_map_data(volume, scale)[0][expected].all():
            raise ValueError(
                f"Cannot use {volume.name}: it {sign}. Give the unthresholded map: small p-values "
                f"without the others are false evidence. {IF_NEVER_ANALYSED}"
            )
        cautions.append(f"It {sign}. The results hold only if those voxels were chosen beforehand.")
    return cautions


def _log_p(values: NDArray[np.float64], scale: str) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        return np.log(values) if scale == "p" else values * _LOG_P_PER_UNIT[scale]
