import numpy as np
from fields import blob

from nisel.clusters.methods.propagation._tiles import TiledSolver
from nisel.core.space._correlation import Correlation, Covariance


def test_tiles_solve_what_a_dense_matrix_solves(rng):
    voxels = np.argwhere(blob((14, 14, 14), 1, 4) > 0.3)
    covariance = Covariance(voxels, Correlation.from_fwhm(2.5))
    tiled = TiledSolver(covariance)
    assert not tiled.is_dense
    scale, target = rng.uniform(0, 2, len(voxels)), rng.standard_normal(len(voxels))
    inverse = np.linalg.inv(np.eye(len(voxels)) + scale[:, None] * covariance.block() * scale)
    np.testing.assert_allclose(tiled.factorise(scale, 1.0), inverse.diagonal(), atol=0.03)
    np.testing.assert_allclose(
        tiled.solve(target, rtol=1e-8), inverse @ target, atol=2e-5
    )  # single
