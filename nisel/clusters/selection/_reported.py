"""Recover the rule that gives exactly the clusters that a package reported."""

from typing import Any

import numpy as np
from scipy import ndimage

from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import METHODS
from nisel.core.space._grid import components, neighbour_offsets
from nisel.io.images._stat_map import StatMap
from nisel.io.packages._reported import Reported

_LOWEST_HEIGHT = 0.5


def check_open(options: ClusterOptions) -> None:
    others = options.regions_img is not None or options.cluster_alpha or options.cluster_threshold
    if others or not options.height_is_open:
        raise ValueError(
            "'as_recorded' takes the source's own clusters. Leave out it, or else the threshold, "
            "alpha, cluster_threshold, cluster_alpha and regions."
        )


def reported_rule(reported: Reported, stat: StatMap, options: ClusterOptions) -> dict[str, Any]:
    """The options that give those voxels. A recorded height or size is used if it does."""
    if not stat.grid.matches(reported.image.grid):
        raise ValueError(f"{reported.name!r} is not on the map's grid. Give a threshold instead.")
    kept = (np.nan_to_num(reported.image.values) != 0) & stat.mask
    two_sided = bool((stat.values[kept] < 0).any())
    heights = np.where(stat.mask, np.abs(stat.values) if two_sided else stat.values, 0)
    touching = np.zeros((3, 3, 3), bool)
    touching[tuple((neighbour_offsets(options.connectivity) + 1).T)] = True
    around = ndimage.binary_dilation(kept, touching) & ~kept
    low, high = heights[around].max(initial=_LOWEST_HEIGHT), heights[kept].min(initial=np.inf)
    if (elsewhere := heights[~kept].max(initial=_LOWEST_HEIGHT)) < high:
        usual = elsewhere if np.isinf(high) else (elsewhere + high) / 2
    else:
        usual = (low + high) / 2
    height = reported.height if reported.height and low <= reported.height < high else usual

    labels = components(
        (np.sign(stat.values) * (heights > height)).astype(np.int8), options.connectivity
    )
    sizes, is_kept = (
        np.bincount(labels.ravel())[1:],
        np.bincount(labels.ravel(), kept.ravel())[1:] > 0,
    )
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
        }
    if not METHODS[options.method].takes_regions:
        raise ValueError(
            f"No height and size give the clusters of {reported.name!r}, as happens after contrast "
            "masking. Use the method 'posterior', which needs no such rule."
        )
    regions = stat.grid.to_image((np.sign(stat.values) * kept).astype(np.int8))
    return {"threshold": None, "alpha": None, "cluster_threshold": 0, "regions_img": regions}
