"""Score what papers report: analyse some of a real cohort, and take the truth from the others.

    python benchmarks/questions.py means
    python benchmarks/questions.py peaks --study heat-20 --repeats 10

Exit status 1 if a study misses a target. See docs/explanation/figures.md.
"""

from __future__ import annotations

import argparse
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import cohorts
import nibabel as nib
import numpy as np
import pandas as pd
from cohorts import Data
from joblib import Parallel, delayed
from replicate import Z, missed_too_often, misses
from studies import faces, pain

MAX_OF_NAIVE, MAX_OF_RERUN, MAX_WIDTH_OF_RERUN = 0.85, 1.1, 1.4
MOST_OVERCORRECTION = 0.45
CLUSTERS = {"alpha": 0.002, "cluster_threshold": 4}
FIGURES = ("naive", "estimate", "ci_lower", "ci_upper")


@dataclass(frozen=True)
class Study:
    """The first of `columns` is the contrast, and the rest are covariates. With none, a mean."""

    data: Callable[[], Data]
    n: int
    columns: tuple[str, ...] = ()
    options: dict = field(default_factory=CLUSTERS.copy)
    repeats: int = 30


def fit(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first column's coefficient, and its standard error."""
    inverse = np.linalg.pinv(design)
    beta = inverse @ values
    variance = ((values - design @ beta) ** 2).sum(0) / (len(design) - design.shape[1])
    return beta[0], np.sqrt(variance * (inverse[0] @ inverse[0]))


class Sample:
    """Some subjects to analyse, and the others to judge by. Samples take them in turn."""

    def __init__(self, study: Study, seed: list[int]) -> None:
        self.study, self.data = study, study.data()
        total = len(self.data.values)
        shuffle, turn = divmod(seed[-1], -(-total // study.n))
        order = np.random.default_rng([*seed[:-1], shuffle]).permutation(total)
        self.used, self.rest = np.split(np.roll(order, -turn * study.n), [study.n])
        columns = [self.data.sheet[name].to_numpy(float) for name in study.columns]
        self.design = np.column_stack([*columns, np.ones(total)])

    def analyse(self, **more):
        columns, design = list(self.study.columns), ()
        if columns:
            design = self.data.sheet.loc[self.used, columns].reset_index(drop=True), columns[0]
        options = self.study.options | more | {"method": "posterior"}
        return self.data.space.analyse(self.data.values[self.used], *design, **options)

    def score(self, row: pd.Series, sites: np.ndarray, sign: float, values=None) -> dict:
        """In standard errors of one site, mirrored by the sign of what was selected."""
        values = (self.data.values if values is None else values)[:, sites]
        to_sample = (len(values) / self.study.n) ** 0.5
        scale = sign / (fit(self.design, values)[1].mean() * to_sample)
        truth, noise = fit(self.design[self.rest], values[self.rest].mean(1))
        if self.data.truth is not None:
            truth, noise = self.data.truth[sites].mean(), 0.0
        rerun = fit(self.design, values.mean(1))[1] * to_sample
        return _scored(
            row[list(FIGURES)] * scale, truth * scale, noise * abs(scale), rerun * abs(scale)
        )


def _scored(figures, truth: float, noise: float, rerun: float) -> dict:
    naive, estimate, *limits = map(float, figures)
    limits = {"lower": min(limits), "upper": max(limits)}
    return {
        "naive": naive,
        "estimate": estimate,
        **limits,
        "truth": truth,
        "noise": noise,
        "rerun": rerun,
    }


def means(sample: Sample) -> Iterator[dict]:
    result = sample.analyse()
    labels = sample.data.space.labels(result)
    for _, row in result.table.iterrows():
        yield sample.score(row, labels == row["cluster_id"], np.sign(row["naive"]))


def peaks(sample: Sample) -> Iterator[dict]:
    grid, table = sample.data.space.grid, sample.analyse().peaks
    places = nib.affines.apply_affine(grid.affine, np.argwhere(grid.mask))
    for _, row in table.loc[table["peak_stat"].abs().nlargest(20).index].iterrows():
        site = np.linalg.norm(places - row[["x", "y", "z"]].to_numpy(float), axis=1).argmin()
        yield sample.score(row, [site], np.sign(row["naive"]))


def parcels(sample: Sample) -> Iterator[dict]:
    grid = sample.data.space.grid
    width = round(24 / np.linalg.norm(grid.affine[:3, 0]))
    cubes = 1 + np.unique(np.argwhere(grid.mask) // width, axis=0, return_inverse=True)[1].ravel()
    names = {k: f"cube{k}" for k in range(1, cubes.max() + 1)}
    result = sample.analyse(atlas_img=grid.image(cubes.astype(np.int32)), atlas_labels=names)
    labels = sample.data.space.labels(result)
    for _, row in result.parcels.nlargest(30, "n_voxels").iterrows():
        sites = (labels == row["cluster_id"]) & (cubes == int(row["label"][4:]))
        yield sample.score(row, sites, np.sign(row["naive"]))


def correlations(sample: Sample) -> Iterator[dict]:
    """The partial correlation of a cluster's mean, as Fisher's z over its standard error."""
    result, design = sample.analyse(), sample.design[sample.rest]
    labels, k = sample.data.space.labels(result), design.shape[1] + 1
    for _, row in result.table.iterrows():
        slope, se = fit(
            design, sample.data.values[sample.rest][:, labels == row["cluster_id"]].mean(1)
        )
        r = slope / np.hypot(slope, se * (len(design) - design.shape[1]) ** 0.5)
        scale = np.sign(row["naive"]) * (sample.study.n - k) ** 0.5
        figures = np.arctanh(row[["r_naive", "r", "r_lower", "r_upper"]].to_numpy(float)) * scale
        yield _scored(figures, np.arctanh(r) * scale, abs(scale) / (len(design) - k) ** 0.5, 1.0)


def follow_ups(sample: Sample) -> Iterator[dict]:
    """Clusters picked by one contrast of the conditions a and b, and others measured in them."""
    (a, b), n = sample.data.conditions.values(), sample.study.n
    values, options = {"a": a, "b": b, "a - b": a - b}, sample.study.options.copy()
    sheet = pd.DataFrame(
        {"subject": [f"s{i}" for i in range(n)] * 2, "condition": np.repeat(["a", "b"], n)}
    )
    images = np.r_[a[sample.used], b[sample.used]]
    result = sample.data.space.analyse(
        images, sheet, options.pop("contrast"), method="posterior", **options
    )
    labels, signs = (
        sample.data.space.labels(result),
        np.sign(result.table.set_index("cluster_id")["naive"]),
    )
    for _, row in result.follow_up.iterrows():
        # b's bias is the mirror of a's where their difference selected.
        sign = signs[row["cluster_id"]] * (-1 if row["contrast"] == "b" else 1)
        yield sample.score(row, labels == row["cluster_id"], sign, values[row["contrast"]])


def following(contrast: str, *others: str) -> dict:
    return CLUSTERS | {"contrast": contrast, "follow_up": list(others)}


_TASKS = {
    "faces-20": Study(lambda: cohorts.of(faces(2)), 20, repeats=20),
    "heat-20": Study(lambda: cohorts.of(pain("heat")), 20),
    "pain-20": Study(lambda: cohorts.of(pain("heat", "warmth")), 20),
}
_LOOSE = {"alpha": 0.01, "cluster_threshold": 10}
_TWO = lambda **how: cohorts.paired(pain("heat"), pain("warmth"), **how)  # noqa: E731
QUESTIONS = {"means": means, "peaks": peaks, "parcels": parcels, "correlations": correlations}
QUESTIONS |= {"follow-ups": follow_ups, "arrays": means}
SUITES: dict[str, dict[str, Study]] = {
    "means": {
        "everywhere-1": Study(lambda: cohorts.everywhere(1.0, 30), 30, ("x",)),
        "everywhere-2.5": Study(lambda: cohorts.everywhere(2.5, 30), 30, ("x",)),
        "thickness-age-16": Study(cohorts.thickness, 16, ("AGE",)),
        "thickness-iq-30": Study(cohorts.thickness, 30, ("IQ", "AGE"), _LOOSE),
        "amygdala-20": Study(cohorts.amygdala, 20, options={"alpha": 0.002}),
        "lesions-150": Study(cohorts.lesions, 150, ("nihss",), repeats=12),
    },
    "peaks": _TASKS,
    "parcels": _TASKS,
    "correlations": {
        "thickness-age-25": Study(cohorts.thickness, 25, ("AGE",), repeats=20),
        "thickness-iq-30": Study(cohorts.thickness, 30, ("IQ", "AGE"), _LOOSE),
        "strong-trait-30": Study(lambda: cohorts.trait(0.7), 30, ("x",)),
        "weak-trait-30": Study(lambda: cohorts.trait(0.35), 30, ("x",), repeats=60),
    },
    "follow-ups": {
        "each-condition": Study(_TWO, 20, options=following("a - b", "a", "b")),
        "the-difference": Study(_TWO, 20, options=following("a", "a - b", "b")),
        "no-difference": Study(
            lambda: _TWO(swapped=True), 20, options=following("a - b", "a", "b"), repeats=60
        ),
    },
    "arrays": {
        "edges-age-40": Study(lambda: cohorts.pixar(False), 40, ("age",), {"top": 20}),
        "edges-sex-50": Study(lambda: cohorts.pixar(False), 50, ("male",), {"top": 20}),
        "networks-age-40": Study(lambda: cohorts.pixar(True), 40, ("age",), repeats=60),
        "eeg-faces-14": Study(lambda: cohorts.n170(0, 1), 14, options=_LOOSE),
        "eeg-scrambled-14": Study(lambda: cohorts.n170(2, 3), 14, options=_LOOSE),
    },
}


def run_once(question: str, study: Study, seed: list[int]) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pd.DataFrame(QUESTIONS[question](Sample(study, seed))).assign(sample=seed[-1])


def summarise(c: pd.DataFrame) -> dict[str, float]:
    def error(column: str) -> float:
        return float(np.sqrt(np.maximum(((c[column] - c.truth) ** 2 - c.noise**2).mean(), 0)))

    over, under = misses(c)
    return {
        "truth": c.truth.mean(),
        "naive": error("naive"),
        "rerun": float(np.sqrt((c.rerun**2).mean())),
        "error": error("estimate"),
        "bias": (c.estimate - c.truth).mean(),
        "over": over.mean(),
        "under": under.mean(),
        "width": ((c.upper - c.lower) / (2 * Z * c.rerun)).median(),
    }


def shortfalls(c: pd.DataFrame) -> list[str]:
    row = summarise(c)
    checks = {
        "not finite": not np.isfinite(c[["estimate", "lower", "upper"]]).all(axis=None),
        "coverage": missed_too_often(c),
        "error": row["error"] > max(MAX_OF_NAIVE * row["naive"], MAX_OF_RERUN * row["rerun"]),
        "overcorrected": row["bias"] < -MOST_OVERCORRECTION,
        "width": row["width"] > MAX_WIDTH_OF_RERUN,
    }
    return [name for name, failed in checks.items() if failed]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--study", action="append", help="only this study; may be repeated")
    parser.add_argument("--repeats", type=int, help="samples a study, in place of its own number")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args(argv)

    studies = {k: v for k, v in SUITES[args.suite].items() if not args.study or k in args.study}
    if not studies:
        parser.error(f"no such study; choose from {', '.join(SUITES[args.suite])}")
    short, has_header = [], False
    for name, study in studies.items():
        seeds = [
            [args.seed, zlib.crc32(name.encode()), i] for i in range(args.repeats or study.repeats)
        ]
        try:
            c = pd.concat(
                Parallel(args.jobs)(delayed(run_once)(args.suite, study, s) for s in seeds)
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            print(f"{name:20}{type(error).__name__}: {error}")
            short.append(f"{name} (did not run)")
            continue
        if c.empty:
            short.append(f"{name} (nothing selected)")
            continue
        c = c.reset_index(drop=True)
        row, missed = summarise(c), shortfalls(c)
        if not has_header:
            has_header = True
            print(f"{'study':20}{'n':>8}" + "".join(f"{column:>8}" for column in row))
        print(
            f"{name:20}{len(c):8}" + "".join(f"{v:8.2f}" for v in row.values()), *missed, flush=True
        )
        if missed:
            short.append(f"{name} ({', '.join(missed)})")
    print(f"{len(studies) - len(short)} of {len(studies)} studies hold", *short, sep="; ")
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
