"""Warn where a subjects' t map is too far from Student's for its intervals to be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from nisel.io.designs._reader import Design

# Task and thickness data keep 0.45 or more of their df, and 20 or more lesion maps under 0.3.
_LEAST_SHARE_OF_DF = 0.3
# With this many, the skewness of the estimate is at most sqrt(2 / 1000), whatever their share.
_ENOUGH_DF = 1000
_MOST_WEIGHT = 0.5
_BY_CHANCE = 1e-5  # so low because real covariates, such as age, are skewed
_MAY_NOT_HOLD = "Intervals and p-values may not hold"


def effective_df(directions: NDArray[np.floating]) -> float:
    """The df that normal data would need for a site's variance to be as unsure as it is here.

    `directions` is (n_sites, n_subjects) residuals, in rows of unit length.
    """
    sample = directions.astype(np.float64)
    sample *= sample  # in place, for many subjects' sake
    sample *= sample
    excess = sample.sum(axis=1).mean() - 1 / sample.shape[1]
    return float(2 / excess) if excess > 0 else np.inf


def heavy_tail_cautions(
    directions: NDArray[np.floating], df: float, sparse: bool, site: str = "voxel"
) -> list[str]:
    """`directions` is as for `effective_df`. Data are `sparse` if their zeros are data."""
    if (effective := effective_df(directions)) >= min(_LEAST_SHARE_OF_DF * df, _ENOUGH_DF):
        return []
    cure = (
        "Mask out the voxels that are non-zero in only a few subjects"
        if sparse
        else "Look for outlying images, or transform the values, as by a logarithm"
    )
    return [
        f"The data are far from normal: at a typical {site} a few subjects make most of the "
        f"variance, which is worth {effective:.0f} degrees of freedom, not {df:.0f}. "
        f"{_MAY_NOT_HOLD}. {cure}, and test clusters by permutation, with cluster_alpha."
    ]


def leverage_cautions(design: Design, names: Sequence[str]) -> list[str]:
    """Name a subject who makes most of the estimate's variance. `names` are the images'."""
    model = design.model
    shares = model.weights**2 / np.sum(model.weights**2)
    subject, n_weighted = int(shares.argmax()), int(np.count_nonzero(shares > 1e-12))
    # Among few subjects one often has half of the weight. Grubbs's test tells how much a normal
    # covariate would hardly ever give to one.
    df = min(sum(model.residual_dfs.values()), max(n_weighted - 2, 1))
    by_chance = betaincinv(0.5, df / 2, 1 - _BY_CHANCE / n_weighted) * (1 - 1 / n_weighted)
    if shares[subject] <= max(_MOST_WEIGHT, by_chance) + 1e-9:
        return []
    image = subject if design.shares is None else int(design.shares[[subject]].indices[0])
    label = repr(names[image]) if names[image] else f"no. {image + 1}"
    return [
        f"One subject, with image {label}, has {shares[subject]:.0%} of the contrast's squared "
        f"weight, so the estimate rests on that subject's noise. {_MAY_NOT_HOLD}. Check its row "
        "of the design. Transform or rank a skewed covariate, or see if the result stands "
        "without that subject."
    ]
