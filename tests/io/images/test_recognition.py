import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage, stats

from nisel.io.images._stat_map import read_stat_map

SHAPE = (11, 11, 9)


def read(values, mask=None):
    def image(array):
        return nib.Nifti1Image(array.astype(float), np.eye(4))

    return read_stat_map(image(values), mask_img=None if mask is None else image(mask))


def with_peaks(values):
    values = np.array(np.broadcast_to(values, SHAPE), dtype=float)
    values[5, 5, 4:7] = 4, 5, 6
    return values


WRONG = {
    "cut at 2.3": (lambda z: z * (z > 2.3), "already thresholded"),
    "cut with NaN": (lambda z: np.where(abs(z) > 2, z, np.nan), "already thresholded"),
    "cut at 0.7": (lambda z: z * (abs(z) > 0.7), "already thresholded"),
    "cut at 0": (lambda z: z.clip(0), "thresholded at 0"),
    "p": (stats.norm.sf, "p-value"),
    "1 - p, cut": (lambda z: stats.norm.cdf(z) * (z > 1.6), "1 - p"),
    "-log p": (lambda z: -np.log10(stats.norm.sf(z)), "-log p"),
    "F(1, 20)": (lambda z: stats.f.ppf(stats.norm.cdf(z), 1, 20), "like an F"),
    "F(6, 90)": (lambda z: stats.f.ppf(stats.norm.cdf(z), 6, 90), "like an F"),
    "labels": (lambda z: ndimage.label(z > 1.5)[0], "label image"),
    "mask": (lambda z: z > 0, "constant"),
    "constant": (lambda z: 0 * z + 4, "constant"),
    "zeros": (lambda z: 0 * z, "no data"),
    "NaN": (lambda z: np.nan * z, "no data"),
}

HONEST = {
    "noise": lambda z: z,
    "smooth noise": lambda z: 6 * ndimage.gaussian_filter(z, 1),
    "all active": lambda z: z + 6,
    "hardly ever negative": lambda z: z + 3.3,
    "rounded": lambda z: z.round(1),
    "small noise and peaks": lambda z: with_peaks(0.01 * z),
    "small positive noise and peaks": lambda z: with_peaks(0.1 * abs(z)),
    "offset noise and peaks": lambda z: with_peaks(0.5 + 0.01 * z),
    "small constant and peaks": lambda z: with_peaks(0.1),
}


@pytest.mark.parametrize("rim", [0, 2])
@pytest.mark.parametrize("name", WRONG)
def test_wrong_kinds_are_refused(rng, name, rim):
    make, message = WRONG[name]
    values = np.pad(make(rng.standard_normal(SHAPE)), rim)
    for mask in (None, np.pad(np.ones(SHAPE), rim)):
        with pytest.raises(ValueError, match=message):
            read(values, mask)


@pytest.mark.parametrize("name", HONEST)
def test_honest_maps_are_read(rng, name):
    for rim in [0, 2] * 10:
        values = np.pad(HONEST[name](rng.standard_normal(SHAPE)), rim)
        mask = np.pad(np.ones(SHAPE), rim) if name == "all active" else None
        np.testing.assert_array_equal(read(values, mask).values, values)


def test_a_small_mask_may_hold_only_high_voxels(rng):
    one = with_peaks(0) == 5
    for values in (np.full(SHAPE, 5.0), 5.0 * one, with_peaks(rng.standard_normal(SHAPE))):
        assert read(values, one).mask.sum() == 1
    assert read(with_peaks(0), with_peaks(0)).mask.sum() == 3
    assert read(with_peaks(1)).mask.all()


def test_a_map_far_from_the_z_scale_is_doubted(rng):
    assert "effect image" in read(50 * rng.standard_normal(SHAPE)).warnings[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fsl-feat-ds011/thresh_zstat1.nii.gz", "unthresholded"),
        ("spm-thresholded/spmT_0001_thresh.nii", "unthresholded"),
        ("fsl-feat-ds011/stats/varcope1.nii.gz", "Cannot use"),
        ("spm12-ds011/mask.nii", "constant"),
    ],
)
def test_real_wrong_kinds(shared, name, message):
    with pytest.raises(ValueError, match=message):
        read_stat_map(shared / "data" / name)
