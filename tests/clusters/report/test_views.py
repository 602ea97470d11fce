"""What is drawn lies where it is in the world."""

import nibabel as nib
import numpy as np
import pytest
from browser import body_of
from matplotlib.figure import Figure
from meshes import sheet
from nilearn.datasets import MNI152_FILE_PATH
from nilearn.plotting.glass_brain import plot_brain_schematics
from scipy import sparse

from nisel.clusters.report._cortex import _faces_seen, _times_power
from nisel.clusters.report._nilearn_files import _TEMPLATE, _in_nilearn, brain_outlines
from nisel.clusters.report._viewer import viewer_page
from nisel.clusters.report._views import Volume


def test_the_template_is_where_nilearn_says():
    assert _in_nilearn(_TEMPLATE).samefile(MNI152_FILE_PATH)


@pytest.mark.parametrize("axis", range(3))
def test_the_outlines_are_nilearns(axis):
    axes = Figure().add_subplot()
    plot_brain_schematics(axes, "xyz"[axis])
    expected = [
        (line.get_transform() - axes.transData).transform(line.get_path().vertices)
        for line in axes.patches
    ]
    found = [path.vertices for path, *_ in brain_outlines(axis)]
    np.testing.assert_allclose(np.vstack(found), np.vstack(expected), atol=1e-9)


@pytest.mark.parametrize("angles", [(0, 0, 0), (np.pi / 2, 0, np.pi), (0.4, -0.3, 2.0)])
def test_slices_through_a_place_show_its_voxel(angles):
    values = np.zeros((8, 9, 7))
    values[1:4, 5:8, 2:5], values[6, 1, 1] = 1, -0.5
    affine = nib.affines.from_matvec(nib.eulerangles.euler2mat(*angles) * [-2, 2, 3], [5, -9, 40])
    volume = Volume.upright(nib.Nifti1Image(values, affine), vmax=1)
    place = nib.affines.apply_affine(affine, [2, 6, 3])
    sizes = np.ptp(volume.limits, axis=1) / volume.levels.shape
    centre = volume.limits[:, 0] + sizes * (np.argwhere(volume.levels == 255).mean(axis=0) + 0.5)
    np.testing.assert_allclose(centre, place, atol=0.5)
    for axis in range(3):
        assert volume.slice_at(axis, place[axis]).max() == 255
        assert not volume.slice_at(axis, 1000).any()
        assert set(volume.strongest_along(axis).flat) == {0, 65, 255}


def test_a_click_moves_the_viewer_to_that_place(tmp_path):
    values, affine = (
        np.zeros((20, 24, 16)),
        nib.affines.from_matvec(np.diag([-2, 2, 2]), [20, 0, 0]),
    )
    values[3, 17, 5], values[15, 4, 5] = 1, -1
    anatomy = Volume.upright(nib.Nifti1Image(np.ones(values.shape), affine))
    effects = Volume.upright(nib.Nifti1Image(values, affine), vmax=1.5)
    probe = """<script>onload = () => setTimeout(() => {
      const view = document.querySelector("canvas"), { width, height } = view;
      function patch(sign) {
        const { data } = view.getContext("2d").getImageData(0, 0, width, height), found = [];
        for (let k = 0; k < width * height; k++)
          if (sign * (data[4 * k] - data[4 * k + 2]) > 60) found.push([k % width, k / width]);
        return found;
      }
      const [red, blue] = [patch(1), patch(-1)], before = document.querySelector("output").value;
      const middle = (k) => red.reduce((sum, at) => sum + at[k], 0) / red.length;
      const [clientX, clientY] = [middle(0), middle(1)];
      view.dispatchEvent(new PointerEvent("pointerdown", { clientX, clientY, buttons: 1 }));
      const places = [before, document.querySelector("output").value];
      const seen = [places, patch(1).length / red.length, clientX > blue.at(-1)[0]];
      document.body.textContent = JSON.stringify(seen);
    }, 100)</script>"""
    page = viewer_page(np.array([-10.0, 8, 10]), anatomy, effects, 1.5, True)
    (tmp_path / "viewer.html").write_text(page + probe, encoding="utf-8")
    places, growth, is_right = body_of(tmp_path / "viewer.html", "--virtual-time-budget=2000")
    assert places == ["x = -10, y = 8, z = 10 mm", "x = 14, y = 34, z = 10 mm"]
    assert growth > 2  # the voxel is now in all three slices
    assert is_right


@pytest.mark.parametrize("is_from_left", [True, False])
def test_the_near_side_of_a_mesh_hides_the_far_one(is_from_left):
    (left, faces), (right, _) = sheet("left", 6), sheet("right", 6)
    points, both = np.vstack([left, right]), np.vstack([faces, faces + len(left)])
    seen = _faces_seen(points, both, is_from_left)
    rows, columns = np.nonzero(seen >= 0)
    assert set(seen[rows, columns]) == set(np.arange(len(faces)) + (not is_from_left) * len(faces))
    _, front, up = points[both].mean(axis=1)[seen[rows, columns]].T
    assert np.corrcoef(rows, up)[0, 1] > 0.95
    assert np.corrcoef(columns, -front if is_from_left else front)[0, 1] > 0.95


@pytest.mark.parametrize("power", [0, 1, 7, 900])
def test_the_series_gives_the_repeated_mean(power, rng):
    near = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(400, 400))
    mean = sparse.csr_array(sparse.diags_array(1 / near.sum(axis=1)) @ near)
    values = rng.normal(50, 1, (400, 3))
    expected = np.linalg.matrix_power(mean.toarray(), power) @ values
    np.testing.assert_allclose(_times_power(mean, power, values), expected, atol=2e-3)
