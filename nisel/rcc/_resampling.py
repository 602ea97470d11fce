"""The non-parametric bootstrap: the paper's Algorithm 3, and its envelope."""

from collections.abc import Callable
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nisel.core._checks import check_choice
from nisel.core._seeds import RandomState, as_seed
from nisel.rcc._arrays import as_vector
from nisel.rcc._deconvolution import count_truths, envelope_truths
from nisel.rcc._options import Options
from nisel.rcc._pool import ErrorPool, span
from nisel.rcc._ranking import Rule, choose_ranking, number_blocks
from nisel.rcc._result import RankResult, pivot

_PILOT = 100  # resamples that are held at once, to measure the noise


def resampled_intervals(
    data: ArrayLike | pd.DataFrame,
    estimator: Callable[[Any], Any],
    *,
    level: float = Options.level,
    use_abs: bool = Options.use_abs,
    debias: bool | str = Options.debias,
    pooling: str | None = None,
    top: int | None = None,
    ranking: Rule | None = None,
    blocks: ArrayLike | None = None,
    n_boot: int = Options.n_boot,
    random_state: RandomState = Options.random_state,
) -> RankResult:
    """Give any estimator intervals that allow for rank, by resampling the observations.

    Parameters
    ----------
    data : array-like or DataFrame
        One row for each independent observation. Rows are drawn with replacement.
    estimator : callable
        Takes such data and returns a tuple of the estimates and their standard errors, whose
        ratio is ranked; or only an array of estimates, which are ranked themselves.
    debias : {"envelope", False}, default="envelope"
        False takes the estimates as true, which is the paper's Algorithm 3. The envelope adds each
        resample's errors to the same two truths as :func:`rank_intervals`.
    level, use_abs, pooling, top, ranking, blocks, n_boot, random_state
        As in :func:`rank_intervals`.

    Returns
    -------
    result : RankResult
        Its table has the ranked estimates, in the estimator's order.

    References
    ----------
    Morrison and Simon, *Rank conditional coverage and confidence intervals in high dimensional
    problems*.

    Examples
    --------
    >>> import numpy as np
    >>> data = np.random.default_rng(0).normal(size=(50, 200))
    >>> result = resampled_intervals(data, lambda rows: np.median(rows, axis=0), n_boot=200)
    >>> best = result.table.query("rank == 1").iloc[0]
    >>> print(best["ci_lower"] < 0 < best["ci_upper"])
    True
    """
    check_choice("debias", debias, ("envelope", False))
    options = Options(level, use_abs, debias, pooling, top, n_boot, as_seed(random_state))
    rows: Any = data if isinstance(data, pd.DataFrame | pd.Series) else np.asarray(data)
    if not rows.ndim or len(rows) < 2:
        raise ValueError("'data' must have two or more rows, one for each observation.")
    first = estimator(rows.copy())
    values, se = _checked(first, "the data", None)
    rule = choose_ranking(use_abs, ranking, number_blocks(blocks, len(values)))
    order = rule.order(values / se)[:top]
    rng = np.random.default_rng(options.random_state)

    def resample(k: int) -> tuple[NDArray, NDArray]:
        sample = rows.take(rng.integers(len(rows), size=len(rows)), axis=0)
        again, again_se = _checked(estimator(sample), f"resample {k + 1}", len(values))
        return again - values, again_se

    draws = map(resample, range(n_boot))
    pilot = list(islice(draws, _PILOT if debias else 0))
    scenarios = [values[None]]
    if debias:
        scenarios = _envelope_scenarios(values, np.array([errors for errors, _ in pilot]))
    pools = [ErrorPool(len(order), n_boot, level) for _ in scenarios]
    for k, (errors, again_se) in enumerate(chain(pilot, draws)):
        pooled = errors / (again_se if options.standardized else 1)
        for truths, pool in zip(scenarios, pools, strict=True):
            statistics = (truths[k % len(truths)] + errors) / again_se
            pool.add(rule.errors_by_rank(statistics[None], pooled[None], len(order)))
    units = rule.signs(values) * (se if options.standardized else 1)
    reported_se = se if isinstance(first, tuple) else np.full_like(se, np.nan)
    summary = span([pool.summary() for pool in pools]) * units[order]
    result = pivot(values, reported_se, order, summary, options, "non-parametric")
    result.settings["noise"] = "resampled observations"
    if ranking is not None or blocks is not None:
        result.settings["ranked_by"] = "a custom rule"
    elif not isinstance(first, tuple):
        result.settings["ranked_by"] = "|estimate|" if use_abs else "estimate"
    return result


def _envelope_scenarios(values: NDArray, errors: NDArray) -> list[NDArray]:
    """The envelope's truths. The resamples tell the noise, since an estimator need not."""
    sd = errors.std(axis=0)
    sd = np.maximum(sd, 1e-9 * np.abs(values) + 1e-300)  # a constant estimate stands for itself
    noise = (errors - errors.mean(axis=0))[: count_truths(len(values))] / sd
    return [sd * truths for truths in envelope_truths(values / sd, noise)]


def _checked(output: Any, source: str, n: int | None) -> tuple[NDArray, NDArray]:
    estimates, se = output if isinstance(output, tuple) else (output, 1.0)
    values = as_vector(f"the estimates from {source}", estimates, n)
    return values, as_vector(f"the standard errors from {source}", se, len(values), positive=True)
