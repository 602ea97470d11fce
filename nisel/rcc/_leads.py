"""The noise in the best score of each block, whatever the correlation within blocks.

By Stein's identity, a lead of score z has the expected noise ``-f'(z) / f(z) + (1 - r) h``. Here
f is the density of the leads, h is the density of a tie with the runner-up, and r is the
correlation of the two. The last term is the luck of winning the block. It cannot be known without
r, so the estimate rests on two fitted priors, and the interval spans all the luck there can be.

A lead's *merit* is its z score, or the score's size if both signs compete.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nisel.core._floats import Floats
from nisel.rcc._mixture import Mixture

_BIN = 0.1  # in z; far below the noise
_LARGEST_FITTED = 50.0  # a score beyond this is left as it is
# A lead learns from the blocks whose leads are up to 2 SE, or a half, above its own.
_LEAST_HEADROOM, _HEADROOM_PER_HEIGHT = 2.0, 0.5
_RUNNERS_UP = 3
# Of the most luck there can be, the share allowed for in the estimate of a hit that stands out.
# From 0 to 0.5, errors hardly change in benchmarks/rcc_blocks.py.
_SHARE_OF_LUCK = 0.25


class _AsAnySnp(NamedTuple):
    """What the prior of all SNPs says of the leads. Each array is (n_blocks,)."""

    mean_noise: Floats
    least_noise: Floats  # the posterior's two limits
    most_noise: Floats
    in_bulk: Floats  # the chance that the effect is from a component about 0
    bulk_sd: Floats  # of the effects in those components


def lead_errors(z: Floats, blocks: NDArray[np.intp], two_sided: bool, level: float) -> Floats:
    """The mean, lower limit and upper limit of the noise in each lead's merit: (3, n_blocks).

    `z` is (n_scores,), and `blocks` numbers their blocks from 0.
    """
    merits = np.abs(z) if two_sided else z
    leads, most_luck = _leads_and_luck(merits, blocks)
    quantile = ndtri((1 + level) / 2)
    errors = np.repeat([[0], [-quantile], [quantile]], len(leads), axis=1)
    fitted = np.abs(leads) < _LARGEST_FITTED
    if not fitted.any():
        return errors
    merits, their_leads = merits[fitted[blocks]], leads[blocks][fitted[blocks]]
    merits, leads, most_luck = merits.clip(-_LARGEST_FITTED), leads[fitted], most_luck[fitted]
    mixture = Mixture.reaching(np.abs(merits).max())
    as_snp = _among_snps(mixture, merits, their_leads, leads, two_sided, level)
    as_peak = _among_peaks(mixture, leads, two_sided)

    # A hit's weaker neighbours crowd the prior of all SNPs just below it, and would pull it down.
    as_hit = np.minimum(as_snp.mean_noise, as_peak + _SHARE_OF_LUCK * most_luck)
    mean = as_snp.in_bulk * as_snp.mean_noise + (1 - as_snp.in_bulk) * as_hit
    # No fitted prior can rule out a lone effect whose score came out low.
    least = np.minimum(np.minimum(as_peak, mean) - quantile, -quantile / 2)
    with_all_luck = np.maximum(as_peak + most_luck, mean) + quantile
    # A score that is nothing but luck leaves its effect like any in the bulk, and no lower.
    if_only_luck = np.maximum(leads + quantile * as_snp.bulk_sd, quantile)
    most = np.minimum(with_all_luck, if_only_luck)
    # A middling score may be either no effect or a hit, and only the posterior reaches both.
    least, most = np.minimum(least, as_snp.least_noise), np.maximum(most, as_snp.most_noise)
    errors[:, fitted] = mean, least, most
    return errors


def _leads_and_luck(merits: Floats, blocks: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Each block's best merit, and the most luck that it can owe to winning the block."""
    sizes = np.bincount(blocks)
    starts = np.cumsum(sizes) - sizes
    falling = merits[np.lexsort((-merits, blocks))]
    leads = falling[starts]

    # The gaps among the best few give the density of a tie (Hill's estimator).
    n_gaps = np.minimum(sizes - 1, _RUNNERS_UP)
    floor = falling[starts + n_gaps]
    excess = sum(falling[starts + np.minimum(k, n_gaps)] - floor for k in range(_RUNNERS_UP))
    ties = np.maximum(n_gaps, 1) / (excess + 1e-9)

    means = np.bincount(blocks, merits) / sizes
    variances = np.bincount(blocks, (merits - means[blocks]) ** 2) / np.maximum(sizes - 1, 1)
    bounds = [
        # The noise that tells the block's scores apart, 1 - r, is at most 1, and their variance.
        np.minimum(variances, 1) * ties,
        # Noise of SD s lifts the best of n by s a and leaves gaps of s / a, where a^2 < 2 log n.
        2 * np.log(sizes) / ties,
        # Tweedie's formula within the block, if its spread is noise as far as it can be.
        (leads - means) / np.maximum(variances, 1),
    ]
    return leads, np.min(bounds, axis=0)


