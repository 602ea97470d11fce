import io
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from matplotlib import pyplot
from nilearn.datasets import load_sample_motor_activation_image

import nisel
from nisel.clusters.report._backgrounds import choose_background
from nisel.report import plot_clusters, plot_forest


def pixels(figure):
    png = io.BytesIO()
    figure.savefig(png, format="raw", dpi=40)
    return png.getvalue()


def test_forest_draws_the_tables(results):
    (axes,) = plot_forest(results).axes
    drawn = {line.get_label(): line.get_xdata() for line in axes.lines}
    np.testing.assert_array_equal(drawn["naive"], results[0].table["naive"])
    for result, bars in zip(results, axes.collections, strict=True):
        np.testing.assert_array_equal(drawn[result.settings["method"]], result.table["estimate"])
        limits = np.array(bars.get_segments())[:, :, 0]
        np.testing.assert_array_equal(limits, result.table[["ci_lower", "ci_upper"]])


def test_right_is_on_the_right_in_any_storage_order():
    z = np.random.default_rng(0).uniform(-2, 2, (12, 10, 8))
    z[1:3, 4:7, 3:5], z[9, 4:6, 3:5] = 8, -7  # the first axis runs from right to left
    z_img = nib.Nifti1Image(z, np.diag([-2.0, 2, 3, 1]))
    figure = plot_clusters(nisel.estimate_clusters(z_img, fwhm=0))
    drawn = np.frombuffer(pixels(figure), np.uint8).reshape(-1, 400, 4).astype(int)
    axial = drawn[:, 125:180]  # the third view of the first cluster
    red, blue = (np.nonzero(side * (axial[..., 0] - axial[..., 2]) > 60)[1] for side in (1, -1))
    assert red.mean() > blue.mean() + 10

    turned = z_img.as_reoriented([[2, -1], [0, 1], [1, -1]])
    assert pixels(plot_clusters(nisel.estimate_clusters(turned, fwhm=0))) == pixels(figure)


def test_only_a_map_in_mni_space_is_drawn_on_the_template():
    motor = nib.load(load_sample_motor_activation_image())
    moved = nib.Nifti1Image(
        motor.get_fdata(), motor.affine + np.outer([0, 40, 30, 0], [0, 0, 0, 1])
    )
    results = (nisel.estimate_clusters(stat_img, threshold=20) for stat_img in (motor, moved))
    assert [choose_background(result).is_mni for result in results] == [True, False]


@pytest.mark.parametrize("shape", [(5, 4, 1), (2, 2, 9)])
def test_tiny_oblique_grid_with_a_failed_cluster(shape, rng):
    z = rng.uniform(-2, 2, shape)
    z[0, 0, 0] = 5
    affine = nib.affines.from_matvec(nib.eulerangles.euler2mat(0.4, 0.2) * 0.1, [900, 0, 0])
    result = nisel.estimate_clusters(nib.Nifti1Image(z, affine), fwhm=0)
    failed = replace(result, table=result.table.assign(estimate=np.nan, ci_lower=np.nan))
    assert pixels(plot_clusters(failed)) != pixels(plot_clusters(result))
    assert "Clusters with no estimate are pale" in str(failed.generate_report())


def test_results_that_do_not_belong_together(z_img, results):
    other = nisel.estimate_clusters(z_img, fwhm=0, method="extent", level=0.9)
    for bad, message in [
        ([results[0], other], "differ in level"),
        ([results[0]] * 2, "one result for each method"),
        ([], "at least one"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot_forest(bad)
    with pytest.raises(ValueError, match="max_clusters"):
        plot_forest(results, max_clusters=0)
    with pytest.raises(ValueError, match="one ClusterResult"):
        plot_clusters(results)


def test_no_pyplot_figure_is_left_open(results):
    before = pyplot.get_fignums()
    results[0].generate_report()
    assert pyplot.get_fignums() == before
