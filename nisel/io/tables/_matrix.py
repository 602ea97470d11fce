"""Read a table of named rows and numeric columns, in chunks."""

import os
from collections.abc import Collection, Iterable, Iterator

import pandas as pd

from nisel.io.tables._cells import as_names, is_number, is_whole
from nisel.io.tables._column_names import (
    END_NAMES,
    LABEL_NAMES,
    POS_NAMES,
    ROW_NAMES,
    START_NAMES,
    SUMMARY_ROWS,
    find_column,
    find_name,
    is_among,
)
from nisel.io.tables._reader import read_chunks, table_name

_MAY_BE_TESTS = ("bp", *START_NAMES, *END_NAMES)  # such as blood pressure, or a trial's end
_CELLS_TO_JUDGE = 1000
_USUAL_TEST = 10  # on any scale, most tests are smaller than this
_BEYOND_ANY_TEST = 300

_Chunks = Iterator[tuple[pd.DataFrame, pd.DataFrame]]


def read_matrix(
    source: str | os.PathLike[str],
    *,
    columns: str | Iterable[str] | None,
    name_column: str | None,
    group_column: str | None,
    as_text: Collection[str] = (),
) -> _Chunks:
    """Yield each chunk's numbers, and its labels under the headings name and group.

    Columns of numbers that are named in `as_text` come as they are written.
    """
    table = f"the {table_name(source, 'table')}"
    tests = [columns] if isinstance(columns, str) else [] if columns is None else list(columns)
    tests = list(map(str, tests))

    def is_label(name: str) -> bool:
        usual = find_column([name], LABEL_NAMES + POS_NAMES) and not (
            is_among(name, tests) or find_column([name], _MAY_BE_TESTS)
        )
        return bool(usual) or is_among(name, (name_column, group_column))

    def split() -> _Chunks:
        numeric: list[str] = []
        for chunk in read_chunks(
            source, role="table", is_text=lambda n: n in as_text or is_label(n)
        ):
            if not numeric:
                numeric = list(dict.fromkeys(_find(name, chunk, table) for name in tests))
                given = {"name": name_column, "group": group_column}
                sources = {key: _find(name, chunk, table) for key, name in given.items() if name}
                numeric = numeric or _find_tests(
                    chunk[[n for n in chunk if not is_label(n)]], table
                )
                others = [n for n in chunk if n not in (*numeric, sources.get("group"))]
                others = [n for n in others if chunk[n].notna().any()]
                if others:
                    sources = {"name": find_column(others, ROW_NAMES) or others[0]} | sources
            for name in numeric:
                if name not in as_text:
                    _check_numbers(chunk[name], table)
            labels = pd.DataFrame(index=chunk.index)
            for key, name in sources.items():
                is_position = find_column([name], _MAY_BE_TESTS)
                labels[key] = as_names(chunk[name]) if is_position else chunk[name]
            if "name" in labels and str(last := labels["name"].iloc[-1]).lower() in SUMMARY_ROWS:
                raise ValueError(f"The row {last!r} of {table} looks like a summary. Remove it.")
            yield chunk[numeric], labels

    return split()


def _find(name: str, chunk: pd.DataFrame, table: str) -> str:
    if found := find_name(name, dict.fromkeys(chunk)):
        return found
    raise ValueError(
        f"{name!r} is not a column of {table}. Choose from "
        f"{', '.join(map(repr, chunk.columns[:50]))}."
    )


def _find_tests(chunk: pd.DataFrame, table: str) -> list[str]:
    tests = [name for name in chunk if _holds_numbers(chunk[name]) and not _is_place(chunk[name])]
    if not tests:
        raise ValueError(f"No column of {table} holds numbers. Give one column a test.")
    for name in tests:
        if is_whole(chunk[name]) and chunk[name].dropna().gt(_BEYOND_ANY_TEST).mean() > 0.5:
            raise ValueError(
                f"The column {name!r} of {table} holds large whole numbers, such as positions or "
                "counts, and not tests. Name the columns to use, with --columns."
            )
    return tests


def _is_place(column: pd.Series) -> bool:
    """Tell positions, in bases or as a rising map, from tests that have such a name."""
    if not find_column([str(column.name)], _MAY_BE_TESTS):
        return False
    numbers = pd.to_numeric(column, errors="coerce").dropna()
    if is_whole(numbers) or numbers.median() >= _USUAL_TEST:
        return True
    return bool(numbers.is_monotonic_increasing and numbers.min() >= 0 and numbers.max() > 1)


def _holds_numbers(column: pd.Series) -> bool:
    """Count a column with bad cells in, so that it is refused rather than dropped."""
    present = column.dropna()
    if present.empty:
        return not str(column.name).startswith("unnamed_")
    if present.head(_CELLS_TO_JUDGE).astype(str).map(is_number).mean() >= 0.5:
        return True
    # A mark for the untested, such as -, may fill most cells, but is only one of their values.
    values = present.drop_duplicates().head(_CELLS_TO_JUDGE).astype(str)
    return bool(sum(is_number(cell) and not cell.isdecimal() for cell in values) > len(values) / 2)


def _check_numbers(column: pd.Series, table: str) -> None:
    if not pd.api.types.is_numeric_dtype(column) and column.notna().any():
        row = (pd.to_numeric(column, errors="coerce").isna() & column.notna()).idxmax()
        raise ValueError(
            f"Row {row + 1}, column {column.name!r} of {table} holds {column[row]!r}, which is not "
            "a number. Mend it, mark it as NA, or name the columns to use."
        )
