"""What the methods share: running a task for each cluster, and gathering the table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm import tqdm

from nisel.clusters.inputs._study import Study
from nisel.clusters.methods._evidence import Findings
from nisel.clusters.methods._fitted_maps import FittedMaps
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._remarks import INTERVAL_ONLY
from nisel.clusters.selection._labelling import Region
from nisel.clusters.selection._rule import Rule
from nisel.core._multiplicity import across_rows
from nisel.core._parallel import run_in_order

_Found = TypeVar("_Found")


@dataclass(frozen=True, eq=False)
class Problem:
    """What a method is given. How the regions were picked is in `rule`, not in `options`."""

    study: Study
    regions: list[Region]
    rule: Rule
    fitted: FittedMaps
    options: ClusterOptions


@dataclass(frozen=True)
class Inference:
    """A row for each region, the method's (n_sites,) maps by key, and any cautions."""

    table: pd.DataFrame
    images: dict[str, NDArray] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)


class Observed(Protocol):
    """A cluster's mean, turned positive, in the evidence's units; `unit` gives the table's."""

    @property
    def naive(self) -> float: ...

    @property
    def unit(self) -> float: ...


def run_tasks(
    tasks: Sequence[Callable[[], _Found]],
    problem: Problem,
    here: Sequence[int] = (),
) -> list[_Found | str]:
    """Run one task a cluster. One that fails gives its reason in place of findings.

    The tasks numbered in `here` go first, and stay in this process.
    """
    options = problem.options
    others = [k for k in range(len(tasks)) if k not in here]
    sizes, findings = [len(region.sites) for region in problem.regions], {}
    outcomes = chain(
        (_findings_or_reason(tasks[k]) for k in here),
        run_in_order([partial(_findings_or_reason, tasks[k]) for k in others], options.n_jobs)
        if others
        else (),
    )
    with tqdm(
        total=sum(sizes), desc=options.method, unit=" voxels", disable=not options.verbose
    ) as bar:
        for k, found in zip([*here, *others], outcomes, strict=True):
            findings[k] = found
            bar.update(sizes[k])
    return [findings[k] for k in range(len(tasks))]


def tabulate(
    problem: Problem, measurements: Sequence[Observed], findings: Sequence[Findings | str]
) -> pd.DataFrame:
    """Read each cluster's evidence at the options' level, in the effect's units."""
    options = problem.options
    rows = list(zip(problem.regions, measurements, findings, strict=True))
    table = pd.DataFrame([_row(*row, problem) for row in rows])
    table["p_adjusted"], reported, level = across_rows(
        table["p_value"], options.correction, options.level
    )
    widened = np.full((len(rows), 2), np.nan)
    for k, (region, measured, found) in enumerate(rows):
        if reported[k] and not isinstance(found, str):
            limits, scale = found.evidence.limits(level), region.sign * measured.unit
            widened[k] = sorted([scale * limits.inner, scale * limits.outer])
    table["fcr_lower"], table["fcr_upper"] = widened.T
    return table


def how_computed(table: pd.DataFrame, words_by_sampler: Mapping[str, str], seed: int) -> str:
    """A clause for a methods paragraph, from the table: large clusters fall back from sampling."""
    used = set(table["sampler"])
    computations = [words for name, words in words_by_sampler.items() if name in used]
    how = f", computed by {' and '.join(computations)}" if computations else ""
    return f"{how} (seed {seed})" if used & {"gibbs", "hmc"} else how


def _findings_or_reason(task: Callable[[], _Found]) -> _Found | str:
    try:
        return task()
    except (ArithmeticError, ValueError) as error:  # one failed cluster must not lose the others
        return f"failed: {error}"
    except MemoryError:
        return "failed: out of memory; use fewer workers, or give the job more memory"


def _row(
    region: Region, measured: Observed, found: Findings | str, problem: Problem
) -> dict[str, float | str]:
    level, min_effect = problem.options.level, problem.options.min_effect
    n_sides = 1 + problem.rule.two_sided
    scale = region.sign * measured.unit
    figures = ("estimate", "ci_lower", "ci_upper", "p_value", "p_min_effect", "mle", "mc_error")
    row: dict[str, float | str] = dict.fromkeys(figures, np.nan)
    row["naive"] = scale * measured.naive
    if isinstance(found, str):
        return row | {"ess": np.nan, "sampler": "", "note": found}

    evidence = found.evidence
    limits = evidence.limits(level)
    row["estimate"] = scale * evidence.estimate
    row["ci_lower"], row["ci_upper"] = sorted([scale * limits.inner, scale * limits.outer])
    row["p_value"] = min(n_sides * evidence.tail(0.0), 1.0)
    if min_effect is not None:
        row["p_min_effect"] = min(n_sides * evidence.tail(min_effect / measured.unit), 1.0)
    row["mc_error"] = measured.unit * limits.mc_error
    notes = list(found.notes)
    if limits.inner <= 0 and limits.outer >= measured.naive:
        notes.insert(0, INTERVAL_ONLY)
    return row | {"ess": found.ess, "sampler": found.sampler, "note": "; ".join(notes)}
