"""Repeat the simulations of Meir and Benjamini (2018), section 4.1, and draw their four figures.

    python benchmarks/paper_grid.py --data FOLDER --figure docs/explanation/paper.png

Section 4.1.1 is as published. In 4.1.2, real subjects' residuals stand in for the Cambridge scans.
"""

from __future__ import annotations

import argparse
import warnings
import zlib
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from _data import data_folder
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scenes import paper_bump, smooth_noise
from scipy import ndimage, stats
from scipy.spatial.distance import cdist
from score import weighted_error

from nisel.clusters import estimate_region
from nisel.clusters.methods.paper._estimate import SMOOTHNESS, Procedure
from nisel.clusters.methods.paper._region import selected_region

SHAPE = (11, 11, 9)
EDGES = ndimage.generate_binary_structure(3, 2)
NOISES = {"rho 0.5": 0.5, "rho 0.75": 0.75, "real, n 8": 8, "real, n 16": 16}
ALPHAS, HEIGHTS = (0.01, 0.001), range(5)
WHITE_SHARE = 0.01  # added to real noise, since 100 subjects' covariance is singular
CORNER_MM = (10, -66, 10)  # of the cube, at the back of the right hemisphere


@cache
def residuals() -> np.ndarray:
    """Each subject's cube of 4 mm voxels, less the mean and over the SD: (n_subjects, n_voxels)."""
    cubes = []
    for path in sorted(data_folder().glob("hcp100-emotion/sub-*.nii.gz")):
        image = nib.load(path)
        places = CORNER_MM + np.argwhere(np.ones(SHAPE)) * 4
        voxels = np.rint(nib.affines.apply_affine(np.linalg.inv(image.affine), places)).astype(int)
        cubes.append(np.squeeze(image.dataobj)[tuple(voxels.T)])
    values = np.array(cubes, np.float64)
    assert values.all(), "the cube must lie within the brain"
    return stats.zscore(values, ddof=1)


def draw_noise(noise: str, rng: np.random.Generator) -> np.ndarray:
    if noise.startswith("rho"):
        return smooth_noise(SHAPE, np.sqrt(-2 * np.log(2) / np.log(NOISES[noise])), rng)
    n = NOISES[noise]
    first, second = rng.permutation(residuals())[: 2 * n].reshape(2, n, *SHAPE)
    difference = (first.mean(axis=0) - second.mean(axis=0)) * np.sqrt(n / 2)
    return np.sqrt(1 - WHITE_SHARE) * difference + np.sqrt(WHITE_SHARE) * rng.standard_normal(SHAPE)


def true_covariance(noise: str, outline: np.ndarray) -> np.ndarray:
    coords = np.argwhere(outline)
    if noise.startswith("rho"):
        return NOISES[noise] ** cdist(coords, coords, "sqeuclidean")
    among_subjects = np.cov(residuals()[:, outline.ravel()], rowvar=False)
    return (1 - WHITE_SHARE) * among_subjects + WHITE_SHARE * np.eye(len(coords))


def clusters_of(z: np.ndarray, threshold: float) -> Iterator[tuple[int, np.ndarray]]:
    for sign in (1, -1):
        labels, n_clusters = ndimage.label(sign * z > threshold, EDGES)
        yield from ((sign, labels == label) for label in range(1, n_clusters + 1))


