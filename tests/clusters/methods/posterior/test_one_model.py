"""A region's posterior depends on the data and its voxels, and on nothing else."""

import numpy as np
import pytest
from fields import blob, image, smooth_noise
from scipy import stats

import nisel

SHAPE = (22, 22, 20)
FIGURES = ["estimate", "ci_lower", "ci_upper"]
pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")


def subjects_of(truth, rng, n=20, shared=0.0):
    noise = [smooth_noise(truth.shape, 2.5, rng) + shared * rng.normal() for _ in range(n)]
    return np.stack(noise, axis=-1) + truth[..., None]


def analyse(subjects, **options):
    return nisel.estimate_group_clusters(image(subjects), method="posterior", **options)


def test_no_rule_or_seed_changes_a_regions_answer(rng):
    subjects = subjects_of(blob(SHAPE, 1.2, 2.5), rng)
    plain = analyse(subjects, alpha=0.01)
    large = plain.table[plain.table["n_voxels"] >= 5]
    cut = analyse(subjects, alpha=0.01, cluster_threshold=5, random_state=3)
    given = analyse(subjects, regions_img=cut.labels_img)
    alone = analyse(subjects, regions_img=image(1.0 * (cut.labels_img.get_fdata() == 2)))
    assert 2 < len(large) < len(plain.table)
    for other in (cut, given):
        np.testing.assert_allclose(other.table[FIGURES], large[FIGURES], atol=1e-9)
    np.testing.assert_allclose(alone.table[FIGURES], large[FIGURES][1:2], atol=1e-9)


@pytest.mark.parametrize("height", [0, 0.4, 0.8, 1.2])
def test_a_small_change_in_the_data_moves_every_figure_little(height, rng):
    subjects = subjects_of(blob(SHAPE, height, 2.5), rng)
    first = analyse(subjects, alpha=0.01)
    moved = subjects + 0.01 * subjects_of(np.zeros(SHAPE), rng)
    second = analyse(moved, regions_img=first.labels_img).table
    widths = first.table["ci_upper"] - first.table["ci_lower"]
    moves = (second[FIGURES] - first.table[FIGURES]).abs().max(axis=1)
    assert 0 < (moves / widths).max() < 0.05


def test_an_effect_everywhere_is_not_taken_for_noise():
    errors = []
    for seed in range(6):
        truth = np.full(SHAPE, 2.5 / 20**0.5)
        table = analyse(subjects_of(truth, np.random.default_rng(seed), shared=0.3)).table
        errors.append((table[["naive", *FIGURES]] - truth.mean()).to_numpy() * 20**0.5)
    naive, estimate, lower, upper = np.vstack(errors).T
    assert naive.mean() > 0.6
    assert abs(estimate.mean()) < 0.4
    assert np.mean((lower < 0) & (upper > 0)) > 0.92


def test_a_size_cut_leaves_a_strong_cluster_strong(rng):
    z = smooth_noise((30, 30, 30), 2, rng)
    z[10:17, 10:17, 10:17] += 6
    options = {"method": "posterior", "fwhm": 4, "cluster_threshold": 100}
    row = nisel.estimate_clusters(image(z), **options).table.iloc[0]
    assert row["estimate"] == pytest.approx(6, abs=0.6)
    assert row["ci_lower"] > 3
    assert row["p_value"] < 0.005


def test_after_fwe_a_high_peak_has_bonferronis_p_value_given_selection(rng):
    subjects = subjects_of(blob(SHAPE, 3, 2), rng)
    row = analyse(subjects, cluster_alpha=0.05, n_perm=400).table.iloc[0]
    anywhere = 2 * np.prod(SHAPE) * stats.t.sf(row["peak_stat"], 19)
    assert anywhere < 1e-6
    # About 5% of null maps keep a cluster, and the peak has a tenth of the error rate.
    assert anywhere / 0.05 <= row["p_value"] <= 10 * anywhere / 0.02


def test_under_a_small_mask_the_prior_learns_from_the_whole_map(rng):
    subjects = subjects_of(1 + 0.3 * smooth_noise(SHAPE, 6, rng), rng)
    mask = image(1.0 * (blob(SHAPE, 1, 2) > 0.6))
    masked = analyse(subjects, mask_img=mask)
    whole = analyse(subjects, regions_img=masked.labels_img)
    assert 0 < masked.table["n_voxels"].sum() < 50
    np.testing.assert_allclose(masked.table[FIGURES], whole.table[FIGURES], rtol=1e-5)


@pytest.mark.parametrize("n_sites", [1, 2, 5])
@pytest.mark.parametrize("difference", [0.01, 1])
def test_a_map_of_about_one_site_keeps_a_plain_effect(n_sites, difference, rng):
    values = 2 + rng.normal(size=(20, 1)) + difference * rng.normal(size=(20, n_sites))
    for table in (
        nisel.estimate_array_clusters(values, top=1).table,
        analyse(values.T[:, None, None]).table,
    ):
        row = table.iloc[0]
        assert row["estimate"] == pytest.approx(row["naive"], rel=0.15)
        assert 1 < row["ci_lower"] < 2 < row["ci_upper"]
