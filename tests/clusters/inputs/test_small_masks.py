"""Under a small mask a study also holds the map around it, and junk there does no harm."""

import numpy as np
import pandas as pd
import pytest
from fields import image, smooth_noise
from meshes import SHEETS, N, write_gifti
from nilearn.glm.second_level import SecondLevelModel
from readings import read_group
from scipy import stats

from nisel.clusters.inputs._infinite import with_infinite_beyond
from nisel.clusters.inputs._map import read_map
from nisel.clusters.options._checked import ClusterOptions
from nisel.io import Source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SHAPE = (12, 12, 12)
SMALL, FAR = np.zeros((2, *SHAPE), bool)
SMALL[2:6, 3:8, 4:9], FAR[8:] = True, True
MASKED = ClusterOptions(mask_img=image(SMALL))


@pytest.fixture
def values(rng):
    return np.stack([smooth_noise(SHAPE, 2.5, rng) + 0.2 for _ in range(12)], axis=-1)


def t_of(values):
    return stats.ttest_1samp(values, 0, axis=-1).statistic


def unit_residuals(values):
    residuals = values - values.mean(axis=-1, keepdims=True)
    return residuals / np.linalg.norm(residuals, axis=-1, keepdims=True)


def assert_whole(reading, t, where):
    whole, settings = reading.study.whole, reading.provenance.settings
    np.testing.assert_allclose(whole.study.stat, t[where], atol=1e-4)
    np.testing.assert_array_equal(whole.sites, np.flatnonzero(SMALL[where]))
    np.testing.assert_array_equal(whole.study.z[whole.sites], reading.study.z)
    assert type(whole.study.noise) is type(reading.study.noise)
    assert (settings["n_mask_voxels"], settings["n_prior_voxels"]) == (SMALL.sum(), where.sum())
    assert reading.provenance.warnings == []


def test_subjects(values):
    values[FAR, 3] = np.nan
    options = ClusterOptions(mask_img=image(SMALL), cluster_alpha=0.05)
    reading = read_group(image(values), options)
    assert_whole(reading, t_of(values), ~FAR)
    whole = reading.study.whole.study
    np.testing.assert_allclose(whole.subjects.se, stats.sem(values[~FAR], axis=1))
    np.testing.assert_allclose(whole.subjects.sd, values[~FAR].std(axis=1, ddof=1))
    np.testing.assert_allclose(
        whole.noise.correlations.directions, unit_residuals(values[~FAR]), atol=1e-6
    )


def test_a_nilearn_model(values):
    images = [image(subject) for subject in np.moveaxis(values, -1, 0)]
    model = SecondLevelModel(mask_img=image(~FAR))
    model.fit(images, design_matrix=pd.DataFrame({"mean": np.ones(12)}))
    assert_whole(read_group(model, MASKED, contrast="mean"), t_of(values), ~FAR)


def test_a_map_reaches_as_far_as_its_companions_and_its_source(values):
    t, effect, residuals = t_of(values), values.mean(axis=-1), unit_residuals(values)
    assert_whole(read_map(image(t), MASKED, df=11), t, SMALL | ~SMALL)
    source = Source(stat_img=image(t), mask_img=image(~FAR), df=11)
    assert_whole(read_map(source, MASKED), t, ~FAR)
    assert read_map(source, ClusterOptions()).study.whole is None

    reading = read_map(image(t), MASKED, df=11, effect_img=image(np.where(FAR, np.nan, effect)))
    assert_whole(reading, t, ~FAR)
    np.testing.assert_array_equal(reading.study.whole.study.effect, effect[~FAR])
    for junk in (0, 7, np.nan, 1e300):
        residuals[FAR] = junk
        reading = read_map(image(t), MASKED, df=11, residuals_img=image(residuals))
        assert_whole(reading, t, ~FAR)
        directions = reading.study.whole.study.noise.correlations.directions
        np.testing.assert_allclose(directions, residuals[~FAR], atol=1e-6)
    residuals[~SMALL] = 0
    assert read_map(image(t), MASKED, df=11, residuals_img=image(residuals)).study.whole is None


@pytest.mark.parametrize("junk", [np.nan, np.inf, -3.0, 1e300, "dust", "wild", "by subject"])
@pytest.mark.parametrize("everywhere", [False, True])
def test_junk_is_left_out(values, rng, junk, everywhere):
    spoilt, t = ~SMALL if everywhere else FAR, t_of(values)
    drawn = rng.uniform(1, 2, (spoilt.sum(), 12)) * rng.choice([-1, 1], (spoilt.sum(), 12))
    made = {"dust": 1e-9 * drawn, "wild": 1e6 * drawn, "by subject": drawn[0]}
    values[spoilt] = made.get(junk, junk)
    t[spoilt] = values[spoilt, 0]
    for reading in (read_group(image(values), MASKED), read_map(image(t), MASKED, df=11)):
        if everywhere:
            assert reading.study.whole is None
            assert reading.provenance.settings["n_prior_voxels"] == SMALL.sum()
        else:
            assert_whole(reading, t, ~FAR)


@pytest.mark.parametrize(
    ("n_inside", "side", "is_small"),
    [(2999, 20, True), (3000, 20, False), (3200, 32, True), (3300, 32, False)],
)
def test_what_is_small(rng, n_inside, side, is_small):
    values = rng.standard_normal((side, side, side, 6))
    options = ClusterOptions(mask_img=image(np.arange(side**3).reshape((side,) * 3) < n_inside))
    assert (read_map(image(values[..., 0]), options).study.whole is not None) == is_small
    assert (read_group(image(values), options).study.whole is not None) == is_small


def test_an_infinite_voxel_has_one_height_in_both(values):
    z = values[..., 0]
    z[3, 4, 5] = np.inf
    study = with_infinite_beyond(read_map(image(z), MASKED).study, 9)
    assert study.z.max() == study.whole.study.z.max() == 10


def test_a_surface(rng, tmp_path):
    values, mask = rng.standard_normal((8, N)).astype("f4"), np.arange(N) // 50 == 3
    paths = [write_gifti(tmp_path / f"{k}.gii", row, side="left") for k, row in enumerate(values)]
    mask_img = write_gifti(tmp_path / "mask.gii", mask * 1.0, side="left")
    options = ClusterOptions(mask_img=mask_img, mesh=SHEETS, method="posterior")
    readings = read_map(paths[0], options), read_group(paths, options)
    for reading, expected in zip(readings, (values[0], t_of(values.T)), strict=True):
        np.testing.assert_allclose(reading.study.whole.study.stat, expected, atol=1e-4)
        np.testing.assert_array_equal(reading.study.whole.sites, np.flatnonzero(mask))