def _among_snps(
    mixture: Mixture,
    merits: Floats,
    their_leads: Floats,
    leads: Floats,
    two_sided: bool,
    level: float,
) -> _AsAnySnp:
    """Take a lead as any SNP of its score, which is exact for independent SNPs and for no effects.

    `merits` and `their_leads` are (n_scores,). The neighbours of a strong hit have sizeable means,
    but never lead, so they say nothing of a weak lead. A prior is therefore fitted for each whole
    height, to the blocks under a ceiling, and a lead blends the two that enclose it.
    """
    grid = _grid_about(leads)
    steps = np.floor(grid)
    heights = np.union1d(steps, steps + 1)
    ceilings = heights + np.maximum(_LEAST_HEADROOM, _HEADROOM_PER_HEIGHT * heights)
    first_under = np.searchsorted(ceilings, their_leads, side="right")
    z, counts = _histograms(merits, first_under, len(ceilings), two_sided)
    seen = mixture.chance_below(ceilings, two_sided)
    weights = mixture.fit(z, counts.cumsum(axis=0), seen, len(leads))
    below, part = np.searchsorted(heights, steps), (grid - steps)[:, None]
    chances = (1 - part) * mixture.chances(grid, weights[below])
    chances += part * mixture.chances(grid, weights[below + 1])
    is_bulk = mixture.means == 0
    bulk_variances = weights @ (is_bulk * mixture.sds**2) / (weights @ is_bulk)
    on_grid = (
        mixture.expected_noise(grid, chances),
        mixture.noise_quantile(grid, chances, (1 - level) / 2),
        mixture.noise_quantile(grid, chances, (1 + level) / 2),
        chances[:, is_bulk].sum(axis=1),
        np.interp(grid, heights, np.sqrt(bulk_variances)),
    )
    return _AsAnySnp(*(np.interp(leads, grid, values) for values in on_grid))


def _among_peaks(mixture: Mixture, leads: Floats, two_sided: bool) -> Floats:
    """The expected noise of a lead, taken as the highest of its block's independent peaks.

    A peak is seen only if it tops the rest of its block, so peaks have the density ``f / F``. That
    counts the luck of beating other peaks, but none of beating the lead's own neighbours.
    """
    z, counts = _histograms(leads, np.zeros(len(leads), np.intp), 1, two_sided)
    seen = (
        1 - counts @ mixture.chance_below(np.abs(z) if two_sided else z, two_sided) / counts.sum()
    )
    grid = _grid_about(leads)
    chances = mixture.chances(grid, mixture.fit(z, counts, seen, len(leads)))
    return np.interp(leads, grid, mixture.expected_noise(grid, chances))


def _grid_about(leads: Floats) -> Floats:
    """The multiples of the bin that enclose each lead."""
    below = np.unique(np.floor(leads / _BIN))
    return _BIN * np.union1d(below, below + 1)


def _histograms(
    merits: Floats, groups: NDArray[np.intp], n_groups: int, two_sided: bool
) -> tuple[Floats, Floats]:
    """The centres of the occupied bins, (n_bins,), and the counts, (n_groups, n_bins).

    With two sides each merit counts under both signs, so the coding of alleles changes nothing.
    """
    reach = int(np.abs(merits).max() / _BIN) + 1
    cells = groups * 2 * reach + np.floor(merits / _BIN).astype(np.intp) + reach
    counts = np.bincount(cells, minlength=n_groups * 2 * reach).reshape(n_groups, -1)
    counts = counts + two_sided * counts[:, ::-1]
    occupied = counts.any(axis=0)
    return _BIN * (np.arange(-reach, reach) + 0.5)[occupied], counts[:, occupied].astype(float)
