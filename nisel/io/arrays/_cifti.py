"""Parcellated CIFTI: a value for each parcel (pscalar), or for each pair of them (pconn)."""

import os
from pathlib import Path

import nibabel as nib
import numpy as np

from nisel.io._links import check_fetched
from nisel.io.arrays._matrices import Named

ENDINGS = (".pscalar.nii", ".pconn.nii")


def is_parcellated(source: object) -> bool:
    if isinstance(source, nib.Cifti2Image):
        return isinstance(source.header.get_axis(source.ndim - 1), nib.cifti2.ParcelsAxis)
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(ENDINGS)


def read_parcellated(
    source: nib.Cifti2Image | str | os.PathLike[str], what: str, volume: int | str | None
) -> list[tuple[str, Named]]:
    """A file's matrix, or else its maps, each with its name. `volume` chooses one map."""
    try:
        if isinstance(source, nib.Cifti2Image):
            image = source
        else:
            check_fetched(Path(source).expanduser())
            image = nib.Cifti2Image.from_filename(Path(source).expanduser())
        rows, columns = (image.header.get_axis(axis) for axis in range(image.ndim))
        parcels, values = list(map(str, columns.name)), np.asarray(image.dataobj)
        row_names = list(map(str, rows.name))
    except (OSError, MemoryError):
        raise
    except Exception as error:  # nibabel has many exceptions for bad bytes
        raise OSError(f"Cannot read {what}: {error}. Give a whole pscalar or pconn.") from error
    if isinstance(rows, nib.cifti2.ParcelsAxis):
        if row_names != parcels:
            raise ValueError(f"The rows and columns of {what} are other parcels. Use one atlas.")
        return [("", Named(values, parcels))]
    maps = [(name, Named(row, parcels)) for name, row in zip(row_names, values, strict=True)]
    return maps if volume is None else [maps[choose(row_names, volume, what)]]


def choose(labels: list[str], volume: int | str, what: str) -> int:
    """Find one of a file's maps or conditions, by its label or its index."""
    if volume in labels:
        return labels.index(str(volume))
    if str(volume).isdecimal() and int(volume) < len(labels):
        return int(volume)
    raise ValueError(f"{what} has no volume {volume!r}. Give an index from 0, or one of {labels}.")
