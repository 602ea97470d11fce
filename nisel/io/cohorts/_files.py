"""A cohort's files take long to read, perhaps in other processes and from other folders."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from nisel.io.volumes._files import files_of_image, with_head_ending

Stamp: TypeAlias = tuple[tuple[int, int], ...]


def stamp_of(path: str) -> Stamp:
    """The size and the time of change of each of an image's files; nothing if one is missing."""
    try:
        found = map(os.stat, files_of_image(with_head_ending(Path(path).expanduser())))
        return tuple((status.st_size, status.st_mtime_ns) for status in found)
    except OSError:
        return ()


def check_unchanged(path: str, earlier: Stamp) -> None:
    if stamp_of(path) != earlier:
        raise OSError(
            f"The file {path!r} changed while the subjects were being read. Wait until nothing "
            "writes to it, then run again."
        )


def working_folder() -> Path | None:
    """None if it has been deleted, which does no harm to absolute paths."""
    try:
        return Path.cwd()
    except FileNotFoundError:
        return None


def from_folder(item: Any, folder: Path | None) -> Any:
    """Let a path, or a pair of them, start from `folder` in a worker that runs elsewhere."""
    if folder is None or folder == working_folder():
        return item
    if isinstance(item, Mapping):
        return {side: from_folder(part, folder) for side, part in item.items()}
    if isinstance(item, list | tuple | pd.Series):
        return [from_folder(part, folder) for part in item]
    return folder / Path(item).expanduser() if isinstance(item, str | os.PathLike) else item
