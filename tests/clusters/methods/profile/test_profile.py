import numpy as np
import pytest
from fields import blob, image, smooth_noise
from nilearn.datasets import load_sample_motor_activation_image
from scipy import optimize, stats

import nisel

RESULTS = ["estimate", "ci_lower", "ci_upper"]


@pytest.mark.parametrize("z", [3.05, 3.6, 4.5, 9.0])
def test_one_independent_voxel_is_the_normal_truncated_on_both_sides(rng, z):
    data = rng.uniform(-1, 1, (5, 5, 5))
    data[2, 2, 2] = z
    row = nisel.estimate_clusters(image(data), threshold=3.0, fwhm=0).table.iloc[0]

    def selected(mean):
        return stats.norm.sf(3 - mean) + stats.norm.cdf(-3 - mean)

    def limit(tail):
        return optimize.brentq(lambda m: stats.norm.sf(z - m) / selected(m) - tail, -5, 20)

    mle = optimize.minimize_scalar(lambda m: (z - m) ** 2 / 2 + np.log(selected(m)), bounds=(0, z))
    np.testing.assert_allclose(
        row[RESULTS].astype(float), [mle.x, limit(0.025), limit(0.975)], 1e-4
    )
    assert row["p_value"] == pytest.approx(stats.norm.sf(z) / stats.norm.sf(3), rel=1e-6)


@pytest.mark.parametrize("sampler", ["gibbs", "hmc"])
def test_samplers_give_the_default_table(rng, sampler):
    data = image(smooth_noise((9, 9, 9), 1.5, rng) + blob((9, 9, 9), 4.5, 1.2))
    options = {"threshold": 2.6, "fwhm": 3.0, "cluster_threshold": 3}
    default = nisel.estimate_clusters(data, **options).table
    sampled = nisel.estimate_clusters(data, sampler=sampler, **options).table
    assert set(sampled["sampler"]) == {sampler}
    assert (sampled["ess"] > 400).all()
    assert (sampled["mc_error"] > 0).all()
    np.testing.assert_allclose(sampled[RESULTS], default[RESULTS], atol=0.2)
    np.testing.assert_allclose(sampled["p_value"], default["p_value"], atol=0.04)


def test_motor_map_has_finite_answers_that_two_seeds_share():
    first, second = (
        nisel.estimate_clusters(
            load_sample_motor_activation_image(), threshold=3.09, random_state=seed
        ).table
        for seed in (0, 1)
    )
    assert np.isfinite(first[RESULTS]).all(axis=None)
    assert first.loc[first["n_voxels"].idxmax(), "ci_lower"] > 0
    np.testing.assert_allclose(first[RESULTS], second[RESULTS], atol=0.2)


@pytest.mark.parametrize(("fwhm", "noted"), [(0, False), (8, True)])
def test_a_cluster_too_rough_for_the_noise_model_is_noted(rng, fwhm, noted):
    z = rng.normal(size=(8, 8, 8))
    z[3:5, 3:5, 3] = 6, 8
    table = nisel.estimate_clusters(image(z), threshold=4.5, fwhm=fwhm).table
    assert ("rougher than the noise model" in table["note"][0]) == noted
