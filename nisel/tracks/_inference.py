"""From a track and its covariance to the table of regions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm.auto import tqdm

from nisel.core._floats import Floats
from nisel.core._multiplicity import across_rows
from nisel.core._parallel import run_in_order
from nisel.tracks._columns import COLUMNS
from nisel.tracks._curves import DEPTHS, sample_scores
from nisel.tracks._evidence import Curves
from nisel.tracks._options import RegionOptions
from nisel.tracks._sites import Layout, find_regions

_Indices = NDArray[np.intp]

_SITES_A_BATCH = 2000
_LARGE_MC_ERROR = 0.1  # of the interval's width


@dataclass(frozen=True, eq=False)
class SiteEffects:
    """An estimate at each site. `blocks` gives the covariance matrix of each row of sites."""

    effect: Floats
    se: Floats
    blocks: Callable[[_Indices], Floats]
    df: float


@dataclass(frozen=True, eq=False)
class _Batch:
    """The rows of some regions, mirrored to be positive, and their curves by both models."""

    rows: _Indices
    naive: Floats
    se: Floats
    flanked: Curves
    bare: Curves

    def limits(self, level: float) -> tuple[Floats, Floats, Floats]:
        """The inner and the outer limit, and the larger of their Monte Carlo errors."""
        miss = (1 - level) / 2
        (near, near_error), (far, far_error) = self.flanked.solve(miss), self.bare.solve(miss)
        outer, outer_error = self.flanked.solve(1 - miss)
        error = np.maximum(np.where(far > near, far_error, near_error), outer_error)
        inner = np.maximum(near, far)
        return self.naive - self.se * inner, self.naive - self.se * outer, self.se * error

    def tail(self, null: float, column: int) -> Floats:
        distance = (self.naive - null) / self.se
        return np.maximum(self.flanked.tail(distance, column), self.bare.tail(distance, column))

    def tail_error(self, null: float, column: int) -> Floats:
        """The Monte Carlo error of `tail`, from the model that sets it."""
        at = (self.naive - null) / self.se, column
        by_flanks = self.flanked.tail(*at) >= self.bare.tail(*at)
        return np.where(by_flanks, self.flanked.tail_error(*at), self.bare.tail_error(*at))


def infer(
    layout: Layout, track: SiteEffects, options: RegionOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the table of regions and that of sites."""
    signs = (track.effect > options.threshold).astype(np.int64)
    signs -= options.two_sided & (track.effect < -options.threshold)
    signs *= track.se > 0
    firsts, sizes = find_regions(signs, layout.joined)
    region_ids = np.zeros(len(signs), np.int64)
    region_ids[signs != 0] = np.repeat(np.arange(1, len(sizes) + 1), sizes)

    batches = []
    tasks = _tasks(layout, track, firsts, sizes, options)
    with tqdm(total=len(sizes), unit=" regions", disable=not options.verbose) as bar:
        for batch in run_in_order(tasks, options.n_jobs):
            batches.append(batch)
            bar.update(len(batch.rows))

    places = layout.sites["pos"].to_numpy()
    columns = {
        "region_id": region_ids[firsts],
        "chrom": layout.sites["chrom"].to_numpy()[firsts],
        "start": places[firsts],
        "end": places[firsts + sizes - 1],
        "n_sites": sizes,
        "naive": np.bincount(region_ids, track.effect)[1:] / sizes,
    }
    table = pd.DataFrame(columns | _figures(batches, signs[firsts], options))
    for area, mean in (
        ("area", "estimate"),
        ("area_lower", "ci_lower"),
        ("area_upper", "ci_upper"),
    ):
        table[area] = table[mean] * sizes
    table["note"] = _notes(table)
    table = table[list(COLUMNS)].astype({name: column.dtype for name, column in COLUMNS.items()})
    return table, layout.sites.assign(naive=track.effect, se=track.se, region_id=region_ids)


