"""Choose what the clusters are drawn on."""

from functools import cache
from typing import NamedTuple

import nibabel as nib
import numpy as np

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.report._nilearn_files import template_file
from nisel.io.volumes._grid import Grid

TEMPLATE = "the MNI152 template"
_MNI_CODE, _ALIGNED_CODE = 4, 2
_BRAIN_MM3 = (0.9e6, 3e6)
# SPM and FSL call MNI space only "aligned". Real masks in it lay 95% or more within the template's
# brain, and native ones under 80%.
_LEAST_WITHIN = 0.88
_VOXELS_TO_JUDGE = 50_000
_MOST_VOXELS = 1_500_000  # more make the page large and slow


class Background(NamedTuple):
    image: nib.Nifti1Image
    name: str
    is_mni: bool


def choose_background(result: ClusterAnswers) -> Background:
    stat = result.labels_img if result._stat_img is None else result._stat_img
    is_mni = _is_in_mni(stat)
    if result._background_img is not None:
        return Background(_coarse(in_mm(result._background_img)), "the given background", is_mni)
    if is_mni:
        return Background(_template(), TEMPLATE, True)
    values = np.asarray(stat.dataobj, np.float32)
    shades = np.nan_to_num(0.6 + 0.05 * np.clip(values, -3, 3))
    image = nib.Nifti1Image(shades, in_mm(stat).affine)
    return Background(_coarse(image), "the map itself, in grey", False)


def in_mm(image: nib.Nifti1Image, values: np.ndarray | None = None) -> nib.Nifti1Image:
    """The image, or other values on its grid, with an affine in mm."""
    scale = {"meter": 1000, "micron": 0.001}.get(image.header.get_xyzt_units()[0], 1)
    values = np.asarray(image.dataobj) if values is None else values
    return nib.Nifti1Image(values, np.diag([scale, scale, scale, 1]) @ image.affine)


def _coarse(image: nib.Nifti1Image) -> nib.Nifti1Image:
    step = int(np.ceil((np.prod(image.shape) / _MOST_VOXELS) ** (1 / 3)))
    return image.slicer[::step, ::step, ::step]


@cache
def _template() -> nib.Nifti1Image:
    whole = nib.Nifti1Image.from_filename(template_file())
    stored = whole.dataobj.get_unscaled()  # type: ignore[attr-defined]
    return _coarse(nib.Nifti1Image(stored, whole.affine))  # only its shades matter


def _is_in_mni(stat: nib.Nifti1Image) -> bool:
    code, affine = stat.header["sform_code"], in_mm(stat).affine
    voxels = np.argwhere(~np.isnan(np.asarray(stat.dataobj)))
    voxel_mm3 = abs(np.linalg.det(affine))
    is_whole_brain = _BRAIN_MM3[0] < len(voxels) * voxel_mm3 < _BRAIN_MM3[1]
    if not (code == _MNI_CODE or (code == _ALIGNED_CODE and is_whole_brain)):
        return False
    brain = _template()
    is_brain = np.asarray(brain.dataobj) > 0
    voxels = voxels[:: len(voxels) // _VOXELS_TO_JUDGE + 1]
    at = Grid(brain.shape, brain.affine).nearest_voxels(nib.affines.apply_affine(affine, voxels))
    within = is_brain[tuple(at[((at >= 0) & (at < brain.shape)).all(axis=1)].T)].sum() / len(at)
    if code == _MNI_CODE:  # animals' templates get that code too
        return bool(within > 0.5 and voxel_mm3 >= 0.1)
    return bool(within > _LEAST_WITHIN)
