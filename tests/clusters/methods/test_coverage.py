"""Intervals cover, and estimates beat the naive mean, where signal is everywhere."""

import numpy as np
import pandas as pd
import pytest
from fields import image, smooth_noise

import nisel
from nisel.clusters.options._methods import METHODS

SHAPE, N = (16, 16, 14), 14
pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")


def noise(rng):
    """A quarter of it is shared over long distances."""
    return 0.75**0.5 * smooth_noise(SHAPE, 1.8, rng) + 0.5 * smooth_noise(SHAPE, 7, rng)


def scored(method, given, seed, strength=1.0):
    """Each cluster's figures and its truth, in standard errors, turned positive."""
    rng = np.random.default_rng(seed)
    truth = strength * (0.8 + 1.2 * smooth_noise(SHAPE, 5, rng))
    subjects = np.stack([truth + N**0.5 * noise(rng) for _ in range(N)], axis=-1)
    options = {"method": method, "alpha": 0.002, "cluster_threshold": 3 if strength else 0}
    if given == "subjects":
        result = nisel.estimate_group_clusters(image(subjects), **options)
    else:
        effect = subjects.mean(axis=-1)
        t = effect / subjects.std(axis=-1, ddof=1) * N**0.5
        result = nisel.estimate_clusters(
            image(t), df=N - 1, effect_img=image(effect), fwhm=4.2, **options
        )
    table, labels = result.table, result.labels_img.get_fdata()
    prefix, signs = "effect_" * (given == "map"), np.sign(table["naive"].to_numpy())
    limits = np.sort(table[[f"{prefix}ci_lower", f"{prefix}ci_upper"]].to_numpy() * signs[:, None])
    return pd.DataFrame(
        {
            "truth": signs * [truth[labels == k].mean() for k in table["cluster_id"]],
            **{name: signs * table[prefix + name] for name in ("naive", "estimate")},
            "lower": limits[:, 0],
            "upper": limits[:, 1],
            "p": table["p_value"],
        }
    )


@pytest.mark.parametrize("given", ["subjects", "map"])
@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].uses_prior])
def test_clusters_on_widespread_signal(method, given):
    n_maps = 16 if method == "posterior" else 6
    c = pd.concat([scored(method, given, seed) for seed in range(n_maps)])
    assert len(c) > 40
    assert ((c.lower > c.truth) | (c.upper < c.truth)).mean() <= 0.1
    naive, error = (np.sqrt(((c[name] - c.truth) ** 2).mean()) for name in ("naive", "estimate"))
    assert error < 0.7 * naive
    assert abs((c.estimate - c.truth).mean()) < 0.3
    assert (c.upper - c.lower).median() < {"posterior": 3.6, "extent": 4.75, "profile": 6}[method]


@pytest.mark.parametrize("given", ["subjects", "map"])
def test_posterior_on_pure_noise(given):
    c = pd.concat([scored("posterior", given, seed, strength=0) for seed in range(30)])
    assert len(c) > 100
    assert (c.lower > 0).mean() <= 0.08
    assert (c.p < 0.05).mean() <= 0.08
    assert 0.4 < c.p.mean() < 0.7
