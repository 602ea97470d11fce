"""Recover the rule that gives exactly the clusters that a package reported."""

from typing import Any

import numpy as np
from scipy import ndimage

from nisel.clusters.inputs._reading import GivenRegions, Reading
from nisel.clusters.options._height import LOWEST_HEIGHT
from nisel.clusters.options._methods import METHODS
from nisel.core.space._grid import neighbour_offsets


def reported_rule(
    reading: Reading, connectivity: int, method: str
) -> tuple[dict[str, Any], GivenRegions | None]:
    """The options that give the reported voxels, or else those voxels as given regions.

    A recorded height or size is used if it gives them.
    """
    reported, places, stat = reading.provenance.reported, reading.places, reading.study.stat
    assert reported is not None
    if not places.grid.matches(reported.image.grid):
        raise ValueError(f"{reported.name!r} is not on the map's grid. Give a threshold instead.")
    kept = np.nan_to_num(reported.image.values)[places.mask] != 0
    two_sided = bool((stat[kept] < 0).any())
    heights = np.abs(stat) if two_sided else stat
    touching = np.zeros((3, 3, 3), bool)
    touching[tuple((neighbour_offsets(connectivity) + 1).T)] = True
    around = ndimage.binary_dilation(places.fill(kept), touching)[places.mask] & ~kept
    low, high = heights[around].max(initial=LOWEST_HEIGHT), heights[kept].min(initial=np.inf)
    if (elsewhere := heights[~kept].max(initial=LOWEST_HEIGHT)) < high:
        usual = elsewhere if np.isinf(high) else (elsewhere + high) / 2
    else:
        usual = (low + high) / 2
    height = reported.height if reported.height and low <= reported.height < high else usual

    signs = (np.sign(stat) * (heights > height)).astype(np.int8)
    labels = reading.study.space.components(signs, connectivity)
    sizes, is_kept = np.bincount(labels)[1:], np.bincount(labels, kept)[1:] > 0
    dropped = int(sizes[~is_kept].max(initial=0))
    smallest = int(sizes[is_kept].min()) if is_kept.any() else dropped + 1
    if low < high and dropped < smallest:
        size = (dropped + smallest + 1) // 2 if dropped else 0
        size = reported.size if reported.size and dropped < reported.size <= smallest else size
        return {
            "threshold": float(height),
            "alpha": None,
            "two_sided": two_sided,
            "cluster_threshold": size,
        }, None
    if not METHODS[method].takes_regions:
        raise ValueError(
            f"No height and size give the clusters of {reported.name!r}, as happens after contrast "
            "masking. Use the method 'posterior', which needs no such rule."
        )
    regions = GivenRegions(places.fill((np.sign(stat) * kept).astype(np.int32)), False, "given")
    return {"threshold": None, "alpha": None, "cluster_threshold": 0}, regions
