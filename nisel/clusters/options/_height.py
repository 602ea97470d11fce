"""Check the options that state a cluster-forming height."""

import math
from numbers import Real

from scipy.special import ndtri

from nisel.clusters.options._parameters import ClusterParameters
from nisel.core._checks import check_probability

# A lower height lets through a third of pure noise, and is surely a p-value.
LOWEST_HEIGHT = 0.5
_CHOSEN_FROM_DATA = (
    "The FDR threshold was chosen from this map, but the correction takes it as fixed. That "
    "matters most when few voxels pass; a height fixed beforehand avoids it."
)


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
        if height_in_z(options, alpha) < LOWEST_HEIGHT:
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
    if threshold < LOWEST_HEIGHT:
        raise ValueError(
            f"'threshold' is a height in the map's units, such as 3.1, but {threshold} looks "
            f"like a p-value. For a voxel p-value use alpha={threshold}."
        )


def height_in_z(options: ClusterParameters, p: float) -> float:
    return -float(ndtri(p / 2 if options.two_sided else p))


def height_cautions(options: ClusterParameters) -> list[str]:
    """List the options that are allowed, but probably not what was meant."""
    cautions = [_CHOSEN_FROM_DATA] if options.height_control == "fdr" else []
    if options.threshold is not None and options.threshold < 1:
        cautions.append(
            f"threshold={options.threshold:g} is a very low height; for a p-value use alpha."
        )
    return cautions
