"""Images that would be taken for what they are not, and good ones that must pass."""

import nibabel as nib
import numpy as np
import pytest
from readings import read_group
from scipy import ndimage

import nisel
from nisel.clusters.options._checked import ClusterOptions
from nisel.io.images._names import check_name
from nisel.io.images._reader import read_volume
from nisel.io.images._regions import read_regions
from nisel.io.volumes._headers import Declared, declared_statistic

SHAPE = (12, 12, 12)
BLOB = np.exp(-((np.indices(SHAPE) - 6) ** 2).sum(axis=0) / 8)


def image(values):
    return nib.Nifti1Image(np.asarray(values, "f4"), np.diag([3.0, 3, 3, 1]))


def cautions(subjects, **options):
    reading = read_group(list(map(image, subjects)), ClusterOptions(**options))
    return " ".join(reading.provenance.warnings)


def regions(values):
    grid = read_volume(image(BLOB), role="map").grid
    return read_regions(image(values), np.ones(SHAPE, bool), grid)[0]


@pytest.mark.parametrize(("scale", "cut"), [(1, 0.9), (5, 1.3), (-5, 1.3)])
def test_regions_must_be_cut(scale, cut):
    values = scale * BLOB * (BLOB > 0.005)
    with pytest.raises(ValueError, match="Threshold it"):
        regions(values)
    kept = np.abs(values) > cut
    np.testing.assert_array_equal(regions(values * kept), np.sign(scale) * kept)


def test_an_effect_map_that_was_cut_by_a_test_still_serves_as_regions():
    effects = BLOB * (BLOB > 0.2)
    grid = read_volume(image(effects), role="map").grid
    signs, _, _, cautions = read_regions(image(effects), np.ones(SHAPE, bool), grid)
    np.testing.assert_array_equal(signs, effects > 0)
    assert "Threshold it" in cautions[0]


@pytest.mark.parametrize(
    ("text", "declared"),
    [
        ("T_{9} statistic (+ve)", Declared("t", 9)),
        ("F_{2,9} statistic", Declared("F")),
        ("SmVar T_{9} statistic", Declared("pseudo-t")),
        ("DPABI{T_[28.0]}{dLh_0.1}", Declared("t", 28)),
    ],
)
def test_other_packages_state_their_df(text, declared):
    header = nib.Nifti1Header()
    header["descrip"] = text
    assert declared_statistic(header, 0) == declared


@pytest.mark.parametrize("name", ["lh.age.sig.mgh", "lh_age_sig.mgz", "lh.age.F.mgh"])
def test_freesurfers_other_maps_are_known_by_name(name):
    with pytest.raises(ValueError, match="in its name"):
        check_name(name, "the map")


def test_a_hole_that_hides_an_effect_is_named(rng):
    subjects = rng.normal(size=(40, *SHAPE)) + 2 * BLOB
    subjects[7, :1] = np.nan
    assert not cautions(subjects)
    subjects[27, 4:9, 4:9, 4:9] = np.nan
    assert "have no data: no. 28." in cautions(subjects)


def test_a_small_mask_makes_no_variance_maps(rng):
    noise = ndimage.gaussian_filter(rng.normal(size=(20, *SHAPE)), (0, 1.5, 1.5, 1.5), mode="wrap")
    subjects = noise / noise.std() + np.linspace(0, 4, 20)[:, None, None, None] * BLOB
    assert "variance" not in cautions(subjects, mask_img=image(BLOB > 0.6))
    subjects[3] = 1 + noise[3] ** 2
    assert "as variance maps do: no. 4." in cautions(subjects, mask_img=image(BLOB > 0.6))


def test_accuracies_need_chance_taken_off(rng):
    accuracies = rng.normal(50, 4, (10, *SHAPE))
    assert "subtract chance" in cautions(accuracies)
    assert not cautions(accuracies - 50)


def test_visits_that_nothing_declares_are_warned_of(rng):
    people = rng.normal(size=(8, *SHAPE)).repeat(2, axis=0)
    assert "16 of the 16 subjects" in cautions(people + 0.7 * rng.normal(size=people.shape))


@pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
def test_a_label_without_a_name_reaches_the_result(rng):
    result = nisel.estimate_clusters(
        image(rng.normal(size=SHAPE) + 8 * BLOB), method="posterior", fwhm=0,
        atlas_img=image(1 + np.indices(SHAPE)[0] // 4), atlas_labels={2: "b", 3: "c"},
    )  # fmt: skip
    assert result.table["peak_label"][0] == "b"
    assert any("go by number: 1" in caution for caution in result.warnings)
