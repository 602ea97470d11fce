"""Score nisel on real studies: analyse some subjects, and take the truth from the others.

    python benchmarks/replicate.py real --method extent --jobs 2
    python benchmarks/replicate.py real --method extent --given map
    python benchmarks/replicate.py real --method posterior --select tfce

Rows are studies and size bands; exit status 1 if a study misses a target.
See docs/explanation/figures.md.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
import zlib

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from peers import bootstrap, leave_one_out
from scipy import stats
from studies import SELECTIONS, SUITES, Cohort, Study

import nisel

VOXEL_P = 0.001
Z = stats.norm.isf(0.025)
BANDS = {"small": (0, 800), "large": (800, np.inf)}  # mm3
MAX_MISSED = 0.08
MAX_WIDTH = 3.6
MAX_OVER_PEERS = 1.1
CLEAR_EFFECT = 2.0
IN_Z_UNITS = ("t-only", "z-only")
PEERS = {"loo": leave_one_out, "boot": bootstrap}


def recorded_fwhm(cohort: Cohort, sample: np.ndarray) -> list[float]:
    """Smoothness in mm from neighbouring residuals, which is what SPM and FSL record."""
    residuals = sample - sample.mean(0)
    unit = cohort.volume(residuals / np.linalg.norm(residuals, axis=0))
    widths = []
    for axis, side in enumerate(np.linalg.norm(cohort.affine[:3, :3], axis=0)):
        along, inside = np.moveaxis(unit, axis, 0), np.moveaxis(cohort.mask, axis, 0)
        correlation = (along[1:] * along[:-1]).sum(-1)[inside[1:] & inside[:-1]].mean()
        widths.append(float(side * np.sqrt(-2 * np.log(2) / np.log(correlation))))
    return widths


def to_z(t: np.ndarray, df: int) -> np.ndarray:
    return np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), df))


def in_z_units(values: np.ndarray, n: int) -> np.ndarray:
    """Rows whose mean is the z that `n` subjects typically give, and whose SD is its error."""
    sd = values.std(0, ddof=1)
    r, d = (values - values.mean(0)) / sd, values.mean(0) / sd * (1 - 3 / (4 * len(values) - 5))
    z, further = (to_z(d * n**0.5 + step, n - 1) for step in (0, 0.01))
    influence = (further - z) / 0.01 * n**0.5 * (r - d * (r**2 - 1) / 2)
    return z + influence - influence.mean(0)


def analyse(cohort: Cohort, sample: np.ndarray, study: Study, args: argparse.Namespace):
    """The result, and the prefix of the columns to score."""
    n = len(sample)
    effect = sample.mean(0)
    t = effect / sample.std(0, ddof=1) * np.sqrt(n)
    options: dict[str, object] = {"method": args.method}
    if args.select:
        side = float(np.linalg.norm(cohort.affine[:3, 0]))
        regions = SELECTIONS[args.select](cohort.volume(t), side)[cohort.mask]
        options["regions_img"] = cohort.image(regions.astype(np.int32))
    else:
        options |= {"alpha": 2 * VOXEL_P, "cluster_threshold": study.min_size}
    if args.given == "subjects":
        return nisel.estimate_group_clusters(cohort.image(sample), **options), ""
    if args.given == "z-only":
        return nisel.estimate_clusters(cohort.image(to_z(t, n - 1)), **options), ""
    if args.given == "t-only":
        return nisel.estimate_clusters(cohort.image(t), df=n - 1, **options), ""
    options |= {"df": n - 1, "effect_img": cohort.image(effect)}
    options["fwhm"] = recorded_fwhm(cohort, sample)
    return nisel.estimate_clusters(cohort.image(t), **options), "effect_"


def draw(cohort: Cohort, n: int, seed: list[int]) -> list[np.ndarray]:
    """A sample and the rest. Successive samples take subjects in turn, so their luck evens out."""
    shuffle, turn = divmod(seed[-1], -(-len(cohort.values) // n))
    order = np.random.default_rng([*seed[:-1], shuffle]).permutation(len(cohort.values))
    return np.split(cohort.values[np.roll(order, -turn * n)], [n])


def run_once(study: Study, seed: list[int], args: argparse.Namespace) -> pd.DataFrame:
    """One sample's clusters, in standard errors of a voxel, with negative clusters mirrored."""
    cohort = study.cohort()
    sample, rest = draw(cohort, study.n_subjects, seed)
    if study.null:
        signs = np.random.default_rng([*seed, 1]).choice(np.float32([-1, 1]), (len(sample), 1))
        sample, rest = (sample - cohort.values.mean(0)) * signs, 0 * rest
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result, prefix = analyse(cohort, sample, study, args)
    seconds = time.process_time() - start
    labels = np.squeeze(np.asarray(result.labels_img.dataobj))[cohort.mask]
    everyone, peers = cohort.values, {}
    se = everyone.std(0, ddof=1) / np.sqrt(len(sample))
    if args.given in IN_Z_UNITS:
        everyone, se = in_z_units(everyone, len(sample)), np.ones_like(se)
        rest = rest if study.null else in_z_units(rest, len(sample))
    elif labels.any() and not args.select:
        for name, peer in PEERS.items():
            peers[name] = peer(cohort, sample, labels.astype(np.int64), VOXEL_P)
    rows = []
    for _, row in result.table.iterrows():
        inside = labels == row["cluster_id"]
        scale = np.sign(row["naive"]) / se[inside].mean()
        others = rest[:, inside].mean(1) * scale
        lower, upper = sorted(row[prefix + limit] * scale for limit in ("ci_lower", "ci_upper"))
        figures = {name: row[prefix + name] * scale for name in ("naive", "estimate")}
        k = int(row["cluster_id"]) - 1
        figures |= {name: peers[name][k] * scale if peers else np.nan for name in PEERS}
        figures |= {"lower": lower, "upper": upper, "mm3": row["volume_mm3"]}
        figures["rerun"] = (everyone[:, inside].mean(1) * scale).std(ddof=1) / len(sample) ** 0.5
        truth = {"truth": others.mean(), "noise": others.std(ddof=1) / np.sqrt(len(others))}
        rows.append(figures | truth | {"sample": seed[-1], "seconds": seconds})
    return pd.DataFrame(rows)


