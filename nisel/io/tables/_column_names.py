"""The usual names of columns, in lower case and without punctuation. Earlier names win."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from nisel.io.tables._cells import is_number

CHROM_NAMES = (
    *("chrom", "chr", "chromosome", "seqnames", "seqname", "contig", "cpgchrm"),
    *("chrname", "chromname", "chromosomename", "chrid", "chromid", "chromosomeid"),
)
POS_NAMES = ("pos", "position", "mapinfo", "bp", "basepairlocation", "genpos", "coordinate")
START_NAMES = ("start", "chromstart", "cpgbeg")
END_NAMES = ("end", "chromend", "cpgend", "stop")
PLACE_NAMES = (CHROM_NAMES, POS_NAMES, START_NAMES, END_NAMES)
ROW_NAMES = (
    "name",
    "id",
    "snp",
    "rsid",
    "snpid",
    "variant",
    "variantid",
    "marker",
    "markername",
    "markerid",
    "rs",
    "rsids",
)
# Columns that describe a row even when they hold numbers.
LABEL_NAMES = (
    *ROW_NAMES,
    *CHROM_NAMES,
    *("pair", "row", "index", "voxel", "gene", "geneid", "probe", "group", "unnamed1"),
)
SUMMARY_ROWS = ("total", "sum", "mean", "average")  # what a spreadsheet adds below the data
_CELLS_TO_TRY = 1000


def find_name(name: str, names: Mapping[str, object]) -> str | None:
    """Return the key that is `name`, or else the only one that differs in letter case alone."""
    if name in names:
        return name
    alike = [key for key in names if key.casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else None


def find_column(columns: Iterable[str], usual: Iterable[str]) -> str | None:
    """Return the column with the first of the `usual` names, whatever its case and punctuation."""
    plain = {re.sub(r"[\W_]", "", name).casefold(): name for name in reversed(list(columns))}
    return next((plain[name] for name in usual if name in plain), None)


def find_numbers(table: pd.DataFrame, usual: tuple[str, ...]) -> str | None:
    """Do as `find_column`, but prefer a column with numbers to one that is empty or all text."""
    filled = [
        name
        for name in table
        if find_column([name], usual)
        and any(is_number(str(cell)) for cell in table[name].dropna().head(_CELLS_TO_TRY))
    ]
    return find_column(filled or table, usual)


def is_among(name: str, given: Iterable[str | None]) -> bool:
    """Tell whether a user named this column, in whichever letter case."""
    return any(name.casefold() == each.strip().casefold() for each in given if each)
