import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import image
from nilearn.glm.second_level import SecondLevelModel
from readings import read_group
from scipy import stats

from nisel import estimate_group_clusters
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.questions._effect_sizes import cohens_d

EFFECTS = ["naive", "estimate", "ci_lower", "ci_upper"]
D = ["cohens_d", "cohens_d_lower", "cohens_d_upper"]
PATIENT = np.arange(16) < 7
DESIGN = pd.DataFrame({"group": np.where(PATIENT, "patient", "control"), "age": np.arange(16) % 5})
OPTIONS = ClusterOptions()


@pytest.fixture
def values(rng):
    subjects = rng.standard_normal((7, 6, 5, 16))
    subjects[2, 2, 1:4] += 4
    subjects[5, 4, 2:4] -= 8 * PATIENT - 3.5
    return subjects


def run(values, *model, **options):
    return estimate_group_clusters(image(values), *model, **{"threshold": 6} | options)


def test_one_sample_is_in_the_contrasts_units(values):
    before, result = values.copy(), run(values, min_effect=1)
    (row,) = result.table.to_dict("records")
    assert row["naive"] == pytest.approx(values[2, 2, 1:4].mean())
    assert row["peak_stat"] == pytest.approx(stats.ttest_1samp(values, 0, axis=3).statistic.max())
    assert row["fcr_lower"] <= row["ci_lower"] < 4 < row["ci_upper"] <= row["fcr_upper"]
    assert row["cohens_d_lower"] < 4 < row["cohens_d_upper"]
    assert (result.settings["df"], result.settings["noise_source"]) == (15, "residuals")
    np.testing.assert_array_equal(values, before)

    scaled = run(1000 * values, min_effect=1000).table
    np.testing.assert_allclose(scaled[EFFECTS] / 1000, result.table[EFFECTS], rtol=1e-3)
    unitless = [*D, "p_value", "p_min_effect"]
    np.testing.assert_allclose(scaled[unitless], result.table[unitless], rtol=1e-2)


def test_a_given_smoothness_keeps_the_units(values):
    table = run(values, fwhm=0).table
    assert table["naive"].tolist() == pytest.approx([values[2, 2, 1:4].mean()])


def test_lists_series_and_4d_files_agree(values, tmp_path):
    paths = [tmp_path / f"s{k}.nii" for k in range(16)]
    for k, path in enumerate(paths):
        turn = np.array([[1, -1], [2, 1], [0, -1]] if k % 2 else [[0, 1], [1, 1], [2, 1]])
        image(values[..., k]).as_reoriented(turn).to_filename(path)
    image(values).to_filename(tmp_path / "all.nii.gz")
    named = DESIGN.set_axis([path.stem for path in paths])
    expected = run(values, DESIGN, "group").table
    for imgs, design in [
        (paths, named[::-1]),
        (pd.Series(map(nib.load, paths), named.index), named[::-1]),
        (tmp_path / "all.nii.gz", DESIGN),
    ]:
        table = estimate_group_clusters(imgs, design, "group", threshold=6).table
        pd.testing.assert_frame_equal(table, expected)


def test_welch_and_where_d_is_defined(values):
    table = run(values, DESIGN[["group"]], "patient - control", variance_groups="group").table
    welch = stats.ttest_ind(values[..., PATIENT], values[..., ~PATIENT], axis=3, equal_var=False)
    assert table["peak_stat"].tolist() == pytest.approx([welch.statistic.min()])
    assert table["cohens_d_lower"][0] < -8 < table["cohens_d_upper"][0] < 0
    slope = run(values, {"x": PATIENT + np.arange(16) / 100}).table
    assert slope[D].isna().to_numpy().tolist() == [[True] * 3]
    pd.testing.assert_series_equal(run(values, threshold=99).table.dtypes, table.dtypes)


def test_d_limits_are_near_the_noncentral_t_and_keep_their_sign():
    n, t = 20, np.array([-9, 1, 2.05, 2.15, 4, 9])
    mean, half = t / np.sqrt(n), stats.t.ppf(0.975, n - 1) / np.sqrt(n)
    table = pd.DataFrame(dict(zip(EFFECTS, [mean, mean, mean - half, mean + half], strict=True)))
    d = cohens_d(table, np.ones(6), df=n - 1, level=0.95)
    np.testing.assert_array_equal(np.sign(d[D[1:]]), np.sign(table[EFFECTS[2:]]))
    for column, above in zip(D[1:], (True, False), strict=True):
        tail = (stats.nct.sf if above else stats.nct.cdf)(t, n - 1, d[column] * np.sqrt(n))
        assert np.all((tail > 0.002) & (tail < 0.028))


@pytest.mark.parametrize("as_table", [False, True])
def test_a_second_level_model_gives_nilearns_t_map(values, tmp_path, as_table):
    affine = np.array([[0, -2.0, 0, 9], [3, 0, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1]])
    imgs = [nib.Nifti1Image(volume, affine) for volume in np.moveaxis(values, 3, 0)]
    mask = nib.Nifti1Image((values[..., 0] < 1).astype(np.uint8), affine)
    first = None
    if as_table:
        paths, first = [str(tmp_path / f"{k:02}.nii") for k in range(16)], "faces"
        for img, path in zip(imgs, paths, strict=True):
            img.to_filename(path)
        imgs = pd.DataFrame({"subject_label": paths, "map_name": first, "effects_map_path": paths})
    design = pd.DataFrame({"a": PATIENT * 1.0, "b": DESIGN["age"] * 1.0})  # with no intercept
    model = SecondLevelModel(mask_img=mask, smoothing_fwhm=4).fit(imgs, design_matrix=design)

    reading = read_group(model, OPTIONS, contrast="a - b", first_level_contrast=first)

    expected = model.compute_contrast("a - b", first, output_type="stat").get_fdata()
    t_img = reading.places.grid.to_image(reading.places.fill(reading.study.stat))
    np.testing.assert_allclose(t_img.get_fdata(), expected, atol=1e-5)
    with pytest.raises(ValueError, match="contrast="):
        estimate_group_clusters(model, "a")


