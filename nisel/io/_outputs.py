"""Write a set of output files so that all of them appear, or none."""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MAP_ENDINGS = ("nii.gz", "mgh", "mgz", "func.gii", "label.gii", "dscalar.nii", "dlabel.nii")
_MAP_NAME = re.compile(rf"(?:hemi-[LR]_)?(.+)\.({'|'.join(map(re.escape, _MAP_ENDINGS))})")


def name_with_prefix(prefix: str, name: str) -> str:
    """Join a user's prefix to a file name, refusing one that is not plainly part of a name."""
    if not isinstance(prefix, str) or not re.fullmatch(r"(\w[\w.+-]{0,149})?", prefix, re.ASCII):
        raise ValueError(
            f"prefix={prefix!r} cannot start a file name. Use up to 150 letters, digits and "
            "_ . + -, starting with a letter or digit, as in 'sub-01_task-motor'."
        )
    return f"{prefix.removesuffix('_')}_{name}" if prefix else name


def report_name(prefix: str) -> str:
    """Name the file of a run's report."""
    return name_with_prefix(prefix, "report.html")


def earlier_maps(folder: Path, names: Sequence[str], prefix: str) -> list[str]:
    """List the maps, in any format, of a result in `folder`. `names` start with its table."""
    start = name_with_prefix(prefix, "")
    table, *others = (name.removeprefix(start) for name in names)
    if not (folder / names[0]).is_file():
        return []
    # A hemisphere that has a table is the prefix of another run.
    sides = [
        side for side in ("hemi-L_", "hemi-R_") if not (folder / f"{start}{side}{table}").exists()
    ]
    stems = {found[1] for found in map(_MAP_NAME.fullmatch, others) if found}
    maps = (
        f"{start}{side}{stem}.{end}"
        for side in ("", *sides)
        for stem in stems
        for end in _MAP_ENDINGS
    )
    return sorted(name for name in maps if (folder / name).is_file())


def check_outputs(folder: Path, names: Sequence[str], *, overwrite: bool) -> None:
    """Raise now what writing `names` into `folder` would raise later. Nothing is created."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise NotADirectoryError(
            f"Cannot write into {str(folder)!r}: {str(nearest)!r} is not a folder. "
            "Choose another output folder."
        )
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(
            f"No permission to write in {str(nearest)!r}. Choose another output folder."
        )
    for path in (folder / name for name in names):
        if path.is_dir():
            raise IsADirectoryError(
                f"The folder {str(path)!r} has the name of a result. Move it, or use a prefix."
            )
        if not overwrite and os.path.lexists(path):
            raise FileExistsError(
                f"{str(path)!r} already exists. Choose another folder or prefix, or replace the "
                "results with --overwrite (overwrite=True in Python)."
            )


@contextmanager
def staged_outputs(folder: Path, names: Sequence[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder to write `names` in, then move them all into `folder`.

    The first name arrives last, so that its presence marks a whole set. An earlier file whose
    name is listed but not written is removed, since it would not belong with the new ones.
    """
    check_outputs(folder, names, overwrite=overwrite)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, since a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".nisel-", dir=folder) as staging:
            yield Path(staging)
            check_outputs(folder, names, overwrite=overwrite)
            _swap_in(Path(staging), folder, names)
    except BaseException as error:
        for path in created:
            with suppress(OSError):
                path.rmdir()
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise OSError(
                error.errno,
                f"Cannot write into {str(folder)!r}: {os.strerror(error.errno).lower()}. Earlier "
                "results are unchanged. Free some space, or choose another output folder.",
            ) from error
        raise


def _swap_in(staging: Path, folder: Path, names: Sequence[str]) -> None:
    # Apart from the staging folder, so that earlier results outlive even a failed rollback.
    earlier = Path(tempfile.mkdtemp(prefix=".nisel-earlier-", dir=folder))
    moves = [(folder / name, earlier / name) for name in names]
    moves += [(staging / name, folder / name) for name in reversed(names)]
    begun = []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                begun.append((source, target))
                source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        earlier.rmdir()
        raise
    shutil.rmtree(earlier)
