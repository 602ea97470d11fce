import numpy as np
import pytest
from scipy import integrate
from scipy.special import log_ndtr

from nisel.core.samplers._normal_tails import chance_between, log_upper_tail


def test_log_tail_is_scipys(rng):
    z = np.r_[rng.uniform(-10, 45, 3000), -8, 40, np.nextafter(40, 0), 1e5, -np.inf, np.inf]
    np.testing.assert_allclose(list(map(log_upper_tail, z)), log_ndtr(-z), rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("low", [-50.0, -3.0, -1e-5, 0.7, 12.0, 39.99, 200.0])
@pytest.mark.parametrize("width", [1e-4, 0.02, 1.0, 9.0])
def test_chance_between_is_the_integral(low, width):
    nearest = np.clip(0, low, low + width)
    area = integrate.quad(lambda z: np.exp((nearest**2 - z**2) / 2), low, low + width)[0]
    log_tail, share = chance_between(low, low + width)
    exact = np.log(area / np.sqrt(2 * np.pi)) - nearest**2 / 2
    assert log_tail + np.log(share) == pytest.approx(exact, abs=1e-7)
