from itertools import product

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import blob, smooth_noise
from scipy import ndimage, stats

import nisel
from nisel.cli import main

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
    left, null = values - values.mean(axis=-1, keepdims=True), []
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
