"""Coverage of 95% intervals by the length of regions and the size of groups, in the worst band.

    python benchmarks/tracks_bands.py --method posterior [--arrays FOLDER]

FOLDER holds meth.txt.gz and covs.csv; the truth is then the difference in the samples left out.
Exit status 1 if a band covers under 90% by more than chance. See docs/explanation/tracks.md.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import nisel

BANDS, FEWEST = [0, 1, 3, 9, 24, np.inf], 40
# The effect's shape and sizes, the share of stretches with one, the noise's SD and correlation.
SCENES = {
    "null": ("flat", [0], 1, 0.2, 0.6),
    "flat": ("flat", [0.1, 0.15, 0.3], 1, 0.1, 0),
    "flat, correlated": ("flat", [0.1, 0.15, 0.3], 1, 0.1, 0.8),
    "strong": ("flat", [0.3], 1, 0.05, 0),
    "bump": ("bump", [0.15, 0.3], 1, 0.1, 0),
    "bump, correlated": ("bump", [0.15, 0.3], 1, 0.15, 0.7),
    "rough": ("rough", [0.15, 0.3], 1, 0.1, 0.3),
    "sparse": ("flat", [0.15, 0.25], 0.1, 0.15, 0.5),
}


def simulate(scene, n, n_stretches, rng):
    shape, sizes, share, sd, correlation = SCENES[scene]
    truth, chrom = [], []
    for k, length in enumerate(rng.choice([1, 2, 5, 10, 20, 35, 50], n_stretches)):
        form = {
            "flat": np.ones(length),
            "bump": 1.4 * np.sin(np.pi * (np.arange(length) + 0.5) / length),
            "rough": rng.uniform(0.5, 1.5, length),
        }[shape]
        size = rng.choice(sizes) * rng.choice([-1, 1]) * (rng.random() < share)
        truth.append(np.pad(size * form, 5))
        chrom += [k] * (length + 10)
    truth = np.concatenate(truth)
    white = rng.standard_normal((len(truth), 2 * n)) * np.sqrt(1 - correlation**2)
    scales = sd * np.exp(0.3 * rng.standard_normal((len(truth), 1)))
    values = scales * lfilter([1], [1, -correlation], white, axis=0)
    values[:, n:] += truth[:, None]
    return values, pd.DataFrame({"chrom": chrom, "pos": 100 * np.arange(len(truth))}), truth


def analyse(values, sites, method):
    n = values.shape[1] // 2
    design = {"group": np.repeat([0, 1], n)}
    result = nisel.tracks.estimate_regions(values, sites, design, "group", method=method)
    return result.table.assign(n=n), result.sites["region_id"].to_numpy()


def simulated(scene, method, n_stretches, rng):
    for n in (3, 6, 12, 40):
        values, sites, truth = simulate(scene, n, n_stretches, rng)
        table, ids = analyse(values, sites, method)
        yield table.assign(truth=np.bincount(ids, truth)[1:] / table["n_sites"], slack=0.0)


def real_halves(folder, method, rng, *, null):
    track, sheet = nisel.io.read_track(folder / "meth.txt.gz"), pd.read_csv(folder / "covs.csv")
    # Two arrays' sex is in doubt, and one is there twice.
    sound = sheet[~sheet["id"].isin(["GSM1235845", "GSM1236140"]) & ~sheet["id"].duplicated()]
    values = track.values.to_numpy()
    for repeat, n in enumerate([3, 5] * 4):
        one, other = (rng.permutation(sound.index[sound["gender"] == sex]) for sex in "FM")
        if null:
            one, other = np.array_split([one, other][repeat // 2 % 2], 2)
        table, ids = analyse(values[:, np.r_[one[:n], other[:n]]], track.sites, method)
        if null:
            yield table.assign(truth=0.0, slack=0.0)
            continue
        means = pd.DataFrame(values).groupby(ids).mean().to_numpy()[1:]
        a, b = means[:, one[n:]], means[:, other[n:]]
        noise = np.sqrt(sum(group.var(axis=1, ddof=1) / group.shape[1] for group in (a, b)))
        yield table.assign(truth=b.mean(axis=1) - a.mean(axis=1), slack=2.2 * noise)


def report(name, tables):
    t = pd.concat(tables, ignore_index=True)
    error = t.estimate - t.truth
    covers = error.between(
        -np.hypot(t.ci_upper - t.estimate, t.slack), np.hypot(t.estimate - t.ci_lower, t.slack)
    )
    bands = covers.groupby([t.n, pd.cut(t.n_sites, BANDS)], observed=True).agg(["mean", "size"])
    bands = bands[bands["size"] >= FEWEST]
    n, sizes = bands["mean"].idxmin()
    ratio = np.sqrt((error**2).mean() / ((t.naive - t.truth) ** 2).mean())
    print(
        f"{name:18}{len(t):8}{covers.mean():8.3f}{bands['mean'].min():8.3f}{ratio:7.2f}"
        f"{(t.ci_upper - t.ci_lower).median():7.3f}{(t.p_value < 0.05).mean():8.3f}"
        f"  {n} a group, {sizes.left + 1:g} to {sizes.right:g} sites ({bands['size'][n, sizes]})",
        flush=True,
    )
    return (bands["mean"] < 0.9 - 2 * np.sqrt(0.09 / bands["size"])).any()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="conditional")
    parser.add_argument("--arrays", type=Path, metavar="FOLDER")
    parser.add_argument("--stretches", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    args, failed = parser.parse_args(), False
    rng = np.random.default_rng(args.seed)
    warnings.simplefilter("ignore", nisel.ResultWarning)
    print(f"{'scene':18} regions  covers   worst  error  width  p<0.05  worst band")
    for scene in SCENES:
        failed |= report(scene, simulated(scene, args.method, args.stretches, rng))
    for name in ("real sexes", "real null") if args.arrays else ():
        failed |= report(name, real_halves(args.arrays, args.method, rng, null="null" in name))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
