import numpy as np
import pytest
from nilearn.datasets import load_sample_motor_activation_image
from readings import voxel_clusters
from scipy import ndimage

from nisel.core.space._grid import neighbour_offsets
from nisel.io.images._stat_map import read_stat_map


def as_set(indices):
    return frozenset(map(tuple, indices.tolist()))


def find(stat, *, two_sided=True):
    return voxel_clusters(stat, 1.0, two_sided=two_sided)


@pytest.mark.parametrize(("connectivity", "rank"), [(6, 1), (18, 2), (26, 3)])
@pytest.mark.parametrize("min_size", [0, 3])
@pytest.mark.parametrize("order", ["C", "F"])
def test_clusters_and_boundaries_match_scipy(rng, connectivity, rank, min_size, order):
    stat = np.asarray(rng.standard_normal((9, 12, 7)), order=order)
    mask = np.asarray(rng.random(stat.shape) < 0.8, order=order)
    structure = ndimage.generate_binary_structure(3, rank)
    expected = set()
    for sign in (1, -1):
        labels, count = ndimage.label(mask & (sign * stat > 1.2), structure)
        for inside in (labels == k for k in range(1, count + 1)):
            around = ndimage.binary_dilation(inside, structure) & mask & ~inside
            if inside.sum() >= min_size:
                expected.add((sign, as_set(np.argwhere(inside)), as_set(np.argwhere(around))))

    found = voxel_clusters(
        stat, 1.2, mask=mask, two_sided=True, connectivity=connectivity, min_size=min_size
    )

    assert len(found) == len(expected) > 5
    assert {(c.sign, as_set(c.voxels), as_set(c.boundary)) for c in found} == expected
    assert all(len(c.boundary) == len(as_set(c.boundary)) for c in found)
    assert len(neighbour_offsets(connectivity)) == connectivity


def test_order_is_sign_then_size_then_peak():
    stat = np.array([-9, -9, -9, 2, 0, 5, 0, 2, 2, 0, -2, 0, -3.0]).reshape(1, -1, 1)
    assert [c.voxels[0, 1] for c in find(stat)] == [7, 5, 3, 0, 12, 10]
    assert [c.sign for c in find(stat, two_sided=False)] == [1, 1, 1]


def test_a_voxel_at_the_threshold_does_not_pass():
    assert find(np.array([1.0, -1.0]).reshape(2, 1, 1)) == []


def test_a_cluster_that_fills_the_mask_has_no_boundary():
    (cluster,) = find(np.full((2, 3, 4), 2.0))
    assert cluster.voxels.shape == (24, 3)
    assert cluster.boundary.shape == (0, 3)


def test_motor_map():
    stat = read_stat_map(load_sample_motor_activation_image())
    found = voxel_clusters(stat.values, 3.09, mask=stat.mask, two_sided=True)
    assert [len(c.voxels) for c in found if c.sign > 0][:3] == [2177, 356, 7]
    assert [len(c.voxels) for c in found if c.sign < 0][:3] == [709, 316, 43]
