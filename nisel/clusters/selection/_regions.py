"""The regions to report: clusters at a height, or those of a given image."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.selection._labelling import Cluster, find_clusters
from nisel.core.space._grid import Lattice, members_by_label
from nisel.io.images._grid import Grid
from nisel.io.images._regions import read_regions


@dataclass(frozen=True)
class Selection:
    """`ids` are the clusters' numbers in the table. `settings` replace those of the height."""

    clusters: list[Cluster]
    ids: list[int]
    settings: dict[str, object]
    cautions: list[str]


def select(
    stat: NDArray[np.float64],
    mask: NDArray[np.bool_],
    height: float,
    grid: Grid,
    lattice: Lattice,
    options: ClusterOptions,
) -> Selection:
    def clusters_of(values: NDArray, cut: float) -> list[Cluster]:
        sides, size = options.two_sided, options.cluster_threshold
        return find_clusters(
            values,
            mask,
            cut,
            two_sided=sides,
            connectivity=options.connectivity,
            min_size=size,
            lattice=lattice,
        )

    if options.regions_img is None:
        clusters = clusters_of(stat, height)
        return Selection(clusters, list(range(1, len(clusters) + 1)), {}, [])

    values, are_labels, name = read_regions(options.regions_img, mask, grid)
    cautions = []
    if n_outside := np.count_nonzero(values[~mask]):
        cautions.append(
            f"{n_outside:,} of the regions' {np.count_nonzero(values):,} voxels are outside the "
            "mask or have no data, and were left out."
        )
    if are_labels:
        members = members_by_label(values * mask)
        if lost := sorted(set(np.unique(values).tolist()) - {0, *members}):
            listed = ", ".join(map(str, lost[:10])) + " and more" * (len(lost) > 10)
            cautions[-1] += f" These labels have no voxel left, and so no row: {listed}."
        members = {k: own for k, own in members.items() if len(own) >= options.cluster_threshold}
    else:
        members = {k: own.voxels for k, own in enumerate(clusters_of(values, 0.5), start=1)}
    signs = [
        -1 if options.two_sided and stat[tuple(v.T)].mean() < 0 else 1 for v in members.values()
    ]
    clusters = [Cluster(sign, v, v[:0]) for sign, v in zip(signs, members.values(), strict=True)]
    settings = dict.fromkeys(("threshold", "threshold_z", "alpha")) | {"regions_img": name}
    return Selection(clusters, list(members), settings, cautions)
