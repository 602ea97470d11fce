"""Simulations whose truth is known: the answers beat the naive ones, and their limits hold."""

import numpy as np
import pandas as pd
import pytest
from fields import image, smooth_noise

import nisel

pytestmark = pytest.mark.filterwarnings("ignore")
SHAPE, N, N_STUDIES = (20, 20, 20), 24, 10
FIGURES, R = ["naive", "estimate", "ci_lower", "ci_upper"], ["r_naive", "r", "r_lower", "r_upper"]
CUBES = 1 + np.tensordot([16, 4, 1], np.indices(SHAPE) // 5, 1)
OPTIONS = {"method": "posterior", "alpha": 0.005}


def noise(rng, n):
    return np.stack([smooth_noise(SHAPE, 2.5, rng) for _ in range(n)], -1)


def conditions(rng):
    """Clusters of a - b. A sixth of the subjects lack b, and so serve only the follow-up a."""
    truth = {"a": 0.25 * smooth_noise(SHAPE, 5, rng) + 0.1, "b": 0.1 * smooth_noise(SHAPE, 5, rng)}
    shared = 0.5 * noise(rng, N)
    images = np.concatenate([truth[c][..., None] + shared + noise(rng, N) for c in "ab"], -1)
    sheet = pd.DataFrame(
        {"subject": [f"s{k}" for k in range(N)] * 2, "task": np.repeat(["a", "b"], N)}
    )
    result = nisel.estimate_group_clusters(
        image(images[..., :-4]),
        sheet[:-4],
        "a - b",
        follow_up=["a", "b"],
        atlas_img=image(CUBES),
        **OPTIONS,
    )
    labels, difference = result.labels_img.get_fdata(), truth["a"] - truth["b"]
    for _, row in result.peaks.iterrows():
        yield "peaks", difference[tuple(int(row[axis] / 2) for axis in "xyz")], *row[FIGURES]
    for _, row in result.parcels.iterrows():
        inside = (labels == row["cluster_id"]) & (int(row["label"]) == CUBES)
        yield "parcels", difference[inside].mean(), *row[FIGURES]
    for _, row in result.follow_up.iterrows():
        inside = labels == row["cluster_id"]
        yield "follow-ups", truth[row["contrast"]][inside].mean(), *row[FIGURES]


def slope(rng):
    """x has a variance of 1 beyond what the other covariate explains."""
    slopes, other = 0.25 * smooth_noise(SHAPE, 5, rng), rng.normal(size=N)
    x = 0.5 * other + rng.normal(size=N)
    images = slopes[..., None] * x + 0.3 * other + noise(rng, N)
    sheet = pd.DataFrame({"x": x, "other": other})
    result = nisel.estimate_group_clusters(image(images), sheet, "x", **OPTIONS)
    labels = result.labels_img.get_fdata()
    for _, row in result.table.iterrows():
        at = np.argwhere(inside := labels == row["cluster_id"])
        squared_distances = np.square(at[:, None] - at).sum(axis=-1)
        variance = np.exp(-2 * np.log(2) * squared_distances / 2.5**2).mean()
        true_slope = slopes[inside].mean()
        yield "correlations", true_slope / np.sqrt(true_slope**2 + variance), *row[R]


@pytest.fixture(scope="module")
def scored():
    rng = np.random.default_rng(0)
    rows = [row for _ in range(N_STUDIES) for study in (conditions, slope) for row in study(rng)]
    return pd.DataFrame(rows, columns=["question", "truth", *FIGURES])


@pytest.mark.parametrize("question", ["peaks", "parcels", "correlations", "follow-ups"])
def test_coverage_and_error(scored, question):
    rows = scored[scored["question"] == question]
    assert len(rows) > 200
    assert 0.92 < rows["truth"].between(rows["ci_lower"], rows["ci_upper"]).mean() < 0.999
    naive, corrected = (np.linalg.norm(rows[name] - rows["truth"]) for name in FIGURES[:2])
    assert corrected < 0.7 * naive
