"""What each region's mean says, given that the region was selected."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp
from tqdm.auto import tqdm

from nisel.core._floats import Floats
from nisel.core._inversion import invert_many
from nisel.core._parallel import run_in_order
from nisel.tracks._curves import DEPTHS, sample_scores
from nisel.tracks._effects import Indices, Regions, SiteEffects
from nisel.tracks._evidence import Curves, Sides
from nisel.tracks._options import RegionOptions
from nisel.tracks._sites import Layout

_SITES_A_BATCH = 2000


@dataclass(frozen=True, eq=False)
class _Batch:
    """The rows of some regions, mirrored to be positive, and their curves by both models."""

    rows: Indices
    naive: Floats
    se: Floats
    flanked: Curves
    bare: Curves
    sides: Sides | None
    is_paper: bool

    def subset(self, kept: NDArray[np.bool_]) -> "_Batch":
        if kept.all():
            return self
        curves = self.flanked.subset(kept), self.bare.subset(kept)
        sides = self.sides and self.sides.subset(kept)
        return _Batch(
            self.rows[kept], self.naive[kept], self.se[kept], *curves, sides, self.is_paper
        )

    @cached_property
    def estimate(self) -> tuple[Floats, Floats]:
        distance, error = self.flanked.solve(0.5, self.sides)
        estimate = self.naive - self.se * distance
        return estimate if self.is_paper else estimate.clip(0, self.naive), self.se * error

    def limits(self, level: float) -> tuple[Floats, Floats, Floats]:
        """The inner and the outer limit, and the larger of their Monte Carlo errors."""
        miss = (1 - level) / 2
        near, near_error = self.flanked.solve(miss, self.sides)
        far, far_error = self.bare.solve(miss, self.sides)
        outer, outer_error = self.flanked.solve(1 - miss, self.sides)
        error = np.maximum(np.where(far > near, far_error, near_error), outer_error)
        inner, outer = self.naive - self.se * np.maximum(near, far), self.naive - self.se * outer
        if not self.is_paper:
            estimate = self.estimate[0]
            outer = np.maximum(
                outer, self.naive - self.se * self.bare.solve(1 - miss, self.sides)[0]
            )
            inner, outer = np.minimum(inner, estimate), np.maximum(outer, estimate)
        return inner, outer, self.se * error

    def tail(self, null: float, column: int) -> Floats:
        distance = (self.naive - null) / self.se
        return np.maximum(self.flanked.tail(distance, column), self.bare.tail(distance, column))

    def tail_error(self, null: float, column: int) -> Floats:
        """The Monte Carlo error of `tail`, from the model that sets it."""
        at = (self.naive - null) / self.se, column
        by_flanks = self.flanked.tail(*at) >= self.bare.tail(*at)
        return np.where(by_flanks, self.flanked.tail_error(*at), self.bare.tail_error(*at))


class ConditionalEvidence:
    """Figures for regions turned positive; NaN for those that are too long."""

    def __init__(
        self, layout: Layout, track: SiteEffects, regions: Regions, options: RegionOptions
    ) -> None:
        self._options, self._n = options, len(regions.sizes)
        self._batches: list[_Batch] = []
        tasks = _tasks(layout, track, regions.firsts, regions.sizes, options)
        with tqdm(total=self._n, unit=" regions", disable=not options.verbose) as bar:
            for batch in run_in_order(tasks, options.n_jobs):
                self._batches.append(batch)
                bar.update(len(batch.rows))

    def tests(self) -> dict[str, Floats]:
        p_value, p_min_effect, p_mc_error = np.full((3, self._n), np.nan)
        n_sides, least = 1 + self._options.two_sided, self._options.min_effect
        for batch in self._batches:
            p_value[batch.rows] = np.minimum(n_sides * batch.tail(0.0, 0), 1)
            p_mc_error[batch.rows] = n_sides * batch.tail_error(0.0, 0)
            if least is not None:
                p_min_effect[batch.rows] = np.minimum(n_sides * batch.tail(least, 1), 1)
        return {"p_value": p_value, "p_min_effect": p_min_effect, "p_mc_error": p_mc_error}

    def estimate(self) -> Floats:
        """The estimates, and their Monte Carlo errors."""
        figures = np.full((2, self._n), np.nan)
        for batch in self._batches:
            figures[:, batch.rows] = batch.estimate
        return figures

    def limits(self, level: float, wanted: NDArray[np.bool_]) -> Floats:
        """The inner and outer limits of the regions wanted, and their Monte Carlo errors."""
        figures = np.full((3, self._n), np.nan)
        for batch in self._batches:
            if wanted[batch.rows].any():
                part = batch.subset(wanted[batch.rows])
                figures[:, part.rows] = part.limits(level)
        return figures


def _tasks(
    layout: Layout, track: SiteEffects, firsts: Indices, sizes: Indices, options: RegionOptions
) -> Iterator[Callable[[], _Batch]]:
    """Batch regions of one size and number of flanks, in a way that `n_jobs` does not affect."""
    ends, joined = firsts + sizes, np.append(layout.joined, False)
    flanks = np.column_stack([firsts - 1, np.minimum(ends, len(track.se) - 1)])
    binds = np.column_stack([joined[firsts], joined[ends]]) & (track.se[flanks] > 0)
    flanks = np.take_along_axis(flanks, np.argsort(~binds, axis=1, kind="stable"), axis=1)
    n_flanks = binds.sum(axis=1)
    for size, n in np.unique(np.c_[sizes, n_flanks][sizes <= options.max_sites], axis=0):
        alike = np.flatnonzero((sizes == size) & (n_flanks == n))
        for rows in np.array_split(alike, 1 + (len(alike) - 1) * size // _SITES_A_BATCH):
            sites = np.hstack([firsts[rows, None] + np.arange(size), flanks[rows, :n]])
            heights = track.effect[sites] * np.sign(track.effect[sites[:, :1]])
            cov = track.blocks(sites)
            if options.method != "paper" and np.isfinite(track.df) and size > 1:
                cov = _steadied(cov, sites, size, track.df)
            cov = cov * (1 + options.inflation * np.eye(size + n))
            yield partial(_analyse, rows, heights, cov, size, track.df, options)


def _steadied(cov: Floats, sites: Indices, size: int, df: float) -> Floats:
    """Shrink estimated covariances towards an autoregression, keeping the variance of each mean.

    With more sites than df an estimate says that they move together in a few ways, and so that the
    threshold holds up few of them.
    """
    lags = np.abs(sites[:, :, None] - sites[:, None, :])
    variance = np.einsum("rii->r", cov) / cov.shape[1]
    correlation = np.clip(cov.mean(axis=(1, 2), where=lags == 1) / variance, 0, 0.99)
    share = size / (size + df) / 2
    target = variance[:, None, None] * correlation[:, None, None] ** lags
    mixed = (1 - share) * cov + share * target
    before = cov[:, :size, :size].sum(axis=(1, 2), keepdims=True)
    after = mixed[:, :size, :size].sum(axis=(1, 2), keepdims=True)
    # Residuals that cancel in the mean would leave the sites no noise at all.
    return mixed * np.maximum(before / after, 0.01)


def _analyse(
    rows: Indices, heights: Floats, cov: Floats, size: int, df: float, options: RegionOptions
) -> _Batch:
    rng = np.random.default_rng([options.random_state, int(rows[0])])
    is_paper = options.method == "paper"
    naive, variance = heights[:, :size].mean(axis=1), cov[:, :size, :size].mean(axis=(1, 2))
    if not (variance > 0).all():
        raise ValueError(
            "A region's mean has no positive variance. Check the covariance, or raise 'inflation'."
        )
    se = np.sqrt(variance)
    nulls = np.array([0.0] if options.min_effect is None else [0.0, options.min_effect])

    means = heights.copy()
    if not is_paper:
        sd = np.sqrt(np.einsum("rii->ri", cov)[:, size:])
        means[:, size:] = _likely_flanks(heights[:, size:], sd, naive, options.threshold)

    def sample(which: NDArray[np.bool_], width: int) -> Floats:
        inner, block = np.arange(width) < size, cov[which, :width, :width]
        return sample_scores(
            heights[which, :width], means[which, :width], block, inner, options.threshold, nulls,
            options.shape, rng,
        ).astype(np.float32)  # fmt: skip

    scores: NDArray
    if size == 1:
        excess = (naive - options.threshold) / se
        scores = np.broadcast_to(np.float32(0), (2, len(rows), len(DEPTHS) + len(nulls)))
    else:
        excess, scores = np.full(len(rows), np.nan), sample(np.ones(len(rows), bool), size)
    flanked = bare = Curves(excess, scores[0], scores[1], df)
    # A flank that is independent of the region changes nothing.
    if (felt := np.count_nonzero(cov[:, :size, size:], axis=(1, 2)) > 0).any():
        scores = scores.copy()
        scores[:, felt] = sample(felt, heights.shape[1])
        flanked = Curves(np.where(felt, np.nan, excess), scores[0], scores[1], df)
    both_signs = options.two_sided and not is_paper
    sides = Sides(naive / se, options.threshold / se, df) if both_signs else None
    return _Batch(rows, naive, se, flanked, bare, sides, is_paper)


def _likely_flanks(heights: Floats, sd: Floats, naive: Floats, threshold: float) -> Floats:
    """The mean at which each flank is the lower quartile of those below the threshold.

    A flank was seen to be low because it had to be. Its median estimate would still leave outer
    limits short half of the time. It is taken as no higher than its region.

    `heights`, `sd` and the result are (n_regions, n_flanks), and `naive` is (n_regions,).
    """
    room = np.maximum(naive[:, None], heights) - heights

    def mean_at(share: Floats) -> Floats:
        return heights + share.reshape(heights.shape) * room

    def quartile_less_height(share: Floats) -> Floats:
        mean = mean_at(share)
        quartile = mean + sd * ndtri_exp(log_ndtr((threshold - mean) / sd) - np.log(4))
        return (quartile - heights).ravel()

    return mean_at(invert_many(quartile_less_height, 0.0, heights.size, (0.0, 1.0)))
