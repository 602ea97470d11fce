"""The grid's short cuts, against SciPy's plain routines."""

import numpy as np
import pytest
from scipy import ndimage

from nisel.core.space._grid import GridSpace, Smoother


@pytest.mark.parametrize(("connectivity", "rank"), [(6, 1), (18, 2), (26, 3)])
@pytest.mark.parametrize("share", [0, 0.2])
def test_links_find_the_clusters_of_a_scan(connectivity, rank, share, rng):
    mask = rng.random((9, 6, 7)) < 0.9
    signs = rng.choice(np.int8([-1, 0, 1]), mask.sum(), p=[share, 1 - 2 * share, share])
    space, structure = GridSpace(mask), ndimage.generate_binary_structure(3, rank)
    positive, count = ndimage.label(space.to_volume(signs > 0), structure)
    negative, more = ndimage.label(space.to_volume(signs < 0), structure)
    expected = np.where(negative, negative + count, positive)[mask]
    found = space._components_of_few(signs, connectivity)
    assert found.max() == count + more
    assert len(set(zip(found, expected, strict=True))) == count + more + 1
    np.testing.assert_array_equal(found, space.components(signs, connectivity))


@pytest.mark.parametrize(("corner", "tolerance"), [(1, 1e-5), (50, 1e-4), (1e6, 1e-5)])
def test_a_wide_kernel_smooths_as_a_filter_does_even_beside_wild_values(corner, tolerance, rng):
    mask, sd = rng.random((50, 44, 40)) < 0.7, np.array([5.1, 4.5, 6.1])
    values = rng.uniform(0.5, 2, mask.shape) * mask
    values[:10, :10, :10] *= corner
    total, weight = (
        ndimage.gaussian_filter(one, sd, mode="constant", radius=(5 * sd).astype(int))[mask]
        for one in (values, 1.0 * mask)
    )
    smooth = Smoother(mask, sd)
    assert smooth._waves is not None
    np.testing.assert_allclose(smooth(values[mask]), total / weight, rtol=tolerance)
