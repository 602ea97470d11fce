"""Give the infinite voxels of a map a finite height."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._study import Study
from nisel.io._geometry import Geometry
from nisel.io.images._extremes import Flag, count_voxels


def replace_infinite(z: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the infinite voxels of `z`, of any shape, the largest finite magnitude."""
    largest = np.abs(z[np.isfinite(z)]).max(initial=0)
    return np.nan_to_num(z, posinf=largest, neginf=-largest)


def with_infinite_beyond(study: Study, height_z: float) -> Study:
    """An infinite voxel passes any height, so its stand-in must too."""
    falls_short = np.isinf(study.stat) & (np.abs(study.z) <= height_z)
    if not falls_short.any():
        return study
    z, whole = np.where(falls_short, np.sign(study.stat) * (height_z + 1), study.z), study.whole
    if whole is not None:
        whole = replace(whole, study=with_infinite_beyond(whole.study, height_z))
    return replace(study, z=z, whole=whole)


def flag_infinite(
    values: NDArray[np.float64], z: NDArray[np.float64], grid: Geometry
) -> list[Flag]:
    """Flag the infinite `values`, which `z` holds with their finite stand-in.

    Both have the shape of the whole image.
    """
    infinite = np.isinf(values)
    if not infinite.any():
        return []
    warning = (
        f"The map is infinite in {count_voxels(infinite.sum())}, at {grid.locate(infinite)}. There "
        f"|z| was taken as {np.abs(z[infinite]).max():.3g}, which may understate the effect."
    )
    return [Flag(infinite, "infinite", warning)]
