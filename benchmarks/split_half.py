"""Find clusters in a random half of real subjects, and measure them in the other half."""

from __future__ import annotations

import argparse
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scenes import WAGER
from score import weighted_error

import nisel

METHODS = ("posterior", "profile", "extent")


def one_split(split: int, seed: int, cluster_threshold: int) -> pd.DataFrame:
    images = [nib.load(file) for file in sorted(WAGER.glob("con_*.hdr"))]
    data = np.array([np.squeeze(image.get_fdata()) for image in images])
    mask = nib.Nifti1Image(np.isfinite(data).all(axis=0).astype(np.uint8), images[0].affine)
    finders, judges = np.split(np.random.default_rng([seed, split]).permutation(len(images)), 2)
    clusters = pd.DataFrame()
    for method in METHODS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = nisel.estimate_group_clusters(
                [images[k] for k in finders],
                mask_img=mask,
                cluster_threshold=cluster_threshold,
                method=method,
            )
        clusters[method] = result.table["estimate"]
    labels, held_out = np.asarray(result.labels_img.dataobj), data[judges].mean(axis=0)
    return clusters.assign(
        map=split,
        size=result.table["n_voxels"],
        naive=result.table["naive"],
        truth=np.array([held_out[labels == k].mean() for k in result.table["cluster_id"]]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=20)
    parser.add_argument("--cluster-threshold", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    clusters = pd.concat(
        Parallel(args.jobs)(
            delayed(one_split)(split, args.seed, args.cluster_threshold)
            for split in range(args.splits)
        )
    )
    errors = {}
    for name in ("naive", *METHODS):
        error = (clusters[name] - clusters["truth"]).abs()
        errors[name] = {
            "mean over clusters": error.mean(),
            "root mean square": np.sqrt((error**2).mean()),
            "mean over voxels": np.average(error, weights=clusters["size"]),
            "by size within a split, then over splits": weighted_error(clusters, name),
        }
    table = pd.DataFrame(errors)
    print(f"{len(clusters)} clusters in {args.splits} splits; error, then as a share of naive")
    print(table.round(3), table.div(table["naive"], axis=0).round(2), sep="\n")


if __name__ == "__main__":
    main()
