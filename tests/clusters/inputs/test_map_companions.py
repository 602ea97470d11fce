import numpy as np
import pytest
from fields import image, smooth_noise

from nisel import estimate_clusters
from nisel.clusters.inputs._map import read_map
from nisel.clusters.options._checked import ClusterOptions
from nisel.io.images._stat_map import read_stat_map

SHAPE = (12, 11, 10)
EFFECTS = ["naive", "estimate", "ci_lower", "ci_upper"]


@pytest.fixture
def z(rng):
    values = rng.standard_normal(SHAPE).clip(-3, 3)
    values[2, 2, 2:5], values[8, 7, 6:8], values[5, 5, 5] = (4, 6, 5), (-4.5, -5.5), 3.4
    return values


@pytest.fixture
def se(rng):
    return rng.uniform(10, 30, SHAPE)


def test_an_effect_map_adds_its_units_and_can_form_the_statistic(z, se):
    effect = image(z * se)
    table = estimate_clusters(image(z), effect_img=effect, fwhm=0).table
    scale = (z * se)[8, 7, 6:8].mean() / -5
    in_units = table.filter(like="effect_").to_numpy()
    np.testing.assert_allclose(in_units[-1], scale * table[EFFECTS].iloc[-1])
    formed = estimate_clusters(effect_img=effect, variance_img=image(se**2), fwhm=0).table
    np.testing.assert_allclose(formed.filter(like="effect_"), in_units, atol=1e-3)
    empty = estimate_clusters(image(z), effect_img=effect, threshold=9).table
    assert empty.dtypes.equals(table.dtypes)


def test_real_effect_and_variance_maps_fit_their_statistics(shared):
    z, t, effect, variance, other = (
        shared / f"data/fsl-feat-ds011/stats/{name}.nii.gz"
        for name in ("zstat1", "tstat1", "cope1", "varcope1", "cope2")
    )
    formed = read_stat_map(None, effect_img=effect, variance_img=variance)
    np.testing.assert_allclose(formed.values, read_stat_map(t).values, atol=1e-4)
    assert not read_stat_map(z, effect_img=effect, variance_img=variance).warnings
    with pytest.raises(ValueError, match="other sign"):
        read_stat_map(z, effect_img=other)


def test_residuals_and_acf_set_the_noise(z, rng):
    residuals = np.stack([smooth_noise(SHAPE, (2, 3, 2.5), rng) for _ in range(40)], axis=-1)
    residuals[0, 0, :4] = 0
    with pytest.warns(UserWarning, match="4 of the map's 1,320 voxels have no residuals"):
        result = estimate_clusters(image(z), residuals_img=image(residuals))
    assert (result.settings["noise_source"], result.settings["n_mask_voxels"]) == (
        "residuals",
        1316,
    )
    np.testing.assert_allclose(result.settings["fwhm_mm"], (4, 6, 5), rtol=0.1)
    assert np.isfinite(result.table[EFFECTS]).all(axis=None)

    acf = 1, 6 / np.sqrt(4 * np.log(2)), 9
    settings = read_map(image(z), ClusterOptions(), acf=acf).provenance.settings
    assert settings["noise_source"] == "acf"
    np.testing.assert_allclose(settings["fwhm_mm"], 6, rtol=0.02)


def test_correction_and_smallest_effect(z):
    table = estimate_clusters(image(z), fwhm=0, correction="bonferroni", min_effect=2).table
    np.testing.assert_allclose(table["p_adjusted"], np.minimum(3 * table["p_value"], 1))
    assert (table["p_min_effect"] >= table["p_value"]).all()
    assert table["fcr_lower"].notna().equals(table["p_adjusted"] <= 0.05)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda z, se: {"fwhm": 4, "acf": (0.5, 3, 9)}, "'fwhm' and 'acf'"),
        (lambda z, se: {"acf": (0.5, 3, 9), "residuals_img": image(z)}, "only one"),
        (lambda z, se: {"acf": (3, 9, 0.5)}, "from 0 to 1"),
        (lambda z, se: {"residuals_img": image(se)}, "1 volumes"),
        (lambda z, se: {"residuals_img": [image(se + k) for k in range(5)]}, "like scans"),
        (lambda z, se: {"effect_img": image(-z * se)}, "other sign"),
        (lambda z, se: {"effect_img": image(z)}, "equals"),
        (lambda z, se: {"effect_img": image(z[1:])}, "grid"),
        (lambda z, se: {"effect_img": image(z * se), "variance_img": image(se)}, "squared"),
        (lambda z, se: {"effect_img": image(se), "variance_img": image(z)}, "swapped"),
        (lambda z, se: {"variance_img": image(se)}, "no use alone"),
        (lambda z, se: {"stat_img": None, "effect_img": image(z)}, "no statistic map"),
        (lambda z, se: {"correction": "fdr"}, "'bh'"),
        (lambda z, se: {"min_effect": -1}, "'min_effect'"),
    ],
)
def test_companions_that_do_not_fit_are_refused(z, se, given, message):
    with pytest.raises(ValueError, match=message):
        estimate_clusters(**{"stat_img": image(z)} | given(z, se))
