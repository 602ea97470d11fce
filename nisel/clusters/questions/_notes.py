"""The notes of a table's rows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.images._extremes import Flag, count_voxels

SEPARATOR = "; "
_FOR_EVERY_ROW = "For every cluster: "
_FLAGGED = re.compile(r"(\d+ voxels?) (clipped|infinite)")


def gather_notes(
    table: pd.DataFrame, rows: NDArray[np.int32], flags: Sequence[Flag]
) -> tuple[list[str], list[str]]:
    """Give each row the remarks that set it apart, and once those that hold for every row.

    `rows` has the shape of the whole image, and holds each voxel's row from 1, or 0.
    """
    parts = [split_note(note) for note in table["note"]]
    is_comparable = len(parts) > 1 and table["estimate"].notna().all()
    common = [
        remark for remark in parts[0] if is_comparable and all(remark in row for row in parts)
    ]
    for flag in flags:
        counts = np.bincount(rows[flag.voxels])[1:]
        for row in np.flatnonzero(counts):
            parts[row].append(f"{count_voxels(counts[row])} {flag.label}")
    notes = [SEPARATOR.join(remark for remark in row if remark not in common) for row in parts]
    return notes, [f"{_FOR_EVERY_ROW}{remark}." for remark in common]


def split_note(note: object) -> list[str]:
    """List a note's remarks. A missing note has none."""
    return note.split(SEPARATOR) if isinstance(note, str) and note else []


def all_remarks(note: object, warnings: Sequence[str]) -> list[str]:
    """List a row's remarks, with those that `gather_notes` moved to the warnings."""
    moved = [text for text in warnings if text.startswith(_FOR_EVERY_ROW)]
    return split_note(note) + [text.removeprefix(_FOR_EVERY_ROW)[:-1] for text in moved]


def has_remark(remarks: Sequence[str], wanted: str) -> bool:
    """Look for one of `options._remarks` by its cause."""
    cause = wanted.partition(", so ")[0]
    return any(cause in remark for remark in remarks)


def flagged_voxels(remarks: Sequence[str]) -> dict[str, str]:
    """Read back the flags' counts, such as ``{"clipped": "8 voxels"}``."""
    return {found[2]: found[1] for remark in remarks if (found := _FLAGGED.fullmatch(remark))}
