"""A cluster's selection bias, read from how far its voxels exceed the threshold."""

import numpy as np
from numpy.typing import NDArray

from nisel.core._closed_form import conditional_mle
from nisel.core.noise._residuals import variance_inflation

_HALF_WEIGHT_SIZE = 30  # voxels at which both densities count alike; set on simulations


def excess_estimate(
    values: NDArray, weights: NDArray, threshold: float, two_sided: bool, df: float
) -> float:
    """The true mean of a positive cluster, from its values alone.

    By Stein's lemma the noise in the voxels above a threshold has, as its expected sum, their
    density at the threshold, whatever the signal's shape and the noise's correlation. A large
    cluster shows that density. A small one takes it from the truncated normal that fits its
    voxels best, which for one voxel is the conditional MLE.

    `values` and `weights` are (n_voxels,), and the weights sum to 1.
    """
    mean = float(weights @ values)
    sd = np.sqrt(variance_inflation(threshold, df))
    cut = threshold / sd
    pooled = sd * conditional_mle(max(mean / sd, np.nextafter(cut, np.inf)), cut, two_sided)
    excess = values - threshold
    density = weights @ ((4 - 6 * excess) * (excess < 1))  # a line fitted over the first unit
    density *= variance_inflation(min(density, threshold), df)
    share = values.size / (values.size + _HALF_WEIGHT_SIZE) if values.size > 1 else 0.0
    estimate = share * np.clip(mean - density, 0, mean) + (1 - share) * max(pooled, 0)
    return min(float(estimate), mean)  # rounding can lift a blend above both its parts
