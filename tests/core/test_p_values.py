import numpy as np
from scipy import stats

from nisel.core._scores import z_to_p


def test_p_values_are_the_tails_of_z_and_of_its_square():
    z = np.array([-9.0, -1.2, 0.0, 0.4, 3.0, 20.0])
    np.testing.assert_allclose(z_to_p(z, two_sided=False), stats.norm.sf(z))
    np.testing.assert_allclose(z_to_p(z, two_sided=True), stats.chi2.sf(z**2, 1))
