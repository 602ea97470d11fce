"""Draw the tutorial's picture from a simulated map: ``python docs/tutorial/inflation.py``."""

from pathlib import Path

import nibabel as nib
import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import nisel

THRESHOLD, FWHM = 3.1, 3.0
NAIVE, CORRECTED = "#d55e00", "#0072b2"


def field(rng: np.random.Generator, fwhm: float) -> np.ndarray:
    values = ndimage.gaussian_filter(rng.normal(size=(80, 80, 60)), fwhm / 2.355, mode="wrap")
    return values / values.std()


rng = np.random.default_rng(0)
truth = 0.5 + 1.1 * field(rng, 9)
z = truth + field(rng, FWHM)
options = {"threshold": THRESHOLD, "two_sided": False, "cluster_threshold": 10, "df": np.inf}
residuals = [nib.Nifti1Image(field(rng, FWHM), np.eye(4)) for _ in range(30)]
result = nisel.estimate_clusters(
    nib.Nifti1Image(z, np.eye(4)), residuals_img=residuals, method="posterior", **options
)
table = result.table
true_means = ndimage.mean(truth, np.asarray(result.labels_img.dataobj), table["cluster_id"])

figure = Figure((9, 3.4), layout="constrained")
line, means = figure.subplots(1, 2, width_ratios=(3, 2))
n_runs = np.diff(z > THRESHOLD, axis=0).sum(axis=0)
at = (slice(None), *np.unravel_index(n_runs.argmax(), n_runs.shape))
x = np.arange(len(z))
line.plot(x, z[at], color="0.45", linewidth=1, label="observed")
line.plot(x, truth[at], color="black", linewidth=2, label="true signal")
passed = z[at] > THRESHOLD
line.vlines(x[passed], truth[at][passed], z[at][passed], NAIVE, lw=3, label="noise that passed")
line.axhline(THRESHOLD, color="0.45", linestyle="--", linewidth=1, label="threshold")
line.set(xlabel="voxel", ylabel="z", title="A line through the map")
line.legend(frameon=False, ncols=2, loc="lower center")
line.margins(y=0.2)

means.axline((0, 0), slope=1, color="black", linewidth=1)
means.scatter(true_means, table["naive"], 10, NAIVE, label="naive")
means.scatter(true_means, table["estimate"], 10, CORRECTED, label="corrected")
means.set(xlabel="true mean", ylabel="reported mean", title=f"Its {len(table)} clusters")
means.legend(frameon=False, loc="lower right")
for axes in (line, means):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
