"""Rows of one site each: the highest few, and their family-wise error by the largest t."""

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.selection._labelling import Region
from nisel.core._floats import Floats


def top_sites(stat: Floats, count: int, *, two_sided: bool) -> list[Region]:
    """The `count` highest of (n_sites,) `stat`, in order. One-sided, only positive ones count."""
    heights = np.abs(stat) if two_sided else stat
    sites = np.argsort(-heights, kind="stable")[:count]
    sites = sites if two_sided else sites[heights[sites] > 0]
    return [Region(-1 if stat[site[0]] < 0 else 1, site) for site in sites[:, None]]


def critical_height(largest: NDArray, alpha: float) -> float:
    """The height beyond which a site's FWE p is at most `alpha`; `largest` is (n_draws,)."""
    n_allowed = int(alpha * (len(largest) + 1) + 1e-9)
    return float(np.sort(largest)[-n_allowed]) if 0 < n_allowed <= len(largest) else 0.0