def _tasks(
    layout: Layout, track: SiteEffects, firsts: _Indices, sizes: _Indices, options: RegionOptions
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
            cov = track.blocks(sites) * (1 + options.inflation * np.eye(size + n))
            yield partial(_analyse, rows, heights, cov, size, track.df, options)


def _analyse(
    rows: _Indices, heights: Floats, cov: Floats, size: int, df: float, options: RegionOptions
) -> _Batch:
    rng = np.random.default_rng([options.random_state, int(rows[0])])
    naive, variance = heights[:, :size].mean(axis=1), cov[:, :size, :size].mean(axis=(1, 2))
    if not (variance > 0).all():
        raise ValueError(
            "A region's mean has no positive variance. Check the covariance, or raise 'inflation'."
        )
    se = np.sqrt(variance)
    nulls = np.array([0.0] if options.min_effect is None else [0.0, options.min_effect])

    def sample(which: NDArray[np.bool_], width: int) -> Floats:
        inner, block = np.arange(width) < size, cov[which, :width, :width]
        return sample_scores(
            heights[which, :width], block, inner, options.threshold, nulls, options.profile, rng
        )

    if size == 1:
        excess = (naive - options.threshold) / se
        scores = np.zeros((2, len(rows), len(DEPTHS) + len(nulls)))
    else:
        excess, scores = np.full(len(rows), np.nan), sample(np.ones(len(rows), bool), size)
    flanked = bare = Curves(excess, scores[0], scores[1], df)
    # A flank that is independent of the region changes nothing.
    if (felt := np.count_nonzero(cov[:, :size, size:], axis=(1, 2)) > 0).any():
        scores = scores.copy()
        scores[:, felt] = sample(felt, heights.shape[1])
        flanked = Curves(np.where(felt, np.nan, excess), scores[0], scores[1], df)
    return _Batch(rows, naive, se, flanked, bare)


def _figures(
    batches: list[_Batch], signs: NDArray[np.int64], options: RegionOptions
) -> dict[str, Floats]:
    estimate, p_value, p_min_effect, mc_error, p_mc_error = np.full((5, len(signs)), np.nan)
    limits, widened = np.full((2, 2, len(signs)), np.nan)
    n_sides = 1 + options.two_sided
    for batch in batches:
        rows = batch.rows
        median, median_error = batch.flanked.solve(0.5)
        estimate[rows] = batch.naive - batch.se * median
        limits[0, rows], limits[1, rows], error = batch.limits(options.level)
        mc_error[rows] = np.maximum(error, batch.se * median_error)
        p_value[rows] = np.minimum(n_sides * batch.tail(0.0, 0), 1)
        p_mc_error[rows] = n_sides * batch.tail_error(0.0, 0)
        if options.min_effect is not None:
            p_min_effect[rows] = np.minimum(n_sides * batch.tail(options.min_effect, 1), 1)
    p_adjusted, reported, level = across_rows(p_value, options.correction, options.level)
    for batch in batches:
        if reported[batch.rows].any():
            widened[:, batch.rows] = np.where(reported[batch.rows], batch.limits(level)[:2], np.nan)
    limits, widened = np.sort(signs * limits, axis=0), np.sort(signs * widened, axis=0)
    return {
        "estimate": signs * estimate,
        "ci_lower": limits[0],
        "ci_upper": limits[1],
        "p_value": p_value,
        "p_adjusted": p_adjusted,
        "fcr_lower": widened[0],
        "fcr_upper": widened[1],
        "p_min_effect": p_min_effect,
        "mc_error": mc_error,
        "p_mc_error": p_mc_error,
    }


def _notes(table: pd.DataFrame) -> NDArray[np.str_]:
    """Give each row the first note that applies to it."""
    naive, lower, upper = table["naive"], table["ci_lower"], table["ci_upper"]
    cases = {
        "not analysed: longer than max_sites": table["estimate"].isna(),
        "little information: so near the threshold that the estimate changes sign": (
            table["estimate"] * naive < 0
        ),
        "large Monte Carlo error": table["mc_error"] > _LARGE_MC_ERROR * (upper - lower),
        "little information: the interval holds both 0 and the naive mean": (
            (lower <= naive.clip(upper=0)) & (upper >= naive.clip(lower=0))
        ),
    }
    return np.select(list(cases.values()), list(cases), "")
