"""The height that forms clusters, from a threshold or from a voxel p-value."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nisel.clusters.options._parameters import ClusterParameters
from nisel.core._checks import check_probability
from nisel.core._multiplicity import adjust
from nisel.core._scores import t_to_z, z_to_p, z_to_t

_DEFAULT_ALPHA = 0.001
# A lower height lets through a third of pure noise, and is surely a p-value.
_LOWEST_HEIGHT = 0.5
_CHOSEN_FROM_DATA = (
    "The FDR threshold was chosen from this map, but the correction takes it as fixed. That "
    "matters most when few voxels pass; a height fixed beforehand avoids it."
)


@dataclass(frozen=True)
class Height:
    """The cluster-forming threshold, in the map's own units and in z."""

    own: float
    z: float
    alpha: float | None

    def settings(self) -> dict[str, object]:
        return {"threshold": self.own, "threshold_z": self.z, "alpha": self.alpha}


def check_height(options: ClusterParameters) -> None:
    threshold, alpha = options.threshold, options.alpha
    if threshold is not None and alpha is not None:
        raise ValueError(
            f"Give either 'threshold' (a height) or 'alpha' (a voxel p-value), not both; "
            f"got {threshold=} and {alpha=}."
        )
    if threshold is not None and options.height_control != "fpr":
        raise ValueError(
            f"height_control={options.height_control!r} sets the height from 'alpha', so it "
            f"cannot go with {threshold=}. Give one of the two."
        )
    if alpha is not None:
        if isinstance(alpha, Real) and alpha > 1:
            raise ValueError(
                f"'alpha' is a voxel p-value, between 0 and 1; got {alpha}. "
                f"For a height use threshold={alpha}."
            )
        check_probability("alpha", alpha)
        if _z_of(options, alpha) < _LOWEST_HEIGHT:
            raise ValueError(
                f"alpha={alpha} would let much of pure noise into clusters. It is a voxel "
                "p-value, such as 0.001; the confidence of the intervals is 'level'."
            )
    if threshold is None:
        return
    if not (isinstance(threshold, Real) and 0 < threshold < math.inf):
        raise ValueError(
            f"'threshold' must be a positive, finite height such as 3.1; got {threshold!r}. "
            "Negative clusters are found at minus that height."
        )
    if threshold < _LOWEST_HEIGHT:
        raise ValueError(
            f"'threshold' is a height in the map's units, such as 3.1, but {threshold} looks "
            f"like a p-value. For a voxel p-value use alpha={threshold}."
        )


def _z_of(options: ClusterParameters, p: float) -> float:
    return -float(ndtri(p / 2 if options.two_sided else p))


def _voxel_p(options: ClusterParameters, alpha: float, z: NDArray[np.float64]) -> float:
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
    """Return the threshold for a t map with `df`, or for a z map if that is None."""
    if options.threshold is not None:
        own, alpha = float(options.threshold), None
    else:
        alpha = _DEFAULT_ALPHA if options.alpha is None else float(options.alpha)
        z = _z_of(options, _voxel_p(options, alpha, z_in_mask))
        own = z if df is None else float(z_to_t(z, df))
    return Height(own, own if df is None else float(t_to_z(own, df)), alpha)


def height_cautions(options: ClusterParameters) -> list[str]:
    """List the options that are allowed, but probably not what was meant."""
    cautions = [_CHOSEN_FROM_DATA] if options.height_control == "fdr" else []
    if options.threshold is not None and options.threshold < 1:
        cautions.append(
            f"threshold={options.threshold:g} is a very low height; for a p-value use alpha."
        )
    return cautions
