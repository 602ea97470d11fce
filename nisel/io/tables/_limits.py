"""Refuse a table that is too large before any of it is stored."""

from typing import IO

MAX_ROWS = 1_000_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 1_000_000_000  # of a table that is held whole
MAX_CHARACTERS = 100_000_000_000
MAX_LINE = 10_000_000
MAX_WORKBOOK_BYTES = 2**30
MAX_WORKBOOK_CELLS = 100_000_000
_BLOCK = 2**20


class TooLargeError(ValueError):
    """A table is beyond a limit. The message has the cure."""


def check_limit(count: int, limit: int, unit: str, cure: str) -> None:
    if count > limit:
        raise TooLargeError(f"it is above the limit of {limit:,} {unit}. {cure}")


def check_shape(n_rows: int, n_columns: int, *, whole: bool) -> None:
    """Check the size of a table that is to be held `whole`, or read in pieces."""
    cure = "If it has a column for each site or SNP, transpose it."
    check_limit(n_columns, MAX_COLUMNS, "columns", cure)
    check_limit(n_rows, MAX_ROWS, "rows", "Leave out the rows that are not needed.")
    if whole:
        cure = "Leave out the columns that are not needed."
        check_limit(n_rows * n_columns, MAX_CELLS, "cells", cure)


def check_line(length: int) -> None:
    check_limit(length, MAX_LINE, "characters in a line", "Give one row a line.")


def check_text(text: IO[str], n_columns: int, *, whole: bool) -> None:
    """Go through the rest of `text`, which has no header to state its size, keeping none of it."""
    start = text.tell()
    n_lines = n_characters = unfinished = 0
    while block := text.read(_BLOCK):
        n_lines += block.count("\n")
        n_characters += len(block)
        head, newline, _ = block.partition("\n")
        check_line(unfinished := unfinished + len(head))
        if newline:
            unfinished = len(block) - block.rindex("\n") - 1
        check_shape(n_lines, n_columns, whole=whole)
        check_limit(n_characters, MAX_CHARACTERS, "characters", "Leave out long annotations.")
    text.seek(start)
