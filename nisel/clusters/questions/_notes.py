"""The notes of a table's rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.images._extremes import Flag, count_voxels


def gather_notes(
    table: pd.DataFrame, rows: NDArray[np.int32], flags: Sequence[Flag]
) -> tuple[list[str], list[str]]:
    """Give each row the remarks that set it apart, and once those that hold for every row.

    `rows` has the shape of the whole image, and holds each voxel's row from 1, or 0.
    """
    parts: list[list[str]] = [note.split("; ") if note else [] for note in table["note"].fillna("")]
    is_comparable = len(parts) > 1 and table["estimate"].notna().all()
    common = [
        remark for remark in parts[0] if is_comparable and all(remark in row for row in parts)
    ]
    for flag in flags:
        counts = np.bincount(rows[flag.voxels])[1:]
        for row in np.flatnonzero(counts):
            parts[row].append(f"{count_voxels(counts[row])} {flag.label}")
    notes = ["; ".join(remark for remark in row if remark not in common) for row in parts]
    return notes, [f"For every cluster: {remark}." for remark in common]
