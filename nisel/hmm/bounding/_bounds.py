"""Bound the false discovery proportion of selected sets."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nisel.core._checks import check_choice
from nisel.core._options import check_options, documented
from nisel.core._seeds import RandomState, as_seed
from nisel.core._warnings import warn
from nisel.hmm._agnostic import agnostic_bounds
from nisel.hmm._densities import STANDARD_NORMAL, KernelDensity, two_sided_p
from nisel.hmm._model import Model, Posterior, as_sequence, chain_of
from nisel.hmm._options import BOOTSTRAPS, OPTIONS, BoundOptions
from nisel.hmm._result import Bounds, BoundsResult
from nisel.hmm._selection import Selection, Selector, is_policy
from nisel.hmm._waves import Waves
from nisel.hmm.bounding._bootstrap import Problem, bootstrap_bounds
from nisel.hmm.fitting._faults import model_faults, wave_cautions, weak_runs_cautions
from nisel.hmm.fitting._fit import estimate
from nisel.hmm.fitting._rivals import find_rivals, measure_waves

MAX_BOOT = 1_000_000
MAX_STORED_BOUNDS = 500_000_000


def fdp_bounds(
    x: ArrayLike,
    selection: Selection,
    *,
    model: Model | None = None,
    method: str = BoundOptions.method,
    beta: float = BoundOptions.beta,
    n_boot: int = BoundOptions.n_boot,
    random_state: RandomState = OPTIONS["random_state"].default,
    **options: Any,
) -> Bounds:
    """Bound the proportion of null sites in one selected set.

    Parameters
    ----------
    x : array-like of shape (n_sites,)
        A statistic for each site, in order. NaN is missing.
    selection : array-like, str or callable
        A boolean mask, indices, or a policy, as in `bound_sets`.
    model, method, beta, n_boot, random_state
        As in `bound_sets`.
    **options
        Its other options: `chrom`, `null`, `bandwidth`, `fitting`, `max_iter`, `p_threshold`,
        `fdr`, `delta` and `n_jobs`.

    Returns
    -------
    bounds : Bounds
        ``lower`` and ``upper``, each one-sided at `beta`, and the mask ``selected``.

    References
    ----------
    Perrot-Dockès, Blanchard, Neuvial and Roquain (2023), *Selective inference for false discovery
    proportion in a hidden Markov model*.

    Examples
    --------
    >>> import numpy as np
    >>> is_signal = np.arange(2000) % 100 < 20
    >>> x = np.random.default_rng(0).normal(3 * is_signal)
    >>> bounds = fdp_bounds(x, "p_value", n_boot=19)
    >>> false_share = np.mean(~is_signal[bounds.selected])
    >>> print(round(false_share, 2), bounds.lower <= false_share <= bounds.upper)
    0.17 True
    """
    result = bound_sets(
        x,
        {"selection": selection},
        model=model,
        method=method,
        beta=beta,
        n_boot=n_boot,
        random_state=random_state,
        **options,
    )
    selected = np.zeros(result.posterior_null.size, dtype=bool)
    selected[result.sets["selection"]] = True
    row = result.table.iloc[0]
    return Bounds(
        **vars(result),
        lower=float(row["lower"]),
        upper=float(row["upper"]),
        selected=selected,
        note=row["note"],
    )


@documented(OPTIONS)
def bound_sets(
    x: ArrayLike,
    sets: Mapping[str, Selection],
    *,
    chrom: ArrayLike | None = None,
    model: Model | None = None,
    null: Any = STANDARD_NORMAL,
    bandwidth: float | None = None,
    fitting: str = OPTIONS["fitting"].default,
    max_iter: int = OPTIONS["max_iter"].default,
    method: str = BoundOptions.method,
    beta: float = BoundOptions.beta,
    p_threshold: float = BoundOptions.p_threshold,
    fdr: float = BoundOptions.fdr,
    delta: float = BoundOptions.delta,
    n_boot: int = BoundOptions.n_boot,
    n_jobs: int = BoundOptions.n_jobs,
    random_state: RandomState = OPTIONS["random_state"].default,
) -> BoundsResult:
    """Bound the proportion of null sites in each of many sets, with one bootstrap for all.

    Each bound holds for its own set, not for all the sets at once.

    Parameters
    ----------
    x : array-like of shape (n_sites,)
        A statistic for each site, in order. NaN is missing: such a site is in no set.
    sets : dict
        Names, each with a fixed set (a boolean mask, or indices from 0) or a policy:
        ``"p_value"``, ``"sun_cai"``, ``"viterbi"``, or a function from `x` to a mask or indices.
    chrom : array-like of shape (n_sites,), optional
        Each site's chromosome. The chain restarts at each.
    model : Model, optional
        Used in place of a fit to `x`; `null`, `bandwidth` and `max_iter` are then ignored.
    null, bandwidth, max_iter
        As in `fit`.

    Returns
    -------
    result : BoundsResult
        Its ``table`` has one row a set.

    References
    ----------
    Perrot-Dockès, Blanchard, Neuvial and Roquain (2023), *Selective inference for false discovery
    proportion in a hidden Markov model*.

    Examples
    --------
    >>> import numpy as np
    >>> is_signal = np.arange(2000) % 100 < 20
    >>> x = np.random.default_rng(0).normal(3 * is_signal)
    >>> result = bound_sets(x, {"a run": range(5, 15), "a gap": range(50, 60)}, n_boot=19)
    >>> result.table[["set", "upper"]]
         set  upper
    0  a run    0.0
    1  a gap    1.0
    """
    check_options(BoundOptions(method, beta, p_threshold, fdr, delta, n_boot, n_jobs))
    check_choice("fitting", fitting, OPTIONS["fitting"].choices)
    levels = {"beta": beta, "p_threshold": p_threshold, "fdr": fdr, "delta": delta}
    if not isinstance(sets, Mapping):
        raise ValueError("'sets' must be a dict of names and sets. For one set use fdp_bounds.")
    if model is None and method == "oracle":
        raise ValueError("method='oracle' needs the true 'model'. Give it, or use 'boot3'.")
    if model is not None and not isinstance(model, Model):
        raise ValueError(f"'model' must be a nisel.hmm.Model or None; got {model!r}.")
    x, starts = as_sequence(x, chrom)
    selector = Selector.of(list(sets.values()), x, p_threshold=p_threshold, fdr=fdr)
    methods = [
        "boot2" if method in BOOTSTRAPS and not is_policy(each) else method
        for each in sets.values()
    ]
    _check_n_boot(n_boot, methods, beta, delta)
    seed = as_seed(random_state)
    if model is None:
        model = estimate(x, starts, null, bandwidth, max_iter, fitting, np.random.default_rng(seed))

    posterior = Posterior.of(model, x, starts)
    chosen = selector.select(posterior)
    sizes = np.array([sites.size for sites in chosen], dtype=np.int64)
    cautions = [] if method == "oracle" else model_faults(posterior)
    plugin, null_chance = posterior.bounds(chosen, beta), posterior.null
    bounds, measured = plugin.copy(), None
    if cautions:
        bounds[sizes > 0] = 0, 1
        plugin, null_chance = np.full_like(plugin, np.nan), np.full_like(x, np.nan)
    elif method in BOOTSTRAPS and sizes.any():
        rivals = find_rivals(posterior) if fitting != "paper" else None
        measured = rivals.measured if rivals else None
        problem = Problem(posterior, selector, chosen, beta, delta, fitting, rivals)
        rows = {each: np.flatnonzero(np.array(methods) == each) for each in dict.fromkeys(methods)}
        for each, found in bootstrap_bounds(problem, rows, n_boot, seed, n_jobs).items():
            bounds[rows[each]] = found
    unstable = np.isnan(bounds[:, 0]) & (sizes > 0)
    bounds[unstable] = 0, 1

    simes, katsevich_ramdas = agnostic_bounds(two_sided_p(model.null, x), chosen, beta).T
    notes = [_note(size, bool(cautions), rare) for size, rare in zip(sizes, unstable, strict=True)]
    table = pd.DataFrame(
        {
            "set": pd.Series(list(sets), dtype=str),
            "size": sizes,
            "lower": bounds[:, 0],
            "upper": bounds[:, 1],
            "method": pd.Series(methods, dtype=str),
            "plugin_lower": plugin[:, 0],
            "plugin_upper": plugin[:, 1],
            "posterior_fdr": [null_chance[s].mean() if s.size else np.nan for s in chosen],
            "simes_upper": simes,
            "kr_upper": katsevich_ramdas,
            "note": pd.Series(notes, dtype=str),
        }
    )
    n_sites = int(np.count_nonzero(~np.isnan(x)))
    is_trusted = not cautions
    if method != "oracle" and is_trusted and fitting == "paper":
        cautions += weak_runs_cautions(model)
    if method != "oracle" and n_sites < 500:
        cautions.append(f"With only {n_sites} sites (under 500) the bounds may fail too often.")
    if is_trusted and sizes.any():
        measured = measured or measure_waves(posterior, is_true_model=method == "oracle")
        cautions += wave_cautions(measured, methods, fitting)
    warn(cautions)
    if (
        is_trusted
        and fitting == "paper"
        and "boot3" in methods
        and isinstance(model.null, KernelDensity)
    ):
        # Too usual to be issued, but the result and its report must say it.
        cautions.append("With an estimated null, boot3's lower bounds fail too often: use boot2.")
    settings = levels | {
        "method": method,
        "n_boot": int(n_boot) if method in BOOTSTRAPS else 0,
        "seed": seed,
        "random_state": seed,  # a released name for the same
        "null": "estimated" if isinstance(model.null, KernelDensity) else "known",
        "bandwidth": getattr(model.alternative, "bandwidth", None),
        "transition": model.transition.tolist(),
        "fitting": fitting,
        "n_states": len(chain_of(model).densities),
        **(measured.waves.as_settings() if measured else dict.fromkeys(Waves().as_settings())),
        "converged": model.converged,
        "n_sites": n_sites,
    }
    named = dict(zip(sets, chosen, strict=True))
    return BoundsResult(table, named, null_chance, model, settings, cautions)


def _check_n_boot(n_boot: int, methods: list[str], beta: float, delta: float) -> None:
    if not set(methods) & set(BOOTSTRAPS):
        return
    tail = beta * delta if {"boot1", "boot2"} & set(methods) else beta
    least = int(np.ceil(1 / tail - 1 - 1e-9))
    if not isinstance(n_boot, Integral) or n_boot < least:
        raise ValueError(
            f"'n_boot' must be a whole number, at least {least} to reach a tail of {tail:g}; "
            f"got {n_boot!r}."
        )
    if n_boot > MAX_BOOT or int(n_boot) * len(methods) > MAX_STORED_BOUNDS:
        raise ValueError(
            f"{n_boot:,} replicates of {len(methods):,} sets are above the limit of {MAX_BOOT:,} "
            f"replicates, or of {MAX_STORED_BOUNDS:,} over all sets. Lower 'n_boot'."
        )


def _note(size: int, is_faulty: bool, unstable: bool) -> str:
    if size == 0:
        return "the set is empty, so there is nothing to bound"
    if is_faulty:
        return "no bound from the model, which cannot be trusted: see the warnings"
    return "no bound: most simulated sequences show no runs, or give no set" if unstable else ""
