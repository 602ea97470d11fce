import io
import subprocess
import sys
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

import nisel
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


def test_right_is_on_the_right_in_any_storage_order(z_img, results):
    figure = plot_clusters(results[0])
    axial = figure.axes[2]
    places = {text.get_text(): text.xy for text in axial.texts if hasattr(text, "xy")}
    assert results[0].table["x"].tolist() == [-2, -12]
    assert places["1"][0] - places["2"][0] == 5  # voxels of 2 mm
    for label, is_red in [("1", True), ("2", False)]:
        red, _, blue, _ = axial.images[0].get_array()[places[label][::-1]]
        assert (red > blue) == is_red

    turned = z_img.as_reoriented([[2, -1], [0, 1], [1, -1]])
    assert pixels(plot_clusters(nisel.estimate_clusters(turned, fwhm=0))) == pixels(figure)


@pytest.mark.parametrize("shape", [(5, 4, 1), (2, 2, 9)])
def test_tiny_oblique_grid_with_a_failed_cluster(shape, rng):
    z = rng.uniform(-2, 2, shape)
    z[0, 0, 0] = 5
    affine = nib.affines.from_matvec(nib.eulerangles.euler2mat(0.4, 0.2) * 0.1, [900, 0, 0])
    result = nisel.estimate_clusters(nib.Nifti1Image(z, affine), fwhm=0)
    failed = replace(result, table=result.table.assign(estimate=np.nan, ci_lower=np.nan))
    assert pixels(plot_clusters(failed)) != pixels(plot_clusters(result))
    assert "Yellow clusters have no estimate" in str(failed.generate_report())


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


def test_pyplot_is_left_alone(z_img, tmp_path):
    z_img.to_filename(tmp_path / "z.nii")
    code = (
        "import sys, nisel; nisel.estimate_clusters('z.nii', fwhm=0).generate_report();"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
