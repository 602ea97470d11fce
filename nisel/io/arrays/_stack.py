"""What every reader of arrays returns, and what they share."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nisel.core._pieces import pieces
from nisel.io._links import check_fetched
from nisel.io.arrays._layout import Layout, listed
from nisel.io.cohorts._cohort import VALUES_A_BLOCK, Cohort

NAMED = 8  # at most, in a message


@dataclass(frozen=True, eq=False)
class ArrayStack:
    """The `values` are at every site of the layout. A sample's name is "" where it has none."""

    values: Cohort
    layout: Layout
    names: list[str]
    warnings: list[str] = field(default_factory=list)
    left_out: list[int] = field(default_factory=list)  # sites, of which a warning tells


def quoted(names: Sequence[object]) -> str:
    return listed([repr(str(name)) for name in names], NAMED)


def label_sample(names: Sequence[str], k: int) -> str:
    return repr(names[k]) if names[k] else f"no. {k + 1}"


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def as_real(values: Any, what: str) -> NDArray[Any]:
    """An array of numbers, without a copy if it is one. Masked values are missing."""
    cure = "Give real numbers, in the same shape for every subject."
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return array if array.dtype.kind in "fiub" else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Cannot read {what} as numbers: {error}. {cure}") from None
    raise ValueError(f"Cannot use {what}: the numbers are complex. {cure}")


def load_npy(path: str | os.PathLike[str]) -> NDArray[Any]:
    check_fetched(file := Path(path).expanduser())
    try:
        # Mapping the file checks its header against its size before anything is allocated.
        array = np.load(file, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        raise ValueError(
            f"{os.fspath(path)!r} is not a whole array of numbers. Write it with numpy.save."
        ) from None
    return as_real(array, repr(os.fspath(path)))


def samples_of_npy(path: str | os.PathLike[str]) -> Iterator[NDArray[Any]]:
    """Its first axis in turn. It is mapped anew now and then, since pages read count as memory."""
    array = load_npy(path)
    for part in pieces(len(array), VALUES_A_BLOCK // array[0].size):
        yield from np.array(load_npy(path)[part])


def pick(names: Sequence[str], picks: Sequence[str] | None, noun: str) -> list[int]:
    """The places of the names that any of `picks` gives, in full or as a pattern."""
    if picks is None:
        return list(range(len(names)))
    chosen: set[int] = set()
    for pattern in picks:
        found = {k for k, name in enumerate(names) if name == pattern or fnmatchcase(name, pattern)}
        if not found:
            raise ValueError(f"'picks' has {pattern!r}, which is no {noun}. See {quoted(names)}.")
        chosen |= found
    return sorted(chosen)


def order_like(
    first: Sequence[str], names: Sequence[str], what: str, noun: str
) -> NDArray[np.intp]:
    """Where each of the `first` names stands among the `names` of `what`."""
    if list(first) == list(names):
        return np.arange(len(first))
    if odd := sorted(set(first) ^ set(names)):
        raise ValueError(
            f"The {noun} of {what} are not those of the first: only one of the two has "
            f"{quoted(odd)}. Give them all the same {noun}."
        )
    if not len(first) == len(names) == len(set(names)):
        raise ValueError(
            f"The {noun} of {what} are in another order, and some share a name. Name each once."
        )
    places = {name: k for k, name in enumerate(names)}
    return np.array([places[name] for name in first])
