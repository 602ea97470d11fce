"""Widen the plug-in bounds by the error of the fit (the paper's equations 18 to 21)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nisel.core._parallel import run_in_order
from nisel.hmm._kernels import Floats, Indices, Mask, as_rows, draw_states
from nisel.hmm._model import Model, Posterior, chain_of
from nisel.hmm._selection import Selector
from nisel.hmm.fitting._faults import shows_runs
from nisel.hmm.fitting._fit import estimate
from nisel.hmm.fitting._rivals import MAX_ITER, Rivals, fixed_parts


@dataclass(frozen=True, eq=False)
class Problem:
    """The fit to the data, the selections, the sets that they gave, and any rival fits."""

    posterior: Posterior
    selector: Selector
    sets: list[Indices]
    beta: float
    delta: float
    fitting: str
    rivals: Rivals | None = None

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
    light = replace(problem, rivals=None)  # to be sent to workers
    tasks = [partial(_replicate, light, methods, stream) for stream in streams]
    replicates = list(run_in_order(tasks, n_jobs))
    rivals = _rival_bounds(problem, problem.rivals, methods, seed) if problem.rivals else {}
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
        bounds[method] = np.clip(_wider(plugin, rivals.get(method, plugin)) + widening, 0, 1)
    return bounds


def _rival_bounds(
    problem: Problem, rivals: Rivals, methods: Mapping[str, Indices], seed: int
) -> dict[str, Floats]:
    """Return the widest plug-in bounds of the rival fits, for each method's sets."""
    sets = [problem.sets[row] for rows in methods.values() for row in rows]
    sizes = [len(rows) for rows in methods.values()]
    risks = np.repeat([problem.budget(method)[0] for method in methods], sizes)
    fewest, most = (
        each.bounds(sets, risks, np.random.default_rng(seed)) for each in rivals.with_waves
    )
    drawn = np.split(np.c_[fewest[:, 0], most[:, 1]], np.cumsum(sizes)[:-1])
    bounds = {}
    for (method, rows), with_waves in zip(methods.items(), drawn, strict=True):
        sets, (risk, _) = [problem.sets[row] for row in rows], problem.budget(method)
        fewest, most = (each.bounds(sets, risk) for each in rivals.independent)
        bounds[method] = _wider(with_waves, np.c_[fewest[:, 0], most[:, 1]])
    return bounds


def _wider(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.c_[np.minimum(first, second)[:, 0], np.maximum(first, second)[:, 1]])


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
    null, bandwidth = fixed_parts(model)
    refit = estimate(x, starts, null, bandwidth, MAX_ITER, problem.fitting, rng, like=model)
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
