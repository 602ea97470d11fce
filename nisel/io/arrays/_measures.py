"""Tables with a row for each subject and a column for each measure."""

import os
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.arrays._layout import Layout
from nisel.io.arrays._stack import ArrayStack, order_like, pick, quoted
from nisel.io.cohorts._cohort import store_images
from nisel.io.cohorts._scratch import Scratch
from nisel.io.designs._headings import IDENTIFIER, LIKELY_IDENTIFIER, UNNAMED
from nisel.io.tables._cells import as_names, as_numbers_if_all_are, clean_text, is_number, is_whole
from nisel.io.tables._column_names import SUMMARY_ROWS
from nisel.io.tables._reader import read_table

# FreeSurfer heads the subjects' column with what was measured.
_FREESURFER = re.compile(r"[lr]h\.(aparc|BA)[\w.]*|Measure[:.]\w+|fsid", re.I)
_SESSION = re.compile(r"(ses|session|visit|time[\W_]*point)([\W_]*id)?", re.I)
_TOTAL = re.compile(
    r"e?TIV|ICV|EstimatedTotalIntraCranialVol|BrainSeg.*|SupraTentorial.*|MaskVol.*|.*SurfaceHoles|"
    r"([lr]h)?(Cortex|CerebralWhiteMatter|CorticalWhiteMatter)Vol|(SubCort|Total)GrayVol|"
    r"[lr]h_(MeanThickness|WhiteSurfArea)(_\w+)?|[LR](Thickness|SurfArea)|total|"
    r"age|sex|gender|dx|diagnosis|group|site",
    re.I,
)
_FAR_FROM_ZERO = 6  # SDs


def _heads_names(heading: str) -> bool:
    return any(kind.fullmatch(heading) for kind in (IDENTIFIER, LIKELY_IDENTIFIER, _FREESURFER))


