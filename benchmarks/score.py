"""Score nisel's cluster intervals on scenes whose truth is known.

    python benchmarks/score.py smooth --method profile --clusters 200 --jobs 2

One row a scene; exit status 1 if a row misses a target.
docs/explanation/figures.md has the columns.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
import zlib
from collections.abc import Mapping

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scenes import SUITES, Scene
from scipy import stats

import nisel

LEVEL = 0.95
MAX_MISSED = 0.08
MAX_OVERSTATED = 0.05
MAX_FALSE_POSITIVE = 0.06
MAX_WIDTH = {"profile": 6.0, "extent": 4.75, "posterior": 4.75}
MIN_POWER = 0.85  # asked of scenes whose typical cluster is large
LARGE = 100
BIASED = 2.0  # a naive error above this is mostly selection bias
REAL_EFFECT = 2.0  # a cluster whose true mean is this many standard errors counts for power
BATCH = 8
MAX_MAPS = 4000


def run_once(scene: Scene, method: str, seed: list[int]) -> pd.DataFrame:
    """One map's clusters, in standard errors, with negative clusters mirrored."""
    draw = scene.draw(np.random.default_rng(seed))
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = getattr(nisel, draw.function)(
            draw.data,
            two_sided=True,
            connectivity=18,
            method=method,
            level=LEVEL,
            random_state=seed[-1],
            **draw.options,
        )
    seconds = time.process_time() - start
    table = result.table
    labels = np.asarray(result.labels_img.dataobj)
    truth = np.array([draw.truth[labels == k].mean() for k in table["cluster_id"]])
    scale = np.sign(table["naive"].to_numpy(float)) / draw.unit
    limits = table[["ci_lower", "ci_upper"]].to_numpy(float) * scale[:, None]
    return pd.DataFrame(
        {
            "map": seed[-1],
            "size": table["n_voxels"].to_numpy(float),
            "truth": truth * scale,
            "naive": table["naive"].to_numpy(float) * scale,
            "estimate": table["estimate"].to_numpy(float) * scale,
            "mle": table["mle"].to_numpy(float) * scale,
            "lower": limits.min(axis=1),
            "upper": limits.max(axis=1),
            "p": table["p_value"].to_numpy(float),
            "seconds": seconds / max(len(table), 1),
        }
    )


def collect(name: str, scene: Scene, args: argparse.Namespace) -> pd.DataFrame:
    parts: list[pd.DataFrame] = []
    while sum(map(len, parts)) < args.clusters and len(parts) < MAX_MAPS:
        seeds = [[args.seed, zlib.crc32(name.encode()), len(parts) + i] for i in range(BATCH)]
        parts += Parallel(args.jobs)(delayed(run_once)(scene, args.method, s) for s in seeds)
    return pd.concat(parts, ignore_index=True)


def weighted_error(clusters: pd.DataFrame, column: str) -> float:
    """The paper's measure: size-weighted mean error within a map, averaged over maps."""
    error = (clusters[column] - clusters["truth"]).abs() * clusters["size"]
    by_map = clusters.assign(error=error).groupby("map")[["error", "size"]].sum()
    return float((by_map["error"] / by_map["size"]).mean())


def summarise(c: pd.DataFrame) -> dict[str, float]:
    real, null = c[c["truth"] >= REAL_EFFECT], c[c["truth"] == 0]
    return {
        "n": len(c),
        "size": c["size"].median(),
        "broken": int((~np.isfinite(c[["estimate", "lower", "upper", "p"]])).any(axis=1).sum()),
        "over": (c["lower"] > c["truth"]).mean(),
        "under": (c["upper"] < c["truth"]).mean(),
        "width": (c["upper"] - c["lower"]).median(),
        "power": (real["lower"] > 0).mean(),
        "false+": (null["p"] < 0.05).mean() if len(null) == len(c) else np.nan,
        "error": weighted_error(c, "estimate"),
        "naive": weighted_error(c, "naive"),
        "s/cluster": c["seconds"].mean(),
    }


def exceeds(rate: float, n: float, limit: float) -> bool:
    """True when `rate` is above `limit` by more than chance explains (1% level)."""
    return bool(np.isfinite(rate) and stats.binom.sf(round(rate * n) - 1, int(n), limit) < 0.01)


def shortfalls(row: Mapping[str, float], suite: str, method: str) -> list[str]:
    must_beat_naive = method != "profile" or suite == "paper" or row["naive"] > BIASED
    checks = {
        "not finite": row["broken"] > 0,
        "coverage": exceeds(row["over"] + row["under"], row["n"], MAX_MISSED),
        "overstated": exceeds(row["over"], row["n"], MAX_OVERSTATED),
        "false positives": exceeds(row["false+"], row["n"], MAX_FALSE_POSITIVE),
        "width": row["width"] > MAX_WIDTH.get(method, np.inf),
        "power": row["size"] >= LARGE and row["power"] < MIN_POWER,
        "error": must_beat_naive and row["error"] >= row["naive"],
    }
    return [name for name, failed in checks.items() if failed]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--method", default="profile")
    parser.add_argument("--scene", action="append", help="only this scene; may be repeated")
    parser.add_argument("--clusters", type=int, default=200, help="clusters a scene, at least")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args(argv)

    scenes = {k: v for k, v in SUITES[args.suite].items() if not args.scene or k in args.scene}
    if not scenes:
        parser.error(f"no such scene; choose from {', '.join(SUITES[args.suite])}")
    short = []
    for index, (name, scene) in enumerate(scenes.items()):
        row = summarise(collect(name, scene, args))
        if index == 0:
            print(f"{'scene':18}" + "".join(f"{column:>10}" for column in row))
        missed = shortfalls(row, args.suite, args.method)
        print(f"{name:18}" + "".join(f"{v:10.3g}" for v in row.values()), *missed, flush=True)
        if missed:
            short.append(f"{name} ({', '.join(missed)})")
    print(f"{len(scenes) - len(short)} of {len(scenes)} scenes hold", *short, sep="; ")
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
