"""The few fields of SPM.mat that are needed, from either MATLAB format."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nisel.io._links import check_fetched
from nisel.io.packages._source import naming_damage

# MATLAB cannot write a larger variable in the older format, which has to be read whole.
_LARGEST_V5_BYTES = 2**31
_LONGEST_FIELD = 100_000
_NEEDED = {
    "nscan": None,
    "xX": {"erdf": None},
    "xVol": {"FWHM": None, "DIM": None},
    "VM": {"fname": None},
    "xCon": {"name": None, "STAT": None, "Vspm": {"fname": None}, "Vcon": {"fname": None}},
}


@dataclass(frozen=True)
class SpmContrast:
    """A contrast; its file names are "" until SPM has computed it."""

    name: str
    statistic: str
    stat_file: str
    effect_file: str


@dataclass(frozen=True, eq=False)
class SpmModel:
    df: float
    fwhm_voxels: NDArray[np.float64]
    shape: tuple[int, ...]
    mask_file: str
    contrasts: list[SpmContrast]
    n_scans: int  # 0 if it is not recorded


def read_spm_mat(file: Path) -> SpmModel:
    import h5py

    check_fetched(file)
    with naming_damage(file, "SPM.mat of an estimated model"):
        if h5py.is_hdf5(file):
            with h5py.File(file, "r") as content:
                spm = _from_hdf5(content["SPM"], _NEEDED)
        else:
            spm = _from_v5(file)
        if "xVol" not in spm or "erdf" not in spm["xX"]:
            raise ValueError("the model has not been estimated")
        if not (df := float(spm["xX"]["erdf"])) >= 1:
            raise ValueError(f"its degrees of freedom are {df}")
        listed = spm.get("xCon", [])
        return SpmModel(
            df=df,
            n_scans=int(np.sum(spm.get("nscan", 0))),
            fwhm_voxels=np.asarray(spm["xVol"]["FWHM"], dtype=np.float64),
            shape=tuple(map(int, spm["xVol"]["DIM"])),
            mask_file=_file_name(spm.get("VM")) or "mask.nii",
            contrasts=[
                SpmContrast(
                    _text(one["name"]),
                    _text(one["STAT"]),
                    _file_name(one.get("Vspm")),
                    _file_name(one.get("Vcon")),
                )
                for one in ([listed] if isinstance(listed, dict) else listed)
            ],
        )


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""


def _file_name(volume: object) -> str:
    """Drop the folder, which is that of the machine where the model was fitted."""
    name = volume.get("fname") if isinstance(volume, dict) else volume
    return PureWindowsPath(_text(name)).name


def _from_v5(file: Path) -> Any:
    from scipy.io import loadmat

    if file.stat().st_size > _LARGEST_V5_BYTES:
        raise ValueError(f"it is above the limit of {_LARGEST_V5_BYTES:,} bytes")
    return loadmat(file, variable_names=["SPM"], simplify_cells=True)["SPM"]


def _from_hdf5(node: Any, needed: Any) -> Any:
    """Read the `needed` fields as scipy would. A struct array holds a reference an element."""
    import h5py

    if isinstance(node, h5py.Dataset):
        if node.attrs.get("MATLAB_empty"):
            return []
        if node.size > _LONGEST_FIELD:
            raise ValueError(f"its field {node.name} has {node.size:,} values")
        if h5py.check_ref_dtype(node.dtype):
            return [_from_hdf5(node.file[reference], needed) for reference in node[()].flat]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return node[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        return np.squeeze(node[()])
    fields = {name: _from_hdf5(node[name], needed[name]) for name in needed if name in node}
    if fields and all(isinstance(column, list) and column for column in fields.values()):
        return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    return fields
