"""Files that are listed, but whose content is not there: links and pointers of git-annex and LFS.

A file's name is always the link's, never its target's.
"""

import os
from contextlib import suppress
from pathlib import Path

_ANNEX_CURE = "Fetch it with 'datalad get' or 'git annex get'."
_CURE_OF_POINTER = {
    b"/annex/objects/": _ANNEX_CURE,
    b"version https://git-lfs": "Fetch it with 'git lfs pull'.",
}


def is_listed(path: Path) -> bool:
    """Tell whether there is a file of this name, with or without its content."""
    return path.is_file() or (os.path.lexists(path) and not path.exists())


def why_unfetched(path: Path) -> str | None:
    """Say why a listed file has no content, with the cure."""
    if path.is_symlink() and not path.exists():
        if "annex/objects" in (target := path.readlink().as_posix()):
            return f"{str(path)!r} is a link whose content has not been fetched. {_ANNEX_CURE}"
        return f"{str(path)!r} is a broken link to {target!r}. Restore that file, or mend the link."
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            start = file.read(32)
            for mark, cure in _CURE_OF_POINTER.items():
                if start.startswith(mark):
                    return f"{str(path)!r} only points to content that is not here yet. {cure}"
    return None


def check_fetched(*paths: Path) -> None:
    for path in paths:
        if reason := why_unfetched(path):
            raise FileNotFoundError(reason)
