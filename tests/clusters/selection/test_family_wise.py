from itertools import product

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import blob, smooth_noise
from readings import scratch
from scipy import ndimage, stats

import nisel
from nisel.cli import main
from nisel.clusters.selection._exchange import choose_exchange, fit_null
from nisel.core._linear_model import LinearModel
from nisel.io.cohorts._cohort import store_images

SHAPE, OPTIONS = (9, 9, 8), {"threshold": 2.5, "connectivity": 6, "method": "posterior"}


def subjects(rng, n):
    return np.stack([smooth_noise(SHAPE, (2, 2, 2), rng) for _ in range(n)], axis=-1)


def image(values):
    return nib.Nifti1Image(values, np.diag([3.0, 3, 3, 1]))


def largest(t):
    sizes = (np.bincount(ndimage.label(sign * t > 2.5)[0].ravel())[1:] for sign in (1, -1))
    return max(of_sign.max(initial=0) for of_sign in sizes)


def assert_agrees(table, null):
    exact = (np.array(null) >= table["n_voxels"].to_numpy()[:, None]).mean(axis=1)
    assert np.ptp(exact) > 0.5
    assert table["p_fwe"].to_numpy() == pytest.approx(exact, abs=0.05)


def test_sign_flips_against_every_flip(rng):
    values = subjects(rng, 9) + blob(SHAPE, 1.5, 1.5)[..., None]
    null = [
        largest(stats.ttest_1samp(values * signs, 0, axis=-1).statistic)
        for signs in product([-1, 1], repeat=9)
    ]
    assert_agrees(
        nisel.estimate_group_clusters(image(values), cluster_alpha=1, **OPTIONS).table, null
    )


def test_a_covariate_is_taken_out_before_permuting(rng):
    group, age = np.repeat([0.0, 1], 7), rng.normal(size=14) + np.repeat([0.0, 1], 7)
    values = subjects(rng, 14) + 5 * age + blob(SHAPE, 2, 1.5)[..., None] * group
    full, reduced = np.c_[group, age, np.ones(14)], np.c_[age, np.ones(14)]
    fitted, null = values @ reduced @ np.linalg.pinv(reduced), []
    for _ in range(1000):
        again = fitted + (values - fitted)[..., rng.permutation(14)]
        slopes = again @ np.linalg.pinv(full).T
        variance = ((again - slopes @ full.T) ** 2).sum(axis=-1) / 11
        null.append(
            largest(slopes[..., 0] / np.sqrt(variance * np.linalg.inv(full.T @ full)[0, 0]))
        )
    data = image(values), pd.DataFrame({"group": group, "age": age}), "group"
    one, two = (
        nisel.estimate_group_clusters(*data, cluster_alpha=1, n_jobs=k, **OPTIONS) for k in (1, 2)
    )
    assert_agrees(one.table, null)
    pd.testing.assert_frame_equal(one.table, two.table)


def test_unequal_groups_are_flipped_and_tested_as_welch_would(rng):
    values = subjects(rng, 14) * np.repeat([3, 1], [5, 9])
    values[..., :5] += blob(SHAPE, 12, 1.5)[..., None]
    precisions = np.repeat([1 / 9, 1], [5, 9])
    left, null = values - np.average(values, -1, precisions)[..., None], []
    for _ in range(1000):
        again = left * rng.choice([-1, 1], 14)
        null.append(
            largest(
                stats.ttest_ind(again[..., :5], again[..., 5:], axis=-1, equal_var=False).statistic
            )
        )
    design = pd.DataFrame({"g": np.repeat(["b", "a"], [5, 9])})
    result = nisel.estimate_group_clusters(
        image(values), design, "b - a", variance_groups="g", cluster_alpha=1, **OPTIONS
    )
    assert_agrees(result.table, null)


def test_a_slope_in_one_variance_group_is_tested_as_in_that_group_alone(rng):
    values = subjects(rng, 20) * np.repeat([1, 0.2], 10)
    design = pd.DataFrame({"g": np.repeat(["a", "b"], 10), "age": rng.normal(size=20)})
    options = OPTIONS | {"cluster_alpha": 1, "n_perm": 500, "random_state": 1}
    both = nisel.estimate_group_clusters(
        image(values), design, "a:age", variance_groups="g", **options
    )
    alone = nisel.estimate_group_clusters(image(values[..., :10]), design[["age"]][:10], **options)
    assert both.table["p_fwe"].to_numpy() == pytest.approx(alone.table["p_fwe"], abs=0.005)


def test_null_residuals_are_those_of_weighted_least_squares(rng):
    group, age = np.repeat([1.0, 0], [6, 14]), rng.normal(size=20)
    sds, reduced = 1 + 2 * group, np.c_[group, age, np.ones(20)]
    values = rng.standard_normal((5000, 20)) * sds
    model = LinearModel(np.c_[group * age, reduced], np.array([1.0, 0, 0, 0]), group)
    expected = values - (values / sds) @ np.linalg.pinv(reduced / sds[:, None]).T @ reduced.T
    null_fit = fit_null(store_images(scratch(), values.T), choose_exchange(model))
    assert np.std(null_fit.residuals(values) - expected) < 0.05


