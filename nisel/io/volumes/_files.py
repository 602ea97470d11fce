"""From the name of an image to its files, and to nibabel's image."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from glob import glob
from pathlib import Path
from typing import Any

import nibabel as nib
from nibabel.arrayproxy import ArrayProxy
from nibabel.openers import ImageOpener

from nisel.io._links import check_fetched, is_listed
from nisel.io.volumes._afni_pair import load_pair

MAX_VOXELS = 100_000_000
_FOOTER_BYTES = 2**20
_PAIRS = ((".hdr", ".img", ".mat"), (".HEAD", ".BRIK"))
_COMPRESSED = ("", ".gz", ".bz2")
_SELECTOR = re.compile(r"(.+?)'?\[([^\[\]]+)\]'?")


def with_head_ending(path: Path) -> Path:
    """Complete a name such as ``stats+tlrc``, as AFNI's own programs do."""
    head = Path(f"{str(path).removesuffix('.')}.HEAD")
    return head if not path.exists() and is_listed(head) else path


def split_selector(name: str) -> tuple[str, str | None]:
    """Split AFNI's ``file[1]`` or ``file[label]``, unless a file has that very name."""
    found = _SELECTOR.fullmatch(name)
    if not found or os.path.lexists(name):
        return name, None
    is_there = is_listed(with_head_ending(Path(found[1]).expanduser()))
    return (found[1], found[2]) if is_there else (name, None)


def files_of_image(file: Path) -> list[Path]:
    """List the files that make up one image, such as a header and its voxels."""
    plain = re.sub(r"\.(gz|bz2)$", "", str(file))
    for endings in _PAIRS:
        if plain.endswith(endings[:2]):
            stem = plain.rpartition(".")[0]
            parts = (Path(stem + ending + packed) for ending in endings for packed in _COMPRESSED)
            return list(filter(is_listed, parts))
    return [file]


def expand_pattern(item: Any) -> list[Any]:
    """Expand a pattern that the shell left alone, as Windows does."""
    if not isinstance(item, str | os.PathLike) or os.path.lexists(item):
        return [item]
    pattern = os.fspath(Path(item).expanduser())
    is_pattern = re.search(r"[*?]|\[.+\]", pattern)
    if not (is_pattern and (paths := sorted(glob(pattern, recursive=True)))):  # noqa: PTH207
        return [item]
    # A pair of files is one image.
    return [p for p in paths if not (p.endswith(".img") and p[:-3] + "hdr" in paths)]


def existing_file(path: str, role: str) -> Path:
    file = with_head_ending(Path(path).expanduser())
    if file.is_dir():
        raise IsADirectoryError(f"The {role} {path!r} is a folder. Give an image file in it.")
    check_fetched(*files_of_image(file))
    if not file.is_file():
        raise FileNotFoundError(f"The {role} {path!r} does not exist. Check the path.")
    return file


def load_image(path: str, role: str) -> Any:
    file = existing_file(path, role)
    with naming_damage(f"the {role} {path!r}"):
        if any(part.suffix == ".HEAD" for part in files_of_image(file)):
            return load_pair(file)
        return nib.load(file, mmap=False)


def check_complete(proxy: Any) -> None:
    """Go to the end of the data: only there does a compressed file verify its checksum."""
    if not isinstance(proxy, ArrayProxy):
        return
    with ImageOpener(proxy.file_like) as file:
        file.seek(proxy.offset + math.prod(map(int, proxy.shape)) * proxy.dtype.itemsize - 1)
        if not file.read(_FOOTER_BYTES):
            raise EOFError("the file is shorter than its header says")


@contextmanager
def naming_damage(
    name: str, cure: str = "Give a whole NIfTI, Analyze or AFNI file."
) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise type(error)(
            f"Cannot read {name}: {error}. Check that it is readable, and that both files of "
            "a pair (.hdr and .img, or .HEAD and .BRIK) are there."
        ) from error
    # Each format and decompressor has its own exceptions for bad bytes.
    except Exception as error:
        raise OSError(
            f"Cannot read {name}: it is damaged, or is not an image "
            f"({' '.join(str(error).split())}). {cure}"
        ) from error
