"""Where a header places its voxels, and what it leaves unsure about that."""

from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.brikhead import AFNIHeader
from nibabel.spatialimages import SpatialImage

from nisel.io.volumes._afni_pair import space_code
from nisel.io.volumes._grid import Grid

_UNORIENTED = (
    "The header gives no orientation, so coordinates count from the image's centre, and "
    "left and right may be swapped."
)


def read_grid(image: SpatialImage, name: str) -> Grid:
    header = image.header
    affine = np.array(header.get_best_affine() if image.affine is None else image.affine, float)
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise ValueError(
            f"The affine of {name}, {affine[:3].tolist()}, gives its voxels no size or place. "
            "Repair the header."
        )
    shape = tuple(map(int, (*image.shape, 1)[:3]))
    if isinstance(header, AFNIHeader):
        return Grid(shape, affine, space_code(header) or Grid.space_code)
    if not isinstance(header, nib.Nifti1Header):
        return Grid(shape, affine)
    unit = {1: "meter", 3: "micron"}.get(int(header["xyzt_units"]) % 8, "mm")
    return Grid(shape, affine, _nifti_code(header) or Grid.space_code, unit)


def orientation_cautions(image: SpatialImage) -> list[str]:
    header = image.header
    if isinstance(header, nib.Nifti1Header):
        return _forms_cautions(header) if _nifti_code(header) else [_UNORIENTED]
    if not isinstance(header, nib.AnalyzeHeader):
        return []
    # Analyze places an image only by SPM's additions: an origin in the header, or a .mat file.
    mat = getattr(image.file_map.get("mat"), "filename", None)
    is_centred = image.affine is None or np.allclose(image.affine, header.get_base_affine())
    return [_UNORIENTED] if is_centred and not (mat and Path(mat).is_file()) else []


def _nifti_code(header: nib.Nifti1Header) -> int:
    return int(header["sform_code"]) or int(header["qform_code"])


def _forms_cautions(header: nib.Nifti1Header) -> list[str]:
    """Forms of different codes may lead to different spaces, but never to mirrored ones."""
    if not (header["sform_code"] and header["qform_code"]):
        return []
    try:
        sform, qform = header.get_sform(), header.get_qform()
    except (ValueError, nib.spatialimages.HeaderDataError):
        return []  # a damaged qform, which is not used
    if not np.isfinite(qform).all():
        return []
    sizes = nib.affines.voxel_sizes(sform)
    axes = sform[:3, :3] / sizes
    can_agree = np.allclose(axes.T @ axes, np.eye(3), atol=1e-3)  # a qform holds no shear
    corners = np.array(list(product((0, 1), repeat=3))) * (*header.get_data_shape(), 1)[:3]
    gap = np.abs(nib.affines.apply_affine(sform - qform, corners)).max()
    if np.linalg.det(sform) * np.linalg.det(qform) < 0:
        how = "put left and right on opposite sides"
    elif header["sform_code"] == header["qform_code"] and can_agree and gap > sizes.max():
        how = f"place the voxels up to {gap:.3g} apart"
    else:
        return []
    return [
        f"The header's qform and sform {how}. The sform was used; a viewer may use the other. "
        "Check the coordinates against anatomy that you know."
    ]
