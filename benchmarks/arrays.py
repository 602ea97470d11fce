"""Arrays with no signal, against MNE, and at full size.

python benchmarks/arrays.py null --data FOLDER
python benchmarks/arrays.py mne --data FOLDER
python benchmarks/arrays.py speed
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from _measure import run_python, yardstick
from cohorts import n170, pixar

import nisel

LARGE = """
import numpy as np, pandas as pd, nisel
rng = np.random.default_rng(0)
age, matrices = rng.normal(size=1000), np.empty((1000, 400, 400), np.{dtype})
for k, matrix in enumerate(matrices):
    half = rng.standard_normal((400, 400), np.float32)
    half[:30, :30] += 0.08 * age[k]
    matrix[:] = half + half.T
nisel.estimate_array_clusters(matrices, pd.DataFrame(dict(age=age)), "age", adjacency="edges")
"""


def null_tables(study: str, repeats: int) -> Iterator[pd.DataFrame]:
    """Shuffle the ages of the connectomes, or flip the signs of the ERPs' differences."""
    options = {"cluster_alpha": 1, "n_perm": 199}
    for repeat in range(repeats):
        rng = np.random.default_rng([1, repeat])
        if study == "eeg":
            data = n170(2, 3)
            values = (data.values - data.values.mean(axis=0))[rng.permutation(40)[:14]]
            values *= rng.choice([-1, 1], (14, 1))
            yield data.space.analyse(values, alpha=0.01, cluster_threshold=10, **options).table
            continue
        data = pixar(study in ("networks", "top-joined"))
        values = data.values[rng.permutation(len(data.values))[:40]]
        design = pd.DataFrame({"age": rng.choice(data.sheet["age"], 40, replace=False)})
        rule = {"alpha": 0.002} if study in ("networks", "height") else {"top": 20}
        if study == "table":
            values, rule = values[:, rng.permutation(values.shape[1])[:68]], {"top": 5}
        yield data.space.analyse(values, design, "age", **rule, **options).table


def null(args: argparse.Namespace) -> None:
    print(f"{'study':12}{'rows':>8}{'exclude 0':>11}{'p < 0.05':>10}{'FWE':>8}")
    for study in args.study or ("top", "top-joined", "height", "table", "networks", "eeg"):
        tables = list(null_tables(study, args.repeats))
        rows = pd.concat(tables)
        excludes = (rows["ci_lower"] * rows["ci_upper"] > 0).mean()
        fwe = np.mean([(table["p_fwe"] <= 0.05).any() for table in tables])
        significant = (rows["p_value"] < 0.05).mean()
        print(f"{study:12}{len(rows):8}{excludes:11.1%}{significant:10.1%}{fwe:8.1%}", flush=True)


def against_mne(_: argparse.Namespace) -> None:
    from mne.stats import combine_adjacency, spatio_temporal_cluster_1samp_test

    data, height, n_perm = n170(0, 1), 3.0, 2000
    n_sensors, n_times = data.space.shape
    values = data.values.reshape(-1, n_sensors, n_times).transpose(0, 2, 1).astype(float)
    sensors = data.space.adjacency[::n_times, ::n_times]
    _, clusters, p_values, _ = spatio_temporal_cluster_1samp_test(
        values, height, n_perm, adjacency=sensors, t_power=0, out_type="mask", seed=0, verbose=False
    )
    result = nisel.estimate_array_clusters(
        values, adjacency=combine_adjacency(n_times, sensors), threshold=height, cluster_alpha=1,
        n_perm=n_perm,
    )  # fmt: skip
    ids = [result.labels[cluster].max() for cluster in clusters]
    n_same = sum(np.array_equal(result.labels == k, c) for k, c in zip(ids, clusters, strict=True))
    print(f"MNE has {len(clusters)} clusters and nisel {len(result.table)}; {n_same} are the same.")
    found = result.table.set_index("cluster_id").loc[ids, "p_fwe"].to_numpy()
    mean = np.clip((found + p_values) / 2, 1 / n_perm, 1 - 1 / n_perm)
    gaps = np.abs(found - p_values)
    in_errors = gaps / np.sqrt(2 * mean * (1 - mean) / n_perm)
    print(f"p_fwe differs by up to {gaps.max():.3f}, or {in_errors.max():.1f} Monte Carlo errors.")


def speed(_: argparse.Namespace) -> None:
    unit = yardstick()
    for dtype in ("float32", "float64"):
        usage = run_python("-c", LARGE.format(dtype=dtype))
        print(
            f"1,000 {dtype} matrices of 79,800 edges, made and analysed: "
            f"{usage.cpu_seconds:.0f} s, {usage.cpu_seconds / unit:.1f} yardsticks, "
            f"{usage.peak_gib:.2f} GiB"
        )


if __name__ == "__main__":
    checks = {"null": null, "mne": against_mne, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", choices=checks)
    parser.add_argument("--study", action="append", help="only this null study; may be repeated")
    parser.add_argument("--repeats", type=int, default=200)
    args = parser.parse_args()
    warnings.simplefilter("ignore", nisel.ResultWarning)
    checks[args.check](args)