def test_missing_constant_and_duplicated_data_are_counted(values):
    values[0, 0, :3, 4], values[0, 1, 0, 0], values[0, 2, 0, 9] = np.nan, 0, np.inf
    values[6, 0, :2], values[6, 5] = 0.3, 0
    values[..., 15] = values[..., 2]
    with pytest.warns(UserWarning, match="identical: no. 3 and no. 16"):
        settings = run(values, threshold=99, mask_img=image(np.ones((7, 6, 5)))).settings
    counts = "n_voxels_missing_in_some", "n_voxels_constant", "n_mask_voxels_without_data"
    assert [settings[name] for name in (*counts, "n_mask_voxels")] == [5, 2, 5, 198]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda imgs: imgs[:3], "Too few subjects: 3 images"),
        (lambda imgs: imgs[0], "Too few subjects: 1 image"),
        (lambda imgs: [], "got 0"),
        (lambda imgs: imgs[:1] * 5, "do not vary"),
        (lambda imgs: [*imgs, image(np.ones((4, 4, 4)))], "grid of the image no. 17"),
        (lambda imgs: [*imgs, image(np.zeros((7, 6, 5)))], "no. 17 has the fewest, 0"),
        (lambda imgs: np.ones((5, 4, 4, 4)), "Nifti1Image"),
        (lambda imgs: SecondLevelModel(), "not been fitted"),
    ],
)
def test_bad_images_are_refused(values, change, message):
    with pytest.raises(ValueError, match=message):
        estimate_group_clusters(change(nib.four_to_three(image(values))))


def test_real_subjects(shared):
    reading = read_group(sorted((shared / "data/wager2008").glob("*.hdr")), OPTIONS)
    assert reading.provenance.settings["n_mask_voxels"] == 75_919
    assert reading.study.stat.max() == pytest.approx(7.2547, abs=1e-4)


def saved(values, folder, names):
    for k, name in enumerate(names):
        image(values[..., k]).to_filename(folder / name)
    return [folder / name for name in names]


def test_a_paired_design_is_its_difference_images(values, rng, tmp_path):
    before = 3 * rng.standard_normal(values.shape)
    names = [f"sub-{k:02}_ses-{visit}.nii" for visit in ("pre", "post") for k in range(16)]
    saved(np.concatenate([before, before + values], 3), tmp_path, names)
    options = {"threshold": 6, "method": "posterior"}
    paired = estimate_group_clusters(str(tmp_path / "sub-*.nii"), None, "post - pre", **options)
    pd.testing.assert_frame_equal(paired.table, run(values, **options).table, rtol=1e-3)
    assert "in 16 subjects (32 images), with 15 degrees of freedom." in " ".join(
        paired.summary().split()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda odd, other: 100 * odd, r"another scale.*no. 4 \(9\d|no. 4 \(1\d\d"),
        (lambda odd, other: odd**2, "as variance maps do: no. 4"),
        (lambda odd, other: (2 * other).round(3), "nearly identical: no. 4 and no. 8"),
    ],
)
def test_an_image_that_does_not_belong_is_named(rng, change, message):
    values = rng.standard_normal((12, 12, 12, 10))
    assert not run(values, threshold=99).warnings
    values[..., 3] = change(values[..., 3], values[..., 7])
    with pytest.warns(UserWarning, match=message):
        run(values, threshold=99)


def test_unequal_variances_are_said_if_they_matter(rng):
    values = rng.standard_normal((8, 8, 8, 30)) * np.repeat([2, 1], [5, 25])
    design = {"group": np.repeat(["few", "many"], [5, 25])}
    with pytest.warns(UserWarning, match=r"'few' is [34]\.\d times.*t too large"):
        run(values, design, threshold=99)
    assert not run(values, design, threshold=99, variance_groups="group").warnings
    assert not run(values[..., :10], {"group": design["group"][:10]}, threshold=99).warnings


def test_grey_matter_needs_no_origin_in_a_difference(rng):
    values = 0.5 + 0.05 * rng.standard_normal((12, 12, 12, 16))
    assert not run(values, DESIGN, "group", threshold=99).warnings


def test_a_models_sorted_maps_keep_their_rows(values, tmp_path):
    labels = [f"sub-{k}" for k in range(1, 17)]  # nilearn puts sub-10 second
    paths = list(map(str, saved(values, tmp_path, [f"{label}.nii" for label in labels])))
    maps = pd.DataFrame({"subject_label": labels, "map_name": "a", "effects_map_path": paths})
    design = pd.DataFrame({"patient": PATIENT * 1.0, "intercept": 1.0}, labels)
    model = SecondLevelModel(mask_img=image(np.ones((7, 6, 5)))).fit(maps, design_matrix=design)
    reading = read_group(model, OPTIONS, contrast="patient", first_level_contrast="a")
    expected = stats.ttest_ind(values[..., PATIENT], values[..., ~PATIENT], axis=3).statistic
    np.testing.assert_allclose(reading.places.fill(reading.study.stat), expected, atol=1e-4)
