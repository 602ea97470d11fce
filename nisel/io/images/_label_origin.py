"""Tell which map one of nisel's own label images was made from, by the height of one peak."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import nibabel as nib
import pandas as pd

_MARK = "nisel labels; peak"
_LABEL_FILE = re.compile(r"(.*?)(hemi-[LR]_)?(desc-[a-z]+)_dseg\..+")


class Landmark(NamedTuple):
    """A peak's place in mm, and the map's value there."""

    x: float
    y: float
    z: float
    peak_stat: float


def mark_labels(image: Any, table: pd.DataFrame) -> None:
    """Note the table's first peak in a NIfTI's header, or on a SurfaceImage, which has none."""
    if table.empty:
        return
    text = " ".join([_MARK, *(f"{table[name].iloc[0]:.6g}" for name in Landmark._fields)])
    if isinstance(image, nib.Nifti1Image):
        image.header["descrip"] = text
    else:
        image.description = text


def find_landmark(source: Any) -> Landmark | None:
    """From `mark_labels`, or else from the table that was saved beside the file."""
    source = source[0] if isinstance(source, list | tuple) else source
    # Whatever is missing or damaged, the image is then not known to be nisel's.
    with suppress(OSError, ValueError, TypeError, LookupError, nib.filebasedimages.ImageFileError):
        if not isinstance(source, str | os.PathLike):
            return _marked(source)
        path = Path(source).expanduser()
        is_nifti = path.name.endswith((".nii", ".nii.gz"))
        return (_marked(nib.load(path)) if is_nifti else None) or _from_table(path)
    return None


def _marked(image: Any) -> Landmark | None:
    text = str(getattr(image, "description", ""))
    if isinstance(image, nib.Nifti1Image):
        text = image.header["descrip"].item().decode("latin-1")
    if not text.startswith(_MARK):
        return None
    return Landmark(*map(float, text.removeprefix(_MARK).split()))


def _from_table(labels: Path) -> Landmark | None:
    if not (name := _LABEL_FILE.fullmatch(labels.name)):
        return None
    for side in ("", name[2] or ""):  # a hemisphere may be part of the prefix
        if (path := labels.with_name(f"{name[1]}{side}{name[3]}_clusters.tsv")).is_file():
            row = pd.read_csv(path, sep="\t", nrows=1).iloc[0]
            return Landmark(*(float(row[column]) for column in Landmark._fields))
    return None