def open_measures(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a file, keeping names such as 007 as they are written."""
    return read_table(path, role="table", is_text=_heads_names)


def read_measures(
    tables: dict[str, pd.DataFrame], picks: Sequence[str] | None, scratch: Scratch
) -> ArrayStack:
    """Set tables of the same subjects, such as two hemispheres', side by side.

    The keys name the tables in messages.
    """
    names: list[str] = []
    columns: dict[str, pd.Series] = {}
    for what, given in tables.items():
        subjects, table = _split_names(given, what)
        if len(tables) > 1 and not all(subjects):
            raise ValueError(
                f"Cannot use {what}: it is no square matrix, and no column names its subjects. "
                "Give a matrix for each subject, or tables whose first column names the subjects."
            )
        if names and set(subjects) == set(table):
            raise ValueError(
                f"Cannot join {what}, a matrix of nodes by nodes, to {next(iter(tables))}, which "
                "is none. Give only the subjects' matrices, and a table of their nodes as 'nodes'."
            )
        if 2 * len({*map(str.lower, subjects)} & {*map(str.lower, table)}) > len(subjects):
            raise ValueError(
                f"The rows of {what} are named like its columns, but not all are. In a matrix of "
                "nodes by nodes, give both the same nodes."
            )
        names = names or subjects
        table = table.iloc[order_like(names, subjects, what, "subjects")].reset_index(drop=True)
        for heading, column in table.items():
            if not columns.setdefault(heading, column).equals(column):
                raise ValueError(
                    f"The column {heading!r} occurs twice, with other values in {what}. Rename one."
                )
    headings = list(columns)
    headings = [headings[k] for k in pick(headings, picks, "column")]
    if not headings:
        raise ValueError("The table has no measure. Give a column of numbers for each.")
    values = np.column_stack([_numbers(columns[heading]) for heading in headings])
    totals = [name for name in headings if _TOTAL.fullmatch(name) and name not in (picks or ())]
    cautions = _zero_cautions(values, headings)
    is_empty = np.asarray(np.isnan(values).all(axis=1))
    if all(names) and 0 < is_empty.sum() < len(names):
        empty, names = list(compress(names, is_empty)), list(compress(names, ~is_empty))
        values = values[~is_empty]
        cautions.append(f"These subjects have no value at all, and were left out: {quoted(empty)}.")
    if totals := totals * (len(totals) < len(headings)):
        cautions.append(
            f"These columns look like totals or covariates, and were left out: {quoted(totals)}. "
            "To adjust for one, put it in the design; to analyse it, name it in full in 'picks'."
        )
    layout = Layout((len(headings),), names=headings, site="measure")
    return ArrayStack(
        store_images(scratch, values), layout, names, cautions, list(map(headings.index, totals))
    )


def _split_names(table: pd.DataFrame, what: str) -> tuple[list[str], pd.DataFrame]:
    """Take the rows' names from the table's columns, or else from its index."""
    table = table.set_axis([_as_text(heading, " ") for heading in table.columns], axis=1)
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"Several columns of {what} are named {repeated!r}. Name each once.")
    # pandas and R write the rows' numbers under no heading.
    counters = [name for name in table if UNNAMED.fullmatch(name) and _counts_rows(table[name])]
    table = table.drop(columns=counters)
    keys = [name for k, name in enumerate(table) if _names_rows(table[name], is_first=k == 0)]
    sessions = [name for name in table if _SESSION.fullmatch(name)] if keys else []
    keys = [name for name in keys if name not in sessions]
    names, index = [""] * len(table), table.index
    if keys:
        cells = as_names(table[keys[0]])
        if cells.isna().any():
            row = int(np.argmax(cells.isna())) + 1
            raise ValueError(f"Row {row} of {what} has no {keys[0]!r}. Name it, or remove it.")
        for session in sessions:
            if table[session].nunique() > 1:
                cells += "_ses-" + as_names(table[session]).fillna("").str.removeprefix("ses-")
        names = list(cells)
    elif not pd.api.types.is_numeric_dtype(index) or _heads_names(str(index.name)):
        names = [_as_text(label, "_") for label in index]
    if any(names) and (repeats := pd.Index(names).duplicated()).any():
        raise ValueError(
            f"Several rows of {what} are named {names[repeats.argmax()]!r}. Remove a copy, or "
            "tell a subject's rows apart in a column 'session'."
        )
    if names and names[-1].lower() in SUMMARY_ROWS:
        raise ValueError(f"The row {names[-1]!r} of {what} looks like a summary. Remove it.")
    return names, table.drop(columns=keys + sessions)


def _as_text(label: object, joint: str) -> str:
    return joint.join(map(str, label)) if isinstance(label, tuple) else str(label)


def _counts_rows(column: pd.Series) -> bool:
    return is_whole(column) and bool(column.iloc[0] <= 1 and (column.diff()[1:] == 1).all())


def _names_rows(column: pd.Series, *, is_first: bool) -> bool:
    heading = str(column.name)
    is_numeric = pd.api.types.is_numeric_dtype(column)
    if not (_heads_names(heading) or (is_first and (UNNAMED.match(heading) or not is_numeric))):
        return False
    cells = as_names(column).dropna()
    if any(is_number(cell) and not cell.isdecimal() for cell in cells):
        return False  # measurements, whatever their heading
    if not (is_first or IDENTIFIER.fullmatch(heading)) and all(map(str.isdecimal, cells)):
        return False  # such as the volume of PT, the planum temporale
    return _heads_names(heading) or cells.nunique() > len(cells) / 4


def _numbers(column: pd.Series) -> NDArray[np.float64]:
    if not pd.api.types.is_numeric_dtype(column):
        column = as_numbers_if_all_are(clean_text(column), None)
    numbers = pd.to_numeric(column, errors="coerce")
    if (is_text := numbers.isna() & column.notna()).any():
        row = int(np.argmax(is_text))
        raise ValueError(
            f"The column {column.name!r} holds the text {column.iloc[row]!r} in row {row + 1}, "
            "but a measure is a number. Write NA if it is missing. If the column is no measure, "
            "move it to the design, or name the measures with 'picks'."
        )
    return numbers.to_numpy(np.float64, na_value=np.nan)


def _zero_cautions(values: NDArray[np.float64], headings: list[str]) -> list[str]:
    """FreeSurfer writes 0 for a parcel that a subject lacks. `values` is (n_rows, n_columns)."""
    suspects = []
    for k in np.flatnonzero((values == 0).any(axis=0)):
        others = values[np.isfinite(values[:, k]) & (values[:, k] != 0), k]
        is_usual = len(others) > max(len(values) / 2, 2)
        if is_usual and 0 < _FAR_FROM_ZERO * others.std() < abs(others.mean()):
            suspects.append(headings[k])
    if not suspects:
        return []
    return [
        f"A 0 lies far from the other values of {quoted(suspects)}, and was taken as a "
        "measurement. If it means missing, write NA."
    ]
