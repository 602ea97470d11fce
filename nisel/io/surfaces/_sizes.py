"""Check the sizes that a surface file states, before nibabel makes room for them."""

import base64
import math
import re
import struct
import zlib
from contextlib import suppress
from html import unescape
from pathlib import Path
from typing import Any

from defusedxml import ElementTree
from nibabel.nifti1 import data_type_codes
from nibabel.openers import Opener

MAX_VERTICES = 10_000_000
MAX_VALUES = 2_000_000_000
_MOST_AXES = 6  # of a GIFTI array
_TRIANGLES = b"\xff\xff\xfe"
_NIFTI2_HEADER = 544
_SHORT = "the file is shorter than its header says"


def check_counts(n_vertices: int, n_values: int = 0) -> None:
    if not (0 <= n_vertices <= MAX_VERTICES and 0 <= n_values <= MAX_VALUES):
        raise ValueError(
            f"it states {n_vertices:,} vertices and {max(n_values, n_vertices):,} values, where "
            f"the limits are {MAX_VERTICES:,} and {MAX_VALUES:,}"
        )


def check_length(file: Path, n_bytes: int) -> None:
    if not 0 <= n_bytes <= file.stat().st_size:
        raise EOFError(_SHORT)


def check_gifti(file: Path) -> None:
    n_values = 0
    with Opener(str(file)) as opened:
        for _, array in ElementTree.iterparse(opened):
            if array.tag != "DataArray":
                continue
            if not 0 < (n_axes := int(array.get("Dimensionality", 0))) <= _MOST_AXES:
                raise ValueError(f"it states an array of {n_axes:,} dimensions")
            lengths = [int(array.attrib[f"Dim{axis}"]) for axis in range(n_axes)]
            n_values += math.prod(lengths)
            check_counts(min(lengths) if min(lengths) < 0 else max(lengths), n_values)
            dtype: Any = data_type_codes.dtype[array.get("DataType")]
            n_bytes = math.prod(lengths) * dtype.itemsize
            if array.get("Encoding") == "ExternalFileBinary":
                start = int(array.get("ExternalFileOffset") or 0)
                check_length(file.parent / array.attrib["ExternalFileName"], start + n_bytes)
            elif array.get("Encoding") == "GZipBase64Binary":
                packed = base64.b64decode(array.findtext("Data") or "")
                if len(zlib.decompressobj().decompress(packed, n_bytes + 1)) != n_bytes:
                    raise ValueError("an array is not of the size that it states")
            array.clear()


def external_files(file: Path) -> list[Path]:
    """List the files in which a GIFTI keeps its values, as SPM's do."""
    names = []
    if file.suffix.lower() == ".gii":
        with suppress(OSError), file.open(encoding="utf-8", errors="replace") as lines:
            pattern = r"""ExternalFileName\s*=\s*["']([^"']+)"""
            names = [name for line in lines for name in re.findall(pattern, line)]
    return [file.parent / unescape(name) for name in dict.fromkeys(names)]


def check_cifti(file: Path) -> None:
    """Its XML is read whole, by the length that follows the header."""
    with file.open("rb") as opened:
        head = opened.read(_NIFTI2_HEADER + 4)
    order = "<" if head[0] else ">"  # the header starts with its own length
    check_length(file, struct.unpack_from(f"{order}i", head, _NIFTI2_HEADER)[0])


def check_freesurfer(file: Path, *, is_mesh: bool) -> None:
    """Check a mesh such as lh.white, or else values such as lh.thickness."""
    with file.open("rb") as opened:
        magic = opened.read(3)
        if is_mesh and magic != _TRIANGLES:
            return  # the old formats count in three bytes, which cannot ask for much
        if is_mesh:
            opened.readline(), opened.readline()  # who made it
        n_vertices, n_faces = struct.unpack(">2I", opened.read(8))
    check_counts(n_vertices)
    check_length(file, 12 * (n_vertices + n_faces) if is_mesh else 4 * n_vertices)
