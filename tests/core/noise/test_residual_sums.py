import numpy as np

from nisel.core.noise._residual_sums import Summing, unit_rows


def test_summed_images_keep_the_correlations_whatever_their_order(rng):
    """Images that are dealt into the same sum cancel here, unless their signs are random."""
    half = rng.normal(size=(6, 256)) + rng.normal(size=256)
    rows = unit_rows(np.hstack([half, -half]))
    directions = Summing(512, None, 256).of_slab(rows).directions
    assert directions.shape == (6, 256)
    np.testing.assert_allclose(directions @ directions.T, rows @ rows.T, atol=0.2)
