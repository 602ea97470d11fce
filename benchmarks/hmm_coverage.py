"""How often the HMM bounds fail, and their power: sections 4.2 and 4.3 of Perrot-Dockes et al.

python benchmarks/hmm_coverage.py typical --runs 300 --n-boot 39
python benchmarks/hmm_coverage.py harder --runs 80 --n-boot 19
python benchmarks/hmm_coverage.py noise --runs 25

With --data, the folder of data sets, `harder` also puts runs of signal into real array noise.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

from nisel import hmm
from nisel.core._parallel import run_in_order
from nisel.hmm._agnostic import agnostic_bounds
from nisel.hmm._densities import two_sided_p
from nisel.hmm._model import Posterior
from nisel.hmm._options import BOOTSTRAPS, POLICIES
from nisel.hmm._selection import Selector
from nisel.hmm.bounding._bootstrap import Problem, bootstrap_bounds, simulate
from nisel.hmm.fitting._faults import model_faults
from nisel.hmm.fitting._rivals import find_rivals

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
    levels: tuple[float, ...] = ()  # the kinds' shifts in SDs, in place of the paper's chain
    waves: float = 0.0  # their share of the noise's variance
    persistence: float = 0.95  # their correlation from one site to the next
    period: float | None = None  # of a sinusoid, in place of that
    array_noise: np.ndarray | None = None  # real noise, in place of all that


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
    "faint gains": Case(levels=(-0.8, 0.5, 1), null_known=False),
    "waves 4%": Case(levels=(-1.5, 0.9), null_known=False, waves=0.04),
    "waves 10%": Case(levels=(-1.5, 0.9), null_known=False, waves=0.1),
    "short waves": Case(levels=(2,), waves=0.1, persistence=0.8),
    "long waves": Case(levels=(1,), waves=0.1, persistence=0.99),
    "sinusoid": Case(levels=(2, -2), null_known=False, waves=0.1, period=200),
    "waves alone": Case(levels=(0,), null_known=False, waves=0.1),
}


def array_noise(data: Path) -> np.ndarray:
    """The log ratios of a cell line's unchanged chromosomes, in robust SDs."""
    table = pd.read_csv(data / "cn-coriell" / "coriell.tsv", sep="\t")
    table = table[~table["Chromosome"].isin([10, 11, 23])].sort_values(["Chromosome", "Position"])
    ratios = table["Coriell.05296"].dropna().to_numpy()
    return ratios / stats.median_abs_deviation(ratios, scale="normal")


def runs_in_waves(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Runs of about 60 sites, each at one of the levels, between stretches of about 250."""
    if case.array_noise is not None:
        noise = np.roll(case.array_noise, rng.integers(case.array_noise.size))
    else:
        if case.period:
            wave = 2**0.5 * np.sin(
                2 * np.pi * (np.arange(case.n_sites) / case.period + rng.random())
            )
        else:
            steps = (1 - case.persistence**2) ** 0.5 * rng.standard_normal(case.n_sites + 1000)
            wave = signal.lfilter([1], [1, -case.persistence], steps)[1000:]
        noise = case.waves**0.5 * wave + (1 - case.waves) ** 0.5 * rng.standard_normal(case.n_sites)
    levels = np.c_[np.zeros(100), rng.choice(case.levels, 100)].ravel()
    means = np.repeat(levels, rng.geometric(np.tile([1 / 250, 1 / 60], 100)))[: noise.size]
    return means != 0, means + noise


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
    draw = gains_and_losses if case.kinds else runs_in_waves if case.levels else None
    states, x = draw(case, rng) if draw else simulate(truth, starts, rng)
    while case.starts_in_signal and not states[0]:
        states, x = simulate(truth, starts, rng)
    starts = starts[: x.size]
    selections = {"insider": (x > 2) & ~states} if case.insider else {p: p for p in POLICIES}
    model = hmm.fit(
        x, null=truth.null if case.null_known else None, fitting=fitting, random_state=seed
    )
    posterior = Posterior.of(model, x, starts)
    selector = Selector.of(list(selections.values()), x, p_threshold=0.05, fdr=0.05)
    sets, refused = selector.select(posterior), bool(model_faults(posterior))
    methods = ["boot2"] if case.insider else list(BOOTSTRAPS)
    bounds = dict.fromkeys([*methods, "plugin"], np.tile([0.0, 1.0], (len(sets), 1)))
    if not refused:
        rivals = None if fitting == "paper" else find_rivals(posterior)
        problem = Problem(posterior, selector, sets, BETA, 0.5, fitting, rivals)
        every_set = dict.fromkeys(methods, np.arange(len(sets)))
        bounds |= bootstrap_bounds(problem, every_set, n_boot, seed, 1)
        bounds["plugin"] = posterior.bounds(sets, BETA)
    if not draw:
        bounds["oracle"] = Posterior.of(truth, x, starts).bounds(sets, BETA)
    by_p_values = agnostic_bounds(two_sided_p(model.null, x), sets, BETA)
    for method, uppers in zip(("simes", "kr"), by_p_values.T, strict=True):
        bounds[method] = np.column_stack([np.zeros(len(sets)), uppers])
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
    parser.add_argument(
        "--case", choices=[*HARDER, "array noise"], action="append", help="may be repeated"
    )
    parser.add_argument("--fitting", default="separated")
    parser.add_argument("--data", type=Path, help="the folder of data sets")
    args = parser.parse_args()
    seeds = range(args.runs)
    if args.study == "noise":
        for n_sites, known in ((500, True), (500, False), (3200, True), (3200, False)):
            checks = (partial(is_refused, n_sites, known, seed) for seed in seeds)
            count = sum(run_in_order(checks, args.n_jobs))
            print(f"{n_sites} sites, null {known=}: {count} of {args.runs} refused", flush=True)
        return
    cases = HARDER if args.study == "harder" else {"typical": Case()}
    if args.data and args.study == "harder":
        real = Case(levels=(-2, 1.5), null_known=False, array_noise=array_noise(args.data))
        cases = cases | {"array noise": real}
    for name, case in cases.items():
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
