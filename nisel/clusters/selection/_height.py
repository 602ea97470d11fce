"""The height that forms clusters, from a threshold or from a voxel p-value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.options._height import height_in_z
from nisel.clusters.options._parameters import ClusterParameters
from nisel.core._multiplicity import adjust
from nisel.core._scores import t_to_z, z_to_p, z_to_t

_DEFAULT_ALPHA = 0.001


@dataclass(frozen=True)
class Height:
    """The cluster-forming threshold, in the map's own units and in z."""

    stat: float
    z: float
    alpha: float | None

    def settings(self) -> dict[str, object]:
        return {"threshold": self.stat, "threshold_z": self.z, "alpha": self.alpha}


def _voxel_p(options: ClusterParameters, alpha: float, z: NDArray[np.float64]) -> float:
    """The p-value that a site must beat to control `alpha` over the map `z`, (n_sites,)."""
    if options.height_control == "fpr":
        return alpha
    if options.height_control == "bonferroni":
        return alpha / z.size
    # Benjamini and Hochberg's critical value, not the lowest voxel that passes it: the same
    # voxels are selected, but none is put exactly on the edge of the selection.
    p = z_to_p(z, two_sided=options.two_sided)
    return alpha * max(int(np.count_nonzero(adjust(p, "bh") < alpha)), 1) / z.size


def find_height(
    options: ClusterParameters, df: float | None, z_in_mask: NDArray[np.float64]
) -> Height:
    """Return the threshold for a t map with `df`, or for a z map if that is None.

    `z_in_mask` is (n_sites,).
    """
    if options.threshold is not None:
        stat, alpha = float(options.threshold), None
    else:
        alpha = _DEFAULT_ALPHA if options.alpha is None else float(options.alpha)
        z = height_in_z(options, _voxel_p(options, alpha, z_in_mask))
        stat = z if df is None else float(z_to_t(z, df))
    return Height(stat, stat if df is None else float(t_to_z(stat, df)), alpha)