def run_setting(noise: str, alpha: float, height: int, args: argparse.Namespace) -> pd.DataFrame:
    """A row for each cluster, turned positive. Later maps only test their strongest cluster."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([args.seed, zlib.crc32(f"{noise} {alpha} {height}".encode())])
    rule = {"threshold": stats.norm.isf(alpha), "two_sided": True, "connectivity": 18}
    rows, n_estimated, n_maps = [], 0, 0
    while n_estimated < args.clusters or (height and n_maps < args.maps):
        truth = paper_bump(height)(SHAPE, rng)
        z = truth + draw_noise(noise, rng)
        clusters = list(clusters_of(z, rule["threshold"]))
        clusters.sort(key=lambda cluster: -truth[cluster[1]].max())
        is_estimated = n_estimated < args.clusters
        for rank, (sign, cluster) in enumerate(clusters if is_estimated else clusters[:1]):
            outline = ndimage.binary_dilation(cluster, EDGES)
            cov = true_covariance(noise, outline)
            given = sign * z[outline], cov, np.argwhere(outline), cluster[outline]
            row = {"map": n_maps, "size": cluster.sum(), "is_strongest": rank == 0}
            if is_estimated:
                result = estimate_region(*given, **rule, sampler=args.sampler)
                names = "naive", "estimate", "ci_lower", "ci_upper", "p_value", "note"
                row |= {name: getattr(result, name) for name in names}
            else:
                region = selected_region(*given, **rule)
                row["p_value"] = Procedure(region, SMOOTHNESS, args.sampler, 0).p_value
            rows.append(row | {"truth": sign * truth[cluster].mean()})
        n_estimated += is_estimated * len(clusters)
        n_maps += bool(clusters)
    return pd.DataFrame(rows).assign(noise=noise, alpha=alpha, height=height)


def summarise(rows: pd.DataFrame) -> pd.Series:
    """Errors take the naive mean where there is no MLE; an empty interval is a miss."""
    rows = rows.assign(map=rows.groupby(["alpha", "height", "map"]).ngroup())
    strongest = rows[rows["is_strongest"] & (rows["height"] > 0)]
    clusters = rows.dropna(subset="naive")
    clusters = clusters.assign(filled=clusters["estimate"].fillna(clusters["naive"]))
    found, truth = clusters.dropna(subset="estimate"), clusters["truth"]
    return pd.Series(
        {
            "clusters": len(clusters),
            "no MLE": 1 - len(found) / len(clusters),
            "unsettled": clusters["note"].fillna("").str.contains("settle").mean(),
            "naive error": weighted_error(clusters, "naive"),
            "error": weighted_error(clusters, "filled"),
            "error if MLE": weighted_error(found, "estimate"),
            "naive bias": (clusters["naive"] - truth).mean(),
            "bias": (clusters["filled"] - truth).mean(),
            "bias if MLE": (found["estimate"] - found["truth"]).mean(),
            "coverage": truth.between(clusters["ci_lower"], clusters["ci_upper"]).mean(),
            "no interval": clusters["ci_lower"].isna().mean(),
            "width": (clusters["ci_upper"] - clusters["ci_lower"]).median(),
            "power": (strongest["p_value"] < 0.05).mean(),
        }
    )


def summary(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = rows.groupby(keys, sort=False)
    return pd.DataFrame({key: summarise(group) for key, group in groups}).T.rename_axis(keys)


def draw_figures(settings: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 7.2), layout="constrained")
    panels = figure.subplots(4, len(NOISES), sharex=True, sharey="row")
    for column, noise in zip(panels.T, NOISES, strict=True):
        column[0].set_title(noise)
        column[-1].set(xlabel="signal s", xticks=HEIGHTS)
        column[1].axhline(0, color="grey", linewidth=0.7)
        column[2].axhline(0.95, color="grey", linewidth=0.7)
        for alpha, style in zip(ALPHAS, ("-", "--"), strict=True):
            curves = settings.xs((noise, alpha))
            for axes, name in zip(column, ("error", "bias", "coverage", "power"), strict=True):
                lines = {"procedure": (name, "#d55e00")}
                if name in ("error", "bias"):
                    lines["where the MLE exists"] = f"{name} if MLE", "#009e73"
                    lines["naive"] = f"naive {name}", "#0072b2"
                for label, (key, colour) in lines.items():
                    axes.plot(curves[key], style, color=colour, label=f"{label}, p < {alpha}")
    for axes, name in zip(panels[:, 0], ("Error", "Bias", "Coverage", "Power"), strict=True):
        axes.set_ylabel(name)
    handles, labels = panels[0, 0].get_legend_handles_labels()
    order = [0, 3, 1, 4, 2, 5]
    figure.legend(
        [handles[k] for k in order], [labels[k] for k in order], loc="outside upper center", ncols=3
    )
    figure.savefig(path, dpi=75)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clusters", type=int, default=200, help="estimated a setting, at least")
    parser.add_argument("--maps", type=int, default=200, help="tested a setting, for power")
    parser.add_argument("--sampler", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--rows", type=Path, help="a TSV of the clusters; reused if it exists")
    parser.add_argument("--figure", type=Path, help="where to draw the four figures")
    args = parser.parse_args()
    if args.rows and args.rows.exists():
        rows = pd.read_csv(args.rows, sep="\t")
    else:
        residuals()  # so that missing data stop the run at once
        tasks = (delayed(run_setting)(*each, args) for each in product(NOISES, ALPHAS, HEIGHTS))
        rows = pd.concat(Parallel(args.jobs, verbose=5)(tasks), ignore_index=True)
        if args.rows:
            rows.to_csv(args.rows, sep="\t", index=False)
    settings = summary(rows, ["noise", "alpha", "height"])
    for table in (settings, summary(rows, ["noise", "alpha"])):
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")
    if args.figure:
        draw_figures(settings, args.figure)


if __name__ == "__main__":
    main()
