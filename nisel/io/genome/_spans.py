"""Read stretches of the genome: a BED file, or the table of `nisel tracks`."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from nisel.io.genome._chromosomes import starts_like_chromosomes
from nisel.io.genome._positions import (
    GROUPED,
    as_positions,
    read_with_places,
    starts_as_bed,
    ungrouped,
)
from nisel.io.tables._cells import as_names, as_numbers_if_all_are
from nisel.io.tables._column_names import CHROM_NAMES, END_NAMES, START_NAMES, find_column
from nisel.io.tables._files import open_text, warning_of_guessed_text
from nisel.io.tables._limits import TooLargeError, check_text
from nisel.io.tables._reader import table_name

_BED_COLUMNS = ("chrom", "start", "end", "name")  # that are kept
_NAMES = ("name", "gene")
_ABOVE = re.compile(r"#|(track|browser)(\s|$)")


def read_spans(source: str | os.PathLike[str]) -> tuple[pd.DataFrame, str]:
    """Return name, chrom, start and end (from 1, both included), and how the file counted."""
    name = table_name(source, "regions")
    with warning_of_guessed_text(name):
        table = _read_bed(Path(source).expanduser())
    if table is None:
        texts = (*CHROM_NAMES, *_NAMES, "column1", "column4", "column5")
        table = read_with_places(source, "regions", lambda n: bool(find_column([n], texts)))
        is_headless = table.columns[0] == "column_1"
        if is_headless and "column_2" in table and starts_like_chromosomes(table["column_2"]):
            table = table.iloc[:, 1:]  # the row numbers that R and pandas write
            if "column_4" in table:
                table = table.assign(column_4=as_numbers_if_all_are(table["column_4"], None))
        if is_headless and (
            starts_as_bed(table)
            or (table.shape[1] > 2 and starts_like_chromosomes(table.iloc[:, 0]))
        ):
            table = table.rename(columns=dict(zip(table, _BED_COLUMNS, strict=False)))
    chrom, start, end = (
        find_column(table, usual) for usual in (CHROM_NAMES, START_NAMES, END_NAMES)
    )
    if not (chrom and start and end):
        raise ValueError(
            f"The {name} lack a chromosome, a start or an end. Give a BED file, or a table with "
            "the columns 'chrom', 'start' and 'end'."
        )
    first, last = as_positions(table[start], name), as_positions(table[end], name)
    if (odd := table[chrom].isna() | ~(first <= last)).any():
        raise ValueError(
            f"Row {odd.idxmax() + 1} of the {name} lacks a position, or ends before it starts. "
            "Give each region a chromosome, a start and an end."
        )
    # nisel's tables, like GRanges, give the first and the last position.
    width = find_column(table, ["width"])
    from_one = "n_sites" in table or bool(width and (table[width] == last - first + 1).all())
    numbers = table.get("region_id", pd.Series(table.index + 1))
    labels = "region_" + numbers.astype(str)
    if column := find_column(table, _NAMES):
        labels = as_names(table[column]).fillna(labels)
    spans = pd.DataFrame(
        {
            "name": labels,
            "chrom": as_names(table[chrom]),
            "start": (first + (not from_one)).astype(np.int64),
            "end": last.astype(np.int64),
        }
    )
    if (odd := spans["start"] > spans["end"]).any():
        raise ValueError(
            f"Row {odd.idxmax() + 1} of the {name} ends where it starts, which in BED is an empty "
            "region. If positions count from 1, subtract 1 from each start."
        )
    return spans, "counted from 1, with both ends" if from_one else "counted from 0 as in BED"


def _read_bed(path: Path) -> pd.DataFrame | None:
    """Read BED, whose layout need not be guessed, or a file with no region; else return None."""
    try:
        with path.open("rb") as file:
            magic = file.read(8)
        with open_text(path, magic) as text:
            check_text(text, len(_BED_COLUMNS), whole=True)
            lines = [line.strip() for line in text if line.strip() and not _ABOVE.match(line)]
    except TooLargeError as error:
        raise ValueError(f"Cannot read the regions {str(path)!r}: {error}") from None
    except (OSError, ValueError, EOFError):
        return None  # the table reader names the fault
    rows = [[cell.strip() for cell in line.split("\t" if "\t" in line else None)] for line in lines]
    if len(rows) == 1 and all(find_column(rows[0], usual) for usual in (START_NAMES, END_NAMES)):
        rows = []  # a search that found no region is an empty selection, and no fault
    if rows and not (
        len(rows[0]) > 2 and all(re.fullmatch(GROUPED, cell) for cell in rows[0][1:3])
    ):
        return None
    table = pd.DataFrame(
        [[*row, None, None, None][: len(_BED_COLUMNS)] for row in rows],
        columns=list(_BED_COLUMNS),
    )
    return table.assign(
        **{n: plain for n in ("start", "end") if (plain := ungrouped(table[n])) is not None}
    )
