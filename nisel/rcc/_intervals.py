"""Check an array of estimates, and send it to the correction that suits how it was selected."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from nisel.core._labels import warn_of_other_order
from nisel.core._options import documented
from nisel.core._seeds import RandomState, as_seed
from nisel.core._warnings import warn
from nisel.rcc._arrays import as_vector
from nisel.rcc._leads import lead_errors
from nisel.rcc._options import OPTIONS, Options, check_p_threshold
from nisel.rcc._parametric import LARGEST_Z, bootstrap, correlated_noise, independent_noise
from nisel.rcc._ranking import Ranking, Rule, choose_ranking, number_blocks
from nisel.rcc._result import RankResult, pivot
from nisel.rcc._winners import conditional_errors, winners_caution, without_raising

_LD_IGNORED = (
    "This bootstrap takes the estimates in a block as independent. Where they are in linkage "
    "disequilibrium (LD), it corrects the leads too much and their intervals miss. The default "
    "method allows for LD."
)
_LEADS_OF_WINNERS = (
    "With p_threshold, a lead is corrected for passing it, but not for being the best of its "
    "block. That luck is small only in tight LD. For both, give every estimate and no p_threshold."
)


@documented(OPTIONS)
def rank_intervals(
    estimates: ArrayLike,
    se: ArrayLike | None = None,
    *,
    level: float = Options.level,
    use_abs: bool = Options.use_abs,
    debias: bool | str = Options.debias,
    pooling: str | None = None,
    top: int | None = None,
    ranking: Rule | None = None,
    blocks: ArrayLike | None = None,
    p_threshold: float | None = None,
    cov: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    n_boot: int = Options.n_boot,
    random_state: RandomState = Options.random_state,
) -> RankResult:
    """Give normal estimates intervals that allow for their rank.

    Parameters
    ----------
    estimates : array-like of shape (n,)
        Every estimate that competed, or else give `p_threshold`. A Series lends its index to the
        table.
    se : float or array-like of shape (n,)
        Standard errors, in the same order. Leave it out with `cov`.
    ranking : callable, optional
        Takes ``estimates / se`` and returns indices, best first; it may leave some out. Set
        `use_abs` according to whether it ignores signs.
    blocks : array-like of shape (n,), optional
        Labels, such as LD blocks. Only the best of each block is ranked. Unless `cov` or `debias`
        is given, fitted priors correct it, whatever the correlation within blocks.
    cov : array-like of shape (n, n), optional
        Covariance of the estimates. By default they are independent.
    truth : array-like of shape (n,), optional
        True values, for the oracle of a simulation (Algorithm 1). It replaces `debias`.

    Returns
    -------
    result : RankResult
        Its table has the ranked estimates, in input order.

    References
    ----------
    Morrison and Simon, *Rank conditional coverage and confidence intervals in high dimensional
    problems*.

    Examples
    --------
    The best of 1000 estimates of nothing is large, and its interval still holds 0.

    >>> import numpy as np
    >>> result = rank_intervals(np.random.default_rng(0).normal(size=1000), se=1, top=1)
    >>> best = result.table.iloc[0]
    >>> print(round(best["naive"], 1), best["ci_lower"] < 0 < best["ci_upper"])
    -3.9 True
    """
    debias = debias if truth is None else False
    options = Options(level, use_abs, debias, pooling, top, n_boot, as_seed(random_state))
    check_p_threshold(p_threshold)
    values = as_vector("estimates", estimates)
    n = len(values)
    if cov is not None and se is None:
        errors, noise = correlated_noise(cov, n)
    elif se is not None and cov is None:
        errors, noise = as_vector("se", se, n, positive=True), independent_noise(n)
    else:
        raise ValueError("Give either 'se' or 'cov', whose diagonal is the square of 'se'.")
    if (huge := np.abs(values) / LARGEST_Z > errors).any():
        raise ValueError(
            f"Row {huge.argmax() + 1} has an estimate above {LARGEST_Z:g} standard errors. "
            "Check its standard error."
        )
    of_order = warn_of_other_order(estimates=estimates, se=se, cov=cov, blocks=blocks, truth=truth)
    codes = number_blocks(blocks, n)
    rule = choose_ranking(use_abs, ranking, codes)
    shares_blocks = codes is not None and codes.max() + 1 < n
    has_unknown_ld = shares_blocks and cov is None

    if p_threshold is not None and p_threshold < 1:
        result = _given_threshold(values, errors, rule, options, p_threshold)
        cautions = [_LEADS_OF_WINNERS] * bool(shares_blocks)
    elif codes is not None and has_unknown_ld and debias == "envelope":
        result, cautions = _of_leads(values, errors, codes, rule, options), []
    else:
        # Independent noise is dealt out by position, so a fixed order makes the input's irrelevant.
        rows = np.lexsort((errors, values / errors)) if cov is None else np.arange(n)
        known = None if truth is None else as_vector("truth", truth, n)[rows]
        rule = rule.after_reordering(rows)
        result = bootstrap(values[rows], errors[rows], noise, rule, options, known)
        result = replace(result, table=result.table.set_axis(rows[result.table.index]).sort_index())
        result.settings["noise"] = "independent" if cov is None else "a given covariance"
        cautions = [_LD_IGNORED] * bool(has_unknown_ld and truth is None)
    if p_threshold is None and truth is None and (of_winners := winners_caution(values / errors)):
        cautions += of_winners
        if debias == "envelope":  # the paper's algorithms stay as they are
            result = replace(result, table=without_raising(result.table, level))

    result.warnings.extend(of_order + warn(cautions))
    result.settings["p_threshold"] = p_threshold and float(p_threshold)
    if blocks is not None:
        result.settings["ranked_by"] += ", the best of each block"
    elif ranking is not None:
        result.settings["ranked_by"] = "a custom rule"
    if isinstance(estimates, pd.Series):
        result.table.index = estimates.index[result.table.index]
    return result


def _of_leads(
    values: NDArray, se: NDArray, blocks: NDArray[np.intp], ranking: Ranking, options: Options
) -> RankResult:
    z = values / se
    order = ranking.order(z)[: options.top]
    errors = lead_errors(z, blocks, options.use_abs, options.level)[:, blocks[order]]
    result = pivot(values, se, order, errors * (ranking.signs(z) * se)[order], options, "leads")
    result.settings["noise"] = "any correlation within blocks"
    return result


def _given_threshold(
    values: NDArray, se: NDArray, ranking: Ranking, options: Options, p_threshold: float
) -> RankResult:
    z = values / se
    signs, order = ranking.signs(z), ranking.order(z)
    merits, threshold = signs * z, -ndtri(p_threshold / (2 if options.use_abs else 1))
    passed = order[merits[order] > threshold]
    if not passed.size:
        raise ValueError(
            f"No estimate passes p_threshold={p_threshold:g}, which needs {threshold:.3g} standard "
            f"errors; the best has {merits.max():.3g}. Give the p-value that selected them."
        )
    shown = passed[: options.top]
    errors = conditional_errors(merits[shown], threshold, options.use_abs, options.level)
    result = pivot(values, se, shown, errors * (signs * se)[shown], options, "conditional")
    result.settings["noise"] = "normal, each estimate by itself"
    if n_short := len(order) - len(passed):
        caution = (
            f"{n_short:,} of the {len(order):,} estimates do not pass p_threshold={p_threshold:g}, "
            f"which needs {threshold:.3g} standard errors, and were left out."
        )
        result.warnings.extend(warn([caution]))
    return result
