"""How often the HMM bounds fail, and their power: sections 4.2 and 4.3 of Perrot-Dockes et al.

python benchmarks/hmm_coverage.py typical --runs 300
python benchmarks/hmm_coverage.py harder --runs 200 --n-boot 39
python benchmarks/hmm_coverage.py noise --runs 100
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from nisel import hmm
from nisel.core._parallel import run_in_order
from nisel.hmm._model import Posterior
from nisel.hmm._options import BOOTSTRAPS, POLICIES
from nisel.hmm._selection import Selector
from nisel.hmm.bounding._bootstrap import Problem, bootstrap_bounds, simulate

BETA = 0.1


@dataclass(frozen=True)
class Case:
    n_sites: int = 3200
    determinant: float = 0.75  # with a fifth of the sites alternative, the paper's matrix
    null_known: bool = True
    starts_in_signal: bool = False
    insider: bool = False  # the selection has seen the true states
    signal: tuple[float, float] = (3, 1)  # its mean and SD
    kinds: str | None = None  # gains and losses, in place of the paper's chain


HARDER = {
    "insider": Case(insider=True),
    "determinant 0": Case(determinant=0),
    **{f"determinant {d}": Case(determinant=d) for d in (0.2, 0.3, 0.4, 0.5, 0.6)},
    "unknown null": Case(null_known=False),
    "100 sites": Case(n_sites=100),
    "500 sites": Case(n_sites=500),
    "starts in signal": Case(starts_in_signal=True),
    "unknown null, determinant 0.4": Case(null_known=False, determinant=0.4),
    "faint signal": Case(signal=(1.5, 1)),
    "wide signal": Case(signal=(0, 3)),
    "gains and losses": Case(kinds="normal"),
    "copy numbers": Case(kinds="skewed", null_known=False),
    "heavy tails": Case(kinds="heavy", null_known=False),
}


def gains_and_losses(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Runs of about 50 sites between stretches of about 200."""
    levels = np.c_[np.zeros(100), rng.choice([-1, 1], 100)].ravel()
    states = np.repeat(levels, rng.geometric(np.where(levels, 1 / 50, 1 / 200)))[: case.n_sites]
    if case.kinds == "skewed":
        x = rng.lognormal(0.7 + np.where(states > 0, 0.25, 0.39) * states, 0.28)
    else:
        x = 1.5 * states + rng.standard_t(4 if case.kinds == "heavy" else 1e9, states.size)
    return states != 0, x


def one_run(case: Case, n_boot: int, fitting: str, seed: int) -> list[dict[str, object]]:
    """Bound each policy's set by every method, from one bootstrap."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([1, seed])
    a = case.determinant * np.eye(2) + (1 - case.determinant) * np.array([0.8, 0.2])
    truth = hmm.Model(a, stats.norm(), stats.norm(*case.signal))
    starts = np.arange(case.n_sites) == 0
    states, x = gains_and_losses(case, rng) if case.kinds else simulate(truth, starts, rng)
    while case.starts_in_signal and not states[0]:
        states, x = simulate(truth, starts, rng)
    selections = {"insider": (x > 2) & ~states} if case.insider else {p: p for p in POLICIES}
    null = truth.null if case.null_known else None
    fitted = hmm.bound_sets(
        x, selections, null=null, method="plugin", fitting=fitting, random_state=seed
    )
    table, sets = fitted.table, list(fitted.sets.values())
    refused = bool(np.isnan(fitted.posterior_null).all())
    methods = ["boot2"] if case.insider else list(BOOTSTRAPS)
    bounds = {method: table[["lower", "upper"]].to_numpy() for method in [*methods, "plugin"]}
    if not refused:
        selector = Selector.of(list(selections.values()), x, p_threshold=0.05, fdr=0.05)
        problem = Problem(Posterior.of(fitted.model, x, starts), selector, sets, BETA, 0.5, fitting)
        bounds |= bootstrap_bounds(
            problem, dict.fromkeys(methods, np.arange(len(sets))), n_boot, seed, 1
        )
    if not case.kinds:
        bounds["oracle"] = Posterior.of(truth, x, starts).bounds(sets, BETA)
    for method in ("simes", "kr"):
        bounds[method] = np.column_stack([np.zeros(len(sets)), table[f"{method}_upper"]])
    rows = []
    for method, limits in bounds.items():
        for name, sites, (lower, upper) in zip(selections, sets, limits, strict=True):
            fdp = 1 - states[sites].mean() if sites.size else np.nan
            fails = fdp > upper + 1e-12
            rows.append(
                {
                    "method": method,
                    "policy": name,
                    "upper_fails": fails,
                    "lower_fails": fdp < lower - 1e-12,
                    "power": (1 - upper) / (1 - fdp) if fdp < 1 and not fails else np.nan,
                    "refused": refused,
                }
            )
    return rows


def is_refused(n_sites: int, null_known: bool, seed: int) -> bool:
    """Say whether pure noise is recognised."""
    warnings.simplefilter("ignore")
    x = np.random.default_rng([2, seed]).standard_normal(n_sites)
    null = stats.norm() if null_known else None
    result = hmm.fdp_bounds(x, "p_value", null=null, method="plugin")
    return bool(np.isnan(result.posterior_null).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["typical", "harder", "noise"])
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--n-boot", type=int, default=100)
    parser.add_argument("--n-jobs", type=int, default=1)
    parser.add_argument("--case", choices=HARDER, action="append", help="may be repeated")
    parser.add_argument("--fitting", default="separated")
    args = parser.parse_args()
    seeds = range(args.runs)
    if args.study == "noise":
        for n_sites, known in ((500, True), (500, False), (3200, True), (3200, False)):
            checks = (partial(is_refused, n_sites, known, seed) for seed in seeds)
            count = sum(run_in_order(checks, args.n_jobs))
            print(f"{n_sites} sites, null {known=}: {count} of {args.runs} refused", flush=True)
        return
    for name, case in (HARDER if args.study == "harder" else {"typical": Case()}).items():
        if args.case and name not in args.case:
            continue
        tasks = (partial(one_run, case, args.n_boot, args.fitting, seed) for seed in seeds)
        runs = run_in_order(tasks, args.n_jobs)
        rows = pd.DataFrame([row for run in runs for row in run])
        print(f"\n{name}: {args.runs} runs, {rows.pop('refused').mean():.0%} refused")
        means = rows.groupby(["method", "policy"]).mean().unstack()
        print(means.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
