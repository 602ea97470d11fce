from itertools import islice

import numpy as np
import pytest
from scipy import stats

from nisel.core.noise._residuals import ResidualNoise
from nisel.core.space._grid import GridSpace

SHAPE = (32, 16, 16)
SPACE = GridSpace(np.ones(SHAPE, bool))


def noise_of(images, df=None):
    return ResidualNoise(np.reshape(images, (len(images), -1)).T, SPACE, df)


def test_errors_follow_students_t(rng):
    images = rng.standard_normal((15, *SHAPE))
    noise = noise_of(images - images.mean(axis=0), df=14)
    errors = np.concatenate(list(islice(noise.null_maps(rng), 200)))
    assert (errors > 3).mean() == pytest.approx(stats.t.sf(3, 14), rel=0.4)