@pytest.mark.parametrize(
    ("groups", "contrast", "two_sided", "least"),
    [
        ("aaaaa", None, True, 2 / 2**5),
        ("aaaaa", None, False, None),
        ("aaaaaa", None, True, None),
        ("aaabbb", "a - b", True, 2 / 20),
        ("aaabbb", "a - b", False, None),
        ("aaabbbb", "a - b", True, None),
        ("aabbbb", "a - b", True, 1 / 15),
        ("aaaabbbbbbbb", "a", True, 2 / 2**4),
    ],
)
def test_too_few_subjects_for_any_cluster(rng, groups, contrast, two_sided, least):
    in_a = np.array(list(groups)) == "a"
    values = image(subjects(rng, len(groups)) + blob(SHAPE, 30, 2)[..., None] * in_a)
    design = contrast and pd.DataFrame({"g": list(groups)})
    options = OPTIONS | {"cluster_alpha": 0.05, "n_perm": 19, "two_sided": two_sided}
    result = nisel.estimate_group_clusters(values, design, contrast, **options)
    assert result.settings.get("fwe_least_p") == pytest.approx(least)
    assert any("too few subjects" in caution for caution in result.warnings) == bool(least)
    if least:  # although so few draws may well miss the observed map
        assert result.table.empty
        assert f"least possible p is {least:.3g}." in " ".join(result.warnings)


@pytest.mark.parametrize("sd", [1, 2])
def test_a_noisy_group_with_the_extreme_ages_is_named(rng, sd):
    ages = np.r_[np.linspace(20, 60, 8), np.linspace(25, 55, 16)]
    design = pd.DataFrame({"g": np.repeat(["a", "b"], [8, 16]), "age": ages})
    values = image(subjects(rng, 24) * np.repeat([sd, 1], [8, 16]))
    options = OPTIONS | {"cluster_alpha": 0.05, "n_perm": 19, "covariates": []}
    result = nisel.estimate_group_clusters(values, design, "age", **options)
    assert ("Set variance_groups to 'g'" in " ".join(result.warnings)) == (sd > 1)


def test_a_lone_map_of_independent_voxels_has_a_closed_form(rng):
    z = rng.uniform(-2, 2, SHAPE)
    z[4, 4, 4] = 5
    table = nisel.estimate_clusters(
        image(z), threshold=3.5, fwhm=0, cluster_alpha=1, n_perm=4000
    ).table
    assert table["p_fwe"].item() == pytest.approx(
        1 - (1 - 2 * stats.norm.sf(3.5)) ** z.size, abs=0.02
    )


def test_the_cut_is_a_size_cut_that_the_methods_know(rng):
    values = image(subjects(rng, 12) + blob(SHAPE, 3, 1.5)[..., None])
    every = nisel.estimate_group_clusters(values, cluster_alpha=1, **OPTIONS).table
    kept = nisel.estimate_group_clusters(values, cluster_alpha=0.05, **OPTIONS)
    assert 0 < len(kept.table) == (every["p_fwe"] <= 0.05).sum() < len(every)
    same = nisel.estimate_group_clusters(
        values, cluster_threshold=kept.settings["cluster_threshold"], **OPTIONS
    )
    pd.testing.assert_frame_equal(kept.table.drop(columns="p_fwe"), same.table)


def test_nothing_survives_and_bad_options(rng):
    values = image(subjects(rng, 12))
    result = nisel.estimate_group_clusters(values, cluster_alpha=0.001, n_perm=999, **OPTIONS)
    assert result.table["p_fwe"].empty
    assert "No cluster is large enough" in result.summary()
    for options, message in [
        ({"cluster_alpha": 0.05, "n_perm": 10}, "Raise it"),
        ({"cluster_alpha": 5}, "is a p-value"),
        ({"cluster_threshold": 0.05}, "use cluster_alpha"),
    ]:
        with pytest.raises(ValueError, match=message):
            nisel.estimate_group_clusters(values, **options)


def test_a_sure_effect_needs_the_textbook_number_of_subjects(rng):
    values = rng.standard_normal((*SHAPE, 800))
    values[:4] += 0.5
    regions = np.zeros(SHAPE)
    regions[1, 4, 4], regions[7, 4, 4] = 2, 3
    options = {"method": "posterior", "regions_img": image(regions), "power": 0.8}
    sure, nothing = nisel.estimate_group_clusters(image(values), **options).table["n_replicate"]
    assert sure == pytest.approx(34, abs=4)  # Cohen's tables, for d = 0.5
    assert not nothing < 1000
    with pytest.warns(nisel.ResultWarning, match="n_replicate is empty"):
        lone = nisel.estimate_clusters(image(values[..., 0]), **options)
    assert lone.table["n_replicate"].isna().all()


def test_the_command_says_where_a_p_value_goes(capsys):
    assert main(["clusters", "z.nii", "-o", "out", "--cluster-threshold", "0.05"]) == 2
    assert "cluster-level FWE" in capsys.readouterr().err
