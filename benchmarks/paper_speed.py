"""CPU time of the cluster paper's procedure: against selectiveROI, by size, and on the demo."""

from __future__ import annotations

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from _data import data_folder
from _measure import R_YARDSTICK_SECONDS, run_command, yardstick
from cluster_speed import R_SECONDS, round_cluster, show
from scipy import ndimage
from scipy.spatial.distance import cdist

from nisel.clusters import RegionEstimate, estimate_region


def timed(*arrays: np.ndarray, **options: object) -> tuple[RegionEstimate, float]:
    start = time.process_time()
    result = estimate_region(*arrays, **options)
    return result, time.process_time() - start


def small(unit: float) -> None:
    voxels = pd.read_csv(data_folder().parent / "reference/roi/cluster20_voxels.tsv", sep="\t")
    coords = voxels[["i", "j", "k"]].to_numpy()
    given = voxels["z"], 0.5 ** cdist(coords, coords, "sqeuclidean"), coords, voxels["in_cluster"]
    seconds = np.median([timed(*given, threshold=2.326, connectivity=6)[1] for _ in range(4)][1:])
    r_seconds = R_SECONDS * unit / R_YARDSTICK_SECONDS
    print(f"20-voxel cluster: {seconds:.2f} s, {r_seconds / seconds:.0f} times the R package")


def growth(unit: float) -> None:
    """Draws beside propagation, for one round cluster of each size."""
    edges = ndimage.generate_binary_structure(3, 2)
    for size in (10, 30, 100):
        z = round_cluster(size)
        labels, _ = ndimage.label(z > 3.09, edges)
        cluster = labels == np.bincount(labels.ravel())[1:].argmax() + 1
        outline = ndimage.binary_dilation(cluster, edges)
        coords = np.argwhere(outline)
        cov = 0.25 ** (cdist(coords, coords, "sqeuclidean") / 9) + 0.003 * np.eye(len(coords))
        for sampler in ("hmc", "ep"):
            given = z[outline], cov, coords, cluster[outline]
            result, seconds = timed(*given, threshold=3.09, sampler=sampler)
            print(
                f"{cluster.sum()} voxels, {len(coords)} with the boundary, {sampler}: "
                f"{seconds / unit:.1f} yardsticks; {result.estimate:.2f} ({result.ci_lower:.2f} to "
                f"{result.ci_upper:.2f}), mc_error {result.mc_error:.2f}, p {result.p_value:.4f}",
                flush=True,
            )


def demo(unit: float) -> None:
    show("the demo's map", run_command("demo", "--method", "paper"), unit)


def main() -> None:
    parts = {part.__name__: part for part in (small, growth, demo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="may be repeated")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    unit = yardstick()
    print(f"yardstick: {unit:.2f} s")
    for name in args.only or parts:
        parts[name](unit)


if __name__ == "__main__":
    main()
