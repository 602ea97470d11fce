"""Widen the plug-in bounds by the error of the fit (the paper's equations 18 to 21)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nisel.core._parallel import run_in_order
from nisel.hmm._densities import KernelDensity, rule_of_thumb
from nisel.hmm._kernels import Floats, Indices, Mask, as_rows, draw_states
from nisel.hmm._model import Model, Posterior, chain_of
from nisel.hmm._selection import Selector
from nisel.hmm.fitting._em import Fitter
from nisel.hmm.fitting._faults import shows_runs
from nisel.hmm.fitting._fit import estimate
from nisel.hmm.fitting._separation import extremes

_MAX_ITER = 100
# Two free densities fit a stretch of null sites so closely that it can become a run of signal.
# Wider kernels do not; this factor was chosen on simulated copy numbers with heavy tails.
_SMOOTHER = 2.5


@dataclass(frozen=True, eq=False)
class Problem:
    """The fit to the data, the selections, and the sets that they gave."""

    posterior: Posterior
    selector: Selector
    sets: list[Indices]
    beta: float
    delta: float
    fitting: str

    def budget(self, method: str) -> tuple[float, float]:
        """Return the risk of a method's plug-in bound, and that of its bootstrap quantile."""
        if method in ("boot1", "boot2"):
            return self.beta * (1 - self.delta), self.beta * self.delta
        return self.beta, self.beta


def bootstrap_bounds(
    problem: Problem, methods: Mapping[str, Indices], n_boot: int, seed: int, n_jobs: int
) -> dict[str, Floats]:
    """Bound some sets by each method: `methods` holds their rows. NaN stands for no bound."""
    streams = np.random.SeedSequence(seed).spawn(n_boot)
    tasks = [partial(_replicate, problem, methods, stream) for stream in streams]
    replicates = list(run_in_order(tasks, n_jobs))
    extreme_posteriors = _extreme_posteriors(problem)
    bounds = {}
    for method, rows in methods.items():
        risk, tail = problem.budget(method)
        sets = [problem.sets[row] for row in rows]
        draws = np.array([replicate[method] for replicate in replicates])
        plugin = problem.posterior.bounds(sets, risk)
        if method == "naive":
            bounds[method] = np.where(np.isnan(plugin), np.nan, _outer_quantiles(draws, tail))
            continue
        errors = plugin - draws if method == "boot2" else draws
        widening = np.clip(_outer_quantiles(errors, tail), [-1, 0], [0, 1])
        if extreme_posteriors:
            fewest_nulls, most_nulls = extreme_posteriors
            plugin[:, 0] = np.minimum(plugin[:, 0], fewest_nulls.bounds(sets, risk)[:, 0])
            plugin[:, 1] = np.maximum(plugin[:, 1], most_nulls.bounds(sets, risk)[:, 1])
        bounds[method] = np.clip(plugin + widening, 0, 1)
    return bounds


def _extreme_posteriors(problem: Problem) -> list[Posterior]:
    """The posteriors under fits with the fewest and the most nulls that the data allow.

    Sequences simulated from one fit cannot show how well others would have done.
    """
    if problem.fitting == "paper":
        return []
    data = problem.posterior
    null, bandwidth = _fixed_parts(data.model)
    bandwidth = bandwidth or rule_of_thumb(data.x[~np.isnan(data.x)])
    bandwidth *= _SMOOTHER if null is None else 1
    fitter = Fitter(data.x, data.starts, null, bandwidth, _MAX_ITER, sharpen=True)
    fits = extremes(fitter, fitter.from_model(data.model))
    return [Posterior.of(fitter.model(fit), data.x, data.starts) for fit in fits]


def _fixed_parts(model: Model) -> tuple[Any, float | None]:
    """The null density unless it was estimated, and the bandwidth if there is one."""
    null = None if isinstance(model.null, KernelDensity) else model.null
    return null, getattr(model.alternative, "bandwidth", None)


def simulate(model: Model, starts: Mask, rng: np.random.Generator) -> tuple[Mask, Floats]:
    """Draw which sites are signal, and a value for each."""
    a, densities = chain_of(model)
    states, x = draw_states(rng.random(starts.size), starts, as_rows(a)), np.empty(starts.size)
    for state, density in enumerate(densities):
        x[states == state] = density.rvs(size=np.count_nonzero(states == state), random_state=rng)
    return states > 0, x


def _replicate(
    problem: Problem, methods: Mapping[str, Indices], stream: np.random.SeedSequence
) -> dict[str, Floats]:
    """Simulate from the fit, fit again, and return what each method takes quantiles of."""
    rng = np.random.default_rng(stream)
    data, model, starts = problem.posterior, problem.posterior.model, problem.posterior.starts
    states, x = simulate(model, starts, rng)
    x[np.isnan(data.x)] = np.nan
    null, bandwidth = _fixed_parts(model)
    refit = estimate(x, starts, null, bandwidth, _MAX_ITER, problem.fitting, rng, like=model)
    posterior = Posterior.of(refit, x, starts)
    if not shows_runs(posterior):  # real data like these would get no bound either
        return {method: np.full((len(rows), 2), np.nan) for method, rows in methods.items()}
    split_risk, _ = problem.budget("boot2")

    draws = {}
    for method, rows in methods.items():
        if method == "boot2":
            sets = [problem.sets[row] for row in rows.tolist()]
            draws[method] = Posterior.of(refit, data.x, starts).bounds(sets, split_risk)
            continue
        policies = [problem.selector.selections[row] for row in rows]
        sets = replace(problem.selector, selections=policies).select(posterior)
        fdp = np.array([[1 - states[sites].mean() if sites.size else np.nan] for sites in sets])
        if method == "naive":
            draws[method] = np.repeat(fdp, 2, axis=1)
        elif method == "boot3":
            draws[method] = fdp - posterior.bounds(sets, problem.beta)
        else:
            oracle = Posterior.of(model, x, starts).bounds(sets, split_risk)
            draws[method] = oracle - posterior.bounds(sets, split_risk)
    return draws


def _outer_quantiles(draws: Floats, tail: float) -> Floats:
    """Return the low quantile of each lower column and the high quantile of each upper one.

    A replicate with no runs or no set is NaN and is left out; if most are, so is the answer.
    """
    flip = np.array([-1, 1])
    rising = np.sort(draws * flip, axis=0)
    n_used = np.count_nonzero(~np.isnan(rising), axis=0)
    rank = np.minimum(np.ceil((n_used + 1) * (1 - tail) - 1e-9).astype(np.intp), n_used)
    quantiles = np.take_along_axis(rising, rank[None] - 1, axis=0)[0] * flip
    return np.where(2 * n_used >= len(draws), quantiles, np.nan)
