"""The one table reader: delimited text, xlsx or Parquet in, a DataFrame out."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO

import pandas as pd

from nisel.core._floats import MOST_IN_DOUBLE
from nisel.io._links import check_fetched
from nisel.io.tables._cells import MISSING, as_numbers_if_all_are, clean_text
from nisel.io.tables._compact import CompactColumns
from nisel.io.tables._files import open_text, warning_of_guessed_text, workbook_as_text
from nisel.io.tables._layout import SPACES, Layout, find_layout, most_cells
from nisel.io.tables._limits import (
    MAX_COLUMNS,
    MAX_LINE,
    TooLargeError,
    check_line,
    check_shape,
    check_text,
)

_CELLS_A_CHUNK = 4_000_000
_LINES_TO_JUDGE = 500
_PREAMBLE = re.compile(r'"?(![A-Za-z]+_|\^[A-Z]+ = |##\w+=)')
_CHARACTERS_TO_JUDGE = 500_000


def read_table(
    source: str | os.PathLike[str],
    *,
    role: str,
    is_text: Callable[[str], bool] | None = None,
    number_repeats: bool = False,
    compact: bool = False,
) -> pd.DataFrame:
    """Read a whole table. A column is numeric if all its cells that are not missing are numbers.

    `role`, such as "design", names the table in messages. Columns whose name `is_text` accepts
    stay as they are written, as chromosomes should. A repeated name is refused, or with
    `number_repeats` becomes "name (2)", as suits a sample that a matrix holds twice. With
    `compact`, the fractions of a very large table come in single precision.
    """
    chunks: list[pd.DataFrame] = []
    taken, options = None, {"number_repeats": number_repeats}
    for chunk in read_chunks(source, role=role, is_text=is_text, whole=True, **options):
        fresh = [chunk]
        if compact and not taken and (chunk.index[-1] + 1) * chunk.shape[1] > MOST_IN_DOUBLE:
            taken, fresh, chunks = CompactColumns(chunk), [*chunks, chunk], []
        while fresh:
            if (rest := taken.take_from(fresh.pop(0)) if taken else fresh.pop(0)) is None:
                taken, chunks = None, []
                return read_table(source, role=role, is_text=is_text, **options)
            chunks.append(rest)
    mixed = {
        name
        for name in chunks[0]
        if len({_is_numeric(chunk[name]) for chunk in chunks if chunk[name].notna().any()}) > 1
    }
    if mixed and not (is_text and all(map(is_text, mixed))):
        # Text came late in these columns, and their earlier cells have lost their spelling.
        chunks.clear()
        return read_table(
            source,
            role=role,
            number_repeats=number_repeats,
            compact=compact,
            is_text=lambda name: name in mixed or bool(is_text and is_text(name)),
        )
    table = pd.concat(chunks).infer_objects()
    table = taken.put_back(table) if taken else table
    return table.drop(
        columns=[n for n in table if n.startswith("unnamed_") and table[n].isna().all()]
    )


def read_chunks(
    source: str | os.PathLike[str],
    *,
    role: str,
    is_text: Callable[[str], bool] | None = None,
    number_repeats: bool = False,
    whole: bool = False,
) -> Iterator[pd.DataFrame]:
    """Read a table in pieces of bounded size, whose index counts its rows from 0.

    The arguments are those of `read_table`. Each piece settles its own dtypes. `whole` says that
    all the pieces will be kept, which limits their size together.
    """
    name, path = table_name(source, role), Path(source).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"The {name} is a folder. Give a table's file.")
    check_fetched(path)
    if not path.is_file():
        raise FileNotFoundError(f"The {name} does not exist, or is not a file. Check the path.")
    n_rows = 0
    try:
        with warning_of_guessed_text(name):
            for chunk in _read_any(path, is_text or (lambda _: False), number_repeats, whole):
                if len(chunk):
                    yield chunk.set_axis(pd.RangeIndex(n_rows, n_rows + len(chunk)))
                    n_rows += len(chunk)
        if not n_rows:
            raise ValueError("it has no rows of data")
    except (MemoryError, PermissionError, UnicodeWarning):
        raise
    except TooLargeError as error:
        raise ValueError(f"Cannot read the {name}: {error}") from None
    # Each format and decompressor has its own exceptions for bad bytes.
    except Exception as error:
        cause = " ".join(str(error).split()).removeprefix("Error tokenizing data. C error: ")
        raise (ValueError if isinstance(error, ValueError) else OSError)(
            f"Cannot read the {name}: {cause.rstrip('.')}. Give one whole table, with one name "
            "for each column, as TSV, CSV, xlsx or Parquet."
        ) from error


def table_name(source: object, role: str) -> str:
    """Name a file for messages, as in "design 'a.csv'", refusing what is not a path."""
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"The {role} must be the path of a file; got {type(source).__name__}. Save it, as "
            "with to_csv, or use the function that takes arrays."
        )
    return f"{role} {os.fspath(source)!r}"


def _is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column))


def _read_any(
    path: Path, is_text: Callable[[str], bool], number_repeats: bool, whole: bool
) -> Iterator[pd.DataFrame]:
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old (xls) or an encrypted workbook")
    if magic.startswith(b"PAR1"):
        yield from _read_parquet(path, is_text, whole)
        return
    is_workbook = magic.startswith(b"PK\x03\x04")
    with workbook_as_text(path) if is_workbook else open_text(path, magic) as text:
        n_preamble = _skip_preamble(text)
        layout = find_layout(_first_lines(text), "\t" if is_workbook else None)
        layout = replace(layout, names=distinct_names(layout.names, number_repeats=number_repeats))
        text.seek(0)
        for _ in range(n_preamble + layout.n_lines_above):
            text.readline()
        check_text(text, len(layout.names), whole=whole)
        yield from _read_text(text, layout, is_text)


def distinct_names(names: list[str], *, number_repeats: bool) -> list[str]:
    """Refuse a repeated name, or number it as "name (2)"."""
    seen, taken, distinct = Counter[str](), set(names), []
    for name in names:
        if seen[name] and not number_repeats:
            raise ValueError(f"it has several columns named {name!r}")
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


def _read_parquet(
    path: Path, is_text: Callable[[str], bool], whole: bool
) -> Iterator[pd.DataFrame]:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path, pre_buffer=False, buffer_size=2**20) as file:
        check_shape(file.metadata.num_rows, len(file.schema_arrow), whole=whole)
        for batch in file.iter_batches(max(_CELLS_A_CHUNK // len(file.schema_arrow), 1)):
            chunk = batch.to_pandas(ignore_metadata=True)
            chunk = chunk.rename(columns={"__index_level_0__": "unnamed_1"})
            for name, column in chunk.items():
                if is_text(name):
                    chunk[name] = clean_text(column)
                elif _starts_with_numbers_as_text(column):
                    chunk[name] = as_numbers_if_all_are(clean_text(column), None)
            yield chunk


def _starts_with_numbers_as_text(column: pd.Series) -> bool:
    head = column.head(_LINES_TO_JUDGE)
    is_text = pd.api.types.infer_dtype(head) == "string"
    return is_text and _is_numeric(as_numbers_if_all_are(clean_text(head), None))


def _skip_preamble(text: IO[str]) -> int:
    """Pass over the many lines that GEO (!) and VCF (##) put above a table, and count them."""
    count = n_lines = 0
    while (line := text.readline(MAX_LINE + 2)) and (_PREAMBLE.match(line) or not line.strip()):
        check_line(len(line.removesuffix("\n")))
        n_lines += 1
        count = n_lines if line.strip() else count
    text.seek(0)
    for _ in range(count):
        text.readline()
    return count


def _first_lines(text: IO[str]) -> list[str]:
    lines, size = [], 0
    for line in islice(iter(lambda: text.readline(MAX_LINE + 2), ""), _LINES_TO_JUDGE):
        check_line(len(line.removesuffix("\n")))
        if len(line) > MAX_COLUMNS:  # before the layout is sought, which splits it many times
            check_shape(1, most_cells(line), whole=False)
        lines.append(line)
        size += len(line)
        if size > _CHARACTERS_TO_JUDGE and len(lines) > 20:
            break
    return lines


def _read_text(
    text: IO[str], layout: Layout, is_text: Callable[[str], bool]
) -> Iterator[pd.DataFrame]:
    spaced = layout.separator == SPACES
    with pd.read_csv(
        text,
        sep=r"\s+" if spaced else layout.separator,
        decimal=layout.decimal if layout.decimal and layout.decimal != layout.separator else ".",
        header=None,
        # A spare column catches rows that are too long, which pandas may cut silently.
        names=[*layout.names, ""],
        index_col=False,
        dtype={name: str for name in layout.names if is_text(name)},
        # Between spaces no cell is empty, so one that seems so shows a row that is too short.
        na_values={name: MISSING - {""} if spaced else MISSING for name in layout.names}
        | {"": [""]},
        keep_default_na=False,
        skipinitialspace=True,
        chunksize=max(_CELLS_A_CHUNK // len(layout.names), 1),
        low_memory=False,
    ) as reader:
        while True:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.ParserWarning)  # of rows too long
                chunk = next(reader, None)
            if chunk is None:
                return
            yield _tidy(chunk, layout, is_text)


def _tidy(chunk: pd.DataFrame, layout: Layout, is_text: Callable[[str], bool]) -> pd.DataFrame:
    """Drop comments, empty rows and repeats of the header; then trim text and find numbers."""
    _refuse_swallowed_rows(chunk, layout)
    first = chunk[layout.names[0]]
    if not _is_numeric(first):
        first = clean_text(first)
        is_comment = first.str.match(r"#( |#|$)|!\w+_table_end|```$", na=False)
        is_header = first.isin(layout.names[:1]) & chunk[layout.names[-1]].isin(layout.names[-1:])
        if (unwanted := is_comment | is_header).any():
            chunk = chunk[~unwanted].copy()
    ragged = chunk.pop("").notna()
    if layout.separator == SPACES:
        ragged |= chunk[layout.names[-1]].isin([""])
    if ragged.any():
        raise ValueError(
            f"row {ragged.idxmax() + 1} of its data does not have one cell for each of the "
            f"{len(layout.names)} columns"
        )
    commas = {name for k, name in enumerate(layout.names) if k in layout.comma_columns}
    for name in chunk.select_dtypes(exclude=["number", "bool"]):
        text = clean_text(chunk[name])
        decimal = "," if name in commas else layout.decimal
        chunk[name] = text if is_text(name) else as_numbers_if_all_are(text, decimal)
    return chunk.dropna(how="all") if len(layout.names) > 1 else chunk


def _refuse_swallowed_rows(chunk: pd.DataFrame, layout: Layout) -> None:
    """Refuse a cell that runs between stray quotes in two rows. A note of several lines may pass:
    it lacks a row's separators, and its last line does not reach its own column."""
    mark = r"[ \t]+" if layout.separator == SPACES else re.escape(layout.separator)
    for name in chunk.select_dtypes(exclude=["number", "bool"]):
        cells = chunk[name].astype(str)
        for row, cell in cells[cells.str.contains("\n", regex=False, na=False)].items():
            counts = [len(re.findall(mark, line)) for line in cell.split("\n")]
            if sum(counts) >= len(layout.names) - 1 and counts[-1] >= chunk.columns.get_loc(name):
                raise ValueError(
                    f'row {row + 1} of its data opens a quote (") in the column {name!r} that '
                    f"takes in the next {len(counts) - 1:,} lines. Remove the stray quotes"
                )
