"""Find the clusters of a thresholded map, and the voxels around each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.core.space._grid import VOXELS, Lattice


@dataclass(frozen=True, eq=False)
class Cluster:
    """Connected voxels beyond the threshold on one side, as rows of indices in C order.

    `boundary` holds their neighbours that are inside the mask and not in the cluster. These may
    belong to a cluster of the other sign.
    """

    sign: int
    voxels: NDArray[np.intp]
    boundary: NDArray[np.intp]


def find_clusters(
    stat: NDArray[np.floating],
    mask: NDArray[np.bool_],
    threshold: float,
    *,
    two_sided: bool,
    connectivity: int,
    min_size: int,
    lattice: Lattice = VOXELS,
) -> list[Cluster]:
    """List the clusters strictly beyond `threshold` that have at least `min_size` voxels.

    Positive clusters come first; each sign goes by falling size, then by falling peak height.
    """
    places, steps, n_places = lattice.neighbours(mask, connectivity)
    in_mask, clusters = np.flatnonzero(mask), []
    for sign in (1, -1) if two_sided else (1,):
        height = sign * stat
        labels = lattice.components(mask & (height > threshold), connectivity)
        labels, n_clusters = _rank_labels(labels, height, min_size)
        owners = labels[mask]
        free, is_member = np.full(n_places, -1), owners > 0
        free[places[~is_member]] = in_mask[~is_member]
        members, starts = places[is_member], owners[is_member] * mask.size
        around = (free[members + own[members if len(own) > 1 else 0]] for own in steps.T)
        keys = np.concatenate([(starts + own)[own >= 0] for own in around])
        voxels = _group_by_owner(starts + in_mask[is_member], n_clusters, mask.shape)
        boundaries = _group_by_owner(keys, n_clusters, mask.shape)
        clusters += [Cluster(sign, *pair) for pair in zip(voxels, boundaries, strict=True)]
    return clusters


def _rank_labels(
    labels: NDArray[np.integer], height: NDArray[np.floating], min_size: int
) -> tuple[NDArray[np.int64], int]:
    """Renumber clusters from 1 in table order, erase the small ones, and count the rest."""
    inside = labels > 0
    sizes = np.bincount(labels[inside], minlength=1)
    peaks = np.full(sizes.size, -np.inf)
    np.maximum.at(peaks, labels[inside], height[inside])
    order = np.lexsort((-peaks, -sizes))
    kept = order[sizes[order] >= max(min_size, 1)]
    ranks = np.zeros(sizes.size, dtype=np.int64)
    ranks[kept] = np.arange(1, kept.size + 1)
    return ranks[labels], kept.size


def _group_by_owner(
    keys: NDArray[np.int64], n_clusters: int, shape: tuple[int, ...]
) -> list[NDArray[np.intp]]:
    """Split keys ``owner * size + voxel`` into each owner's distinct voxels."""
    owners, voxels = np.divmod(np.unique(keys), np.prod(shape))
    indices = np.column_stack(np.unravel_index(voxels, shape))
    return np.split(indices, np.searchsorted(owners, np.arange(n_clusters), side="right"))[1:]
