"""Room for the subjects' values while an analysis runs: in memory, or on a temporary disk."""

import logging
import mmap
import os
import shutil
import tempfile
import threading
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from nisel.core._parallel import is_on_dask
from nisel.core._passes import Passes

MOST_IN_MEMORY = 2**28  # bytes
_SCATTERED = 20  # rows that lie between two that are read, on average
_ELSEWHERE = "Free some space, or set TMPDIR to a folder with more."
_NOT_SHARED = (
    "A process cannot see the temporary folder {!r}. Set TMPDIR to a folder that this machine "
    "and all Dask workers share, and that nothing cleans during the run."
)


class Stored(Protocol):
    """A matrix of (n_rows, n_images), of which rows can be read."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.floating]: ...


class Room(Protocol):
    """Where matrices are put. Several threads or Dask workers may do so at once."""

    def put(self, matrix: NDArray[np.floating]) -> Stored: ...


class Scratch:
    """It lasts for one analysis, as a context manager, and then removes what it wrote."""

    def __init__(self, passes: Passes) -> None:
        self.passes, self._on_exit = passes, ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._on_exit.close()

    def make_room(self, n_bytes: int) -> Room:
        """Choose the place for about so many bytes. A disk is checked, and announced."""
        if n_bytes <= MOST_IN_MEMORY:
            return _Memory()
        parent = tempfile.gettempdir()
        if n_bytes > (free := shutil.disk_usage(parent).free):
            raise OSError(
                f"The subjects' values need about {_gib(n_bytes)} in the temporary folder "
                f"{parent!r}, which has {_gib(free)} free. {_unused_choice(parent) or _ELSEWHERE}"
            )
        logging.getLogger("nisel").warning(
            "nisel: keeping about %s of the subjects' values in %r until the analysis ends. %s",
            _gib(n_bytes),
            parent,
            _unused_choice(parent) or "TMPDIR chooses that folder.",
        )
        if is_on_dask():
            folder = Path(tempfile.mkdtemp(prefix="nisel-"))
            self._on_exit.callback(_remove, folder)
            return _Folder(folder)
        # It has no name, so the system frees it even if the process is killed.
        return _OneFile(self._on_exit.enter_context(tempfile.TemporaryFile(buffering=0)))


class _Memory:
    def put(self, matrix: NDArray[np.floating]) -> Stored:
        return matrix


class _OneFile:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def put(self, matrix: NDArray[np.floating]) -> Stored:
        with self._lock:
            end = self._file.seek(0, os.SEEK_END)
            offset = self._file.seek(end + -end % mmap.ALLOCATIONGRANULARITY)
            _write(self._file, matrix, tempfile.gettempdir())
        return _OnDisk(self._file, offset, matrix.shape, matrix.dtype)


@dataclass(frozen=True)
class _Folder:
    """A file for each matrix, so that workers on several machines never write to the same."""

    path: Path

    def put(self, matrix: NDArray[np.floating]) -> Stored:
        path = self.path / uuid.uuid4().hex  # a task that is run again writes another
        with _open(path, "wb") as file:
            _write(file, matrix, str(self.path.parent))
        return _OnDisk(path, 0, matrix.shape, matrix.dtype)


@dataclass(frozen=True, eq=False)
class _OnDisk:
    file: IO[bytes] | Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, rows: NDArray[np.intp]) -> NDArray[np.floating]:
        """The file is mapped anew each time: pages that stayed mapped would count as memory."""
        n_bytes = self.shape[0] * self.shape[1] * self.dtype.itemsize
        with ExitStack() as opened:
            file = self.file
            if isinstance(file, Path):
                file = opened.enter_context(_open(file, "rb"))
            if os.fstat(file.fileno()).st_size < self.offset + n_bytes:
                raise OSError("The temporary file of the subjects' values was cut. Run again.")
            mapped = mmap.mmap(file.fileno(), n_bytes, access=mmap.ACCESS_READ, offset=self.offset)
        if np.ptp(rows) > _SCATTERED * len(rows) and hasattr(mmap, "MADV_RANDOM"):
            mapped.madvise(mmap.MADV_RANDOM)  # or reading ahead would fetch the whole file
        return np.frombuffer(mapped, self.dtype).reshape(self.shape)[rows]


def _unused_choice(used: str) -> str:
    """Python passes over a TMPDIR that it cannot write in, and says nothing."""
    chosen = os.environ.get("TMPDIR")
    if not chosen or Path(chosen).resolve() == Path(used).resolve():
        return ""
    try:
        tempfile.TemporaryFile(dir=chosen).close()
    except OSError as error:
        return (
            f"TMPDIR is {chosen!r}, which cannot be used: {str(error.strerror).lower()}. Set it to "
            "a folder that you can write in."
        )
    return ""


def _open(path: Path, mode: str) -> IO[bytes]:
    try:
        return path.open(mode, buffering=0)
    except (FileNotFoundError, PermissionError) as error:
        raise OSError(_NOT_SHARED.format(str(path.parent))) from error


def _write(file: IO[bytes], matrix: NDArray[np.floating], folder: str) -> None:
    rest = matrix.reshape(-1).view(np.uint8).data
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError as error:
        raise OSError(
            f"Cannot write the subjects' values in the temporary folder {folder!r}: "
            f"{str(error.strerror).lower()}. {_ELSEWHERE}"
        ) from error


def _remove(folder: Path) -> None:
    """Rename it first, so that a worker that is still busy cannot add a file meanwhile."""
    with suppress(OSError):
        folder = folder.rename(folder.with_suffix(".old"))
    shutil.rmtree(folder, ignore_errors=True)


def _gib(n_bytes: int) -> str:
    return f"{n_bytes / 2**30:,.2f} GiB"
