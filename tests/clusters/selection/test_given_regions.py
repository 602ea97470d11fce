"""Regions that were chosen by any other rule."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from fields import image, smooth_noise
from scipy import ndimage

import nisel
from nipype_interfaces import EstimateClusters
from nisel.cli import main

SHAPE = (20, 18, 16)
RNG = np.random.default_rng(0)
TRUTH = 2 * smooth_noise(SHAPE, 6, RNG)
Z = TRUTH + smooth_noise(SHAPE, 2, RNG)
ATLAS = np.zeros(SHAPE)
ATLAS[:4, :4, :4], ATLAS[4:6, :4, :4], ATLAS[10:12, 10:, 10:], ATLAS[18, 1, 1] = 2035, 7, 3, 7
pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")


def analyse(regions, z=Z, **options):
    options = {"method": "posterior", "fwhm": 4} | options
    return nisel.estimate_clusters(image(z), regions_img=image(regions), **options)


def test_labels_keep_their_numbers_and_voxels():
    result = analyse(ATLAS)
    table = result.table
    assert table["cluster_id"].tolist() == [3, 7, 2035]
    np.testing.assert_array_equal(result.labels_img.get_fdata(), ATLAS)
    np.testing.assert_allclose(table["naive"], ndimage.mean(Z, ATLAS, [3, 7, 2035]))
    np.testing.assert_allclose(
        result.estimate_img.get_fdata()[ATLAS == 7], table["estimate"][1], 1e-6
    )
    assert result.settings["threshold"] is None
    assert "another rule" in str(result.generate_report())
    assert analyse(ATLAS, cluster_threshold=60).table["cluster_id"].tolist() == [3, 2035]


def test_a_thresholded_map_gives_the_estimates_of_its_height():
    by_height = nisel.estimate_clusters(image(Z), threshold=3, method="posterior", fwhm=4).table
    given = analyse(np.where(abs(Z) > 3, Z, np.nan)).table
    columns = ["n_voxels", "x", "y", "z", "naive", "estimate"]
    pd.testing.assert_frame_equal(
        *(table[columns].sort_values("naive", ignore_index=True) for table in (given, by_height))
    )
    assert len(analyse(Z > 3).table) == (by_height["naive"] > 0).sum()


def test_p_values_hold_for_the_best_regions_of_pure_noise(rng):
    tables = []
    for _ in range(25):
        z = smooth_noise(SHAPE, 2, rng)
        best = ndimage.uniform_filter(z, 2)
        tables.append(analyse(best >= np.sort(best, axis=None)[-6], z).table)
    table = pd.concat(tables)
    assert table["naive"].mean() > 2
    assert (table["p_value"] < 0.05).mean() <= 0.05
    assert (table["ci_lower"] > 0).mean() <= 0.05


def test_voxels_outside_the_mask_are_counted():
    with pytest.warns(nisel.ResultWarning, match="no row: 3"):
        table = analyse(ATLAS, mask_img=image(np.indices(SHAPE)[0] < 10)).table
    assert table["n_voxels"].tolist() == [32, 64]


@pytest.mark.parametrize(
    ("regions", "options", "message"),
    [
        (ATLAS[1:], {}, "grid.*Resample"),
        (0 * ATLAS, {}, "no region"),
        (Z, {}, "Threshold it first"),
        (ATLAS, {"mask_img": image(ATLAS == 0)}, "overlap"),
        (ATLAS, {"method": "profile"}, "Use the method 'posterior'"),
        (ATLAS, {"method": "extent"}, "Use the method 'posterior'"),
        (ATLAS, {"threshold": 3}, "place of a height"),
    ],
)
def test_regions_that_cannot_serve_get_one_error(regions, options, message):
    with pytest.raises(ValueError, match=message):
        analyse(regions, **options)


def test_every_way_in_takes_regions(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    z = tmp_path / "in" / "task-x_contrast-a_stat-z_statmap.nii"
    z.parent.mkdir()
    nib.save(image(Z), z)
    nib.save(image(ATLAS), "atlas.nii")
    expected = analyse(ATLAS).table["ci_lower"]
    flags = ["--regions", "atlas.nii", "--fwhm", "4"]
    assert main(["clusters", str(z), "-o", "out", *flags]) == 0
    assert "given regions (atlas.nii)" in capsys.readouterr().out
    assert main(["bids", "in", "derived", "group", *flags]) == 0
    options = {"method": "posterior", "fwhm": 4}
    outputs = EstimateClusters(stat_file=z, regions_file="atlas.nii", **options).run().outputs
    assert nib.load(outputs.mean_file).shape == SHAPE
    for path in (
        "out/desc-posterior_clusters.tsv",
        "derived/desc-summary_clusters.tsv",
        outputs.table_file,
    ):
        np.testing.assert_allclose(pd.read_csv(path, sep="\t")["ci_lower"], expected, rtol=1e-6)
    estimator = nisel.ClusterEstimator(regions_img="atlas.nii", **options).fit(z)
    np.testing.assert_allclose(estimator.table_["ci_lower"], expected)

    nib.save(image(ATLAS * (ATLAS < 10)), "atlas.nii")
    assert main(["bids", "in", "derived", "group", *flags]) == 0
    assert len(pd.read_csv("derived/desc-summary_clusters.tsv", sep="\t")) == 2
