import nibabel as nib
import numpy as np
import pytest

import nisel


@pytest.fixture(scope="session")
def z_img():
    z = np.random.default_rng(0).uniform(-2, 2, (9, 10, 8))
    z[1, 2, 1:3], z[6, 7, 5] = (8, 9), -7
    return nib.Nifti1Image(z, np.diag([-2.0, 2, 3, 1]))


@pytest.fixture(scope="session")
def results(z_img):
    return [nisel.estimate_clusters(z_img, fwhm=0, method=m) for m in ("profile", "extent")]
