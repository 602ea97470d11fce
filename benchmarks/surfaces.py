"""Score `posterior` on real cortical thickness.

python benchmarks/surfaces.py real --data FOLDER [--given map]
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from _data import data_folder
from nilearn.datasets import load_fsaverage
from nilearn.surface import SurfaceImage
from replicate import misses

import nisel

N_ANALYSED = 45


def thickness(folder: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Subjects by vertices. One id has two rows that disagree, and is left out."""
    design = pd.read_csv(folder / "thickness.csv").drop_duplicates("ID2", keep=False)
    files = [
        [folder / "thickness" / f"{subject}_{side}2fsaverage5_20.mgh" for side in ("lh", "rh")]
        for subject in design["ID2"]
    ]
    values = [
        np.concatenate([nib.load(file).get_fdata().ravel() for file in pair]) for pair in files
    ]
    return design.reset_index(drop=True), np.array(values)


def slope(x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With its standard error, which allows for unequal variances."""
    x, values = x - x.mean(), values - values.mean(0)
    effect = x @ values / (x @ x)
    return effect, np.sqrt(x**2 @ (values - np.multiply.outer(x, effect)) ** 2) / (x @ x)


def score(x: np.ndarray, values: np.ndarray, order: np.ndarray, given: str) -> list[dict]:
    """One sample's clusters, in standard errors of a vertex, with negative ones mirrored."""
    sample, rest = np.split(order, [N_ANALYSED])
    mesh = load_fsaverage("fsaverage5")["pial"]

    def image(data: np.ndarray) -> SurfaceImage:
        return SurfaceImage(mesh, dict(zip(("left", "right"), np.split(data, 2), strict=True)))

    options, prefix = {"method": "posterior", "alpha": 0.002, "cluster_threshold": 5}, ""
    if given == "subjects":
        design = pd.DataFrame({"x": x[sample]})
        result = nisel.estimate_group_clusters(image(values[sample].T), design, "x", **options)
    else:
        centred, df, prefix = x[sample] - x[sample].mean(), N_ANALYSED - 2, "effect_"
        effect = slope(centred, values[sample])[0]
        left = values[sample] - values[sample].mean(0) - np.outer(centred, effect)
        t = effect / np.sqrt((left**2).sum(0) / df / (centred @ centred))
        result = nisel.estimate_clusters(image(t), df=df, effect_img=image(effect), **options)
    labels = np.concatenate(list(result.labels_img.data.parts.values()))
    se = slope(x, values)[1] * np.sqrt(len(x) / N_ANALYSED)
    rows = []
    for _, row in result.table.iterrows():
        inside = labels == row["cluster_id"]
        scale = np.sign(row["naive"]) / se[inside].mean()
        truth, noise = slope(x[rest], values[rest][:, inside].mean(1) * scale)
        lower, upper = sorted(row[prefix + limit] * scale for limit in ("ci_lower", "ci_upper"))
        figures = {name: row[prefix + name] * scale for name in ("naive", "estimate")}
        rows.append(figures | {"lower": lower, "upper": upper, "truth": truth, "noise": noise})
        rows[-1]["size"] = "small" if row["n_voxels"] < 200 else "large"
    return rows


def real(data: Path, given: str, repeats: int, seed: int) -> None:
    design, values = thickness(data / "mica-thickness")
    rng, rows = np.random.default_rng(seed), []
    for _ in range(repeats):
        order = rng.permutation(len(design))
        for name in ("AGE", "IQ"):
            found = score(design[name].to_numpy(float), values, order, given)
            rows += [row | {"effect": name} for row in found]
    c = pd.DataFrame(rows)
    print(f"{'':14}       n  missed   naive   error   ratio   width")
    for name, part in [("both", c), *c.groupby("effect"), *c.groupby(["effect", "size"])]:
        naive, error = (
            np.sqrt(((part[column] - part.truth) ** 2 - part.noise**2).mean())
            for column in ("naive", "estimate")
        )
        figures = naive, error, error / naive, (part.upper - part.lower).median()
        missed = np.logical_or(*misses(part)).mean()
        print(
            f"{' '.join(np.atleast_1d(name)):14}{len(part):8}{missed:8.1%}"
            + "".join(f"{figure:8.2f}" for figure in figures)
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", choices=["real"])
    parser.add_argument("--given", choices=["subjects", "map"], default="subjects")
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    real(data_folder(), args.given, args.repeats, args.seed)