def misses(c: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Wholly beyond the truth, and wholly short of it; each side allows for the truth's noise."""
    over = c.estimate - c.truth > np.hypot(c.estimate - c.lower, Z * c.noise)
    under = c.truth - c.estimate > np.hypot(c.upper - c.estimate, Z * c.noise)
    return over, under


def summarise(c: pd.DataFrame) -> dict[str, float]:
    def error(column: str) -> float:
        """Root mean square, net of the truth's noise."""
        return float(np.sqrt(np.maximum(((c[column] - c.truth) ** 2 - c.noise**2).mean(), 0)))

    over, under = misses(c)
    return {
        "n": len(c),
        "broken": int((~np.isfinite(c[["estimate", "lower", "upper"]])).any(axis=1).sum()),
        "truth": c.truth.mean(),
        "naive": error("naive"),
        **{name: error(name) for name in PEERS},
        "rerun": float(np.sqrt((c.rerun**2).mean())),
        "error": error("estimate"),
        "bias": (c.estimate - c.truth).mean(),
        "over": over.mean(),
        "under": under.mean(),
        "width": (c.upper - c.lower).median(),
        "power": (c.lower > 0)[c.truth >= CLEAR_EFFECT].mean(),
        "s/study": c.groupby("sample").seconds.first().mean(),
    }


def missed_too_often(c: pd.DataFrame) -> bool:
    """By over two standard errors. A sample's clusters miss together, so samples are units."""
    if c["sample"].nunique() < 3:
        return False
    missed = np.logical_or(*misses(c))
    spread = np.linalg.norm((missed - missed.mean()).groupby(c["sample"]).sum()) / len(c)
    return bool(missed.mean() - 2 * spread > MAX_MISSED)


def figures_of(c: pd.DataFrame) -> str:
    return "".join(f"{v:8}" if isinstance(v, int) else f"{v:8.2f}" for v in summarise(c).values())


def shortfalls(c: pd.DataFrame, study: Study, args: argparse.Namespace) -> list[str]:
    row = summarise(c)
    # With no signal, a test of size spends all its errors on the largest clusters, as it should.
    bands = [] if study.null else [c[c.mm3.between(*limits, "left")] for limits in BANDS.values()]
    checks = {
        "not finite": row["broken"] > 0,
        "coverage": any(map(missed_too_often, (c, *bands))),
    }
    if args.select:
        checks["error"] = row["error"] > MAX_OVER_PEERS * max(row["naive"], row["rerun"])
    elif args.method == "posterior":
        peers = min(row[name] for name in PEERS) if args.given == "subjects" else np.inf
        checks["error"] = row["error"] > min(row["naive"], MAX_OVER_PEERS * peers)
        checks["width"] = row["width"] > MAX_WIDTH
    else:
        checks["error"] = row["error"] > row["naive"]
    return [name for name, failed in checks.items() if failed]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--method", default="profile")
    parser.add_argument("--given", choices=["subjects", "map", *IN_Z_UNITS], default="subjects")
    parser.add_argument("--select", choices=SELECTIONS, help="regions in place of a fixed height")
    parser.add_argument("--study", action="append", help="only this study; may be repeated")
    parser.add_argument("--repeats", type=int, help="samples a study, in place of its own number")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--save", help="also write every cluster to this TSV")
    args = parser.parse_args(argv)

    studies = {k: v for k, v in SUITES[args.suite].items() if not args.study or k in args.study}
    if not studies:
        parser.error(f"no such study; choose from {', '.join(SUITES[args.suite])}")
    short, everything = [], []
    for name, study in studies.items():
        repeats = range(args.repeats or study.repeats)
        seeds = [[args.seed, zlib.crc32(name.encode()), i] for i in repeats]
        c = pd.concat(Parallel(args.jobs)(delayed(run_once)(study, s, args) for s in seeds))
        if c.empty:
            short.append(f"{name} (no cluster)")
            continue
        c = c.reset_index(drop=True)
        if not everything:
            print(f"{'study':20}" + "".join(f"{column:>8}" for column in summarise(c)))
        everything.append(c.assign(study=name))
        missed = shortfalls(c, study, args)
        print(f"{name:20}{figures_of(c)}", *missed)
        for band, limits in BANDS.items():
            if len(part := c[c.mm3.between(*limits, "left")]):
                print(f"  {band:18}{figures_of(part)}", flush=True)
        if missed:
            short.append(f"{name} ({', '.join(missed)})")
    if args.save and everything:
        pd.concat(everything).to_csv(args.save, sep="\t", index=False)
    print(f"{len(studies) - len(short)} of {len(studies)} studies hold", *short, sep="; ")
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
