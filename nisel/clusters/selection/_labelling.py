"""Find the clusters of a thresholded map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core.space._protocol import Sites, Space, sites_by_label


@dataclass(frozen=True, eq=False)
class Region:
    """The sites of one row of the table, in rising order, and the side on which they were found."""

    sign: int
    sites: Sites


def find_clusters(
    stat: NDArray,
    space: Space,
    threshold: float,
    *,
    two_sided: bool,
    connectivity: int,
    min_size: int,
) -> list[Region]:
    """List the clusters of `stat` (n_sites,) strictly beyond `threshold`, of `min_size` or more.

    Positive clusters come first; each sign goes by falling size, then by falling peak height.
    """
    clusters = []
    for sign in (1, -1) if two_sided else (1,):
        heights = sign * stat
        labels = space.components((heights > threshold).astype(np.int8), connectivity)
        found = [sites for sites in sites_by_label(labels).values() if len(sites) >= min_size]
        ranks = [(-len(sites), -heights[sites].max()) for sites in found]
        clusters += [
            Region(sign, found[k]) for k in sorted(range(len(found)), key=ranks.__getitem__)
        ]
    return clusters


def region_means(values: Floats, regions: list[Region]) -> Floats:
    """Average (n_sites,) values over each region."""
    return np.array([values[region.sites].mean() for region in regions])
