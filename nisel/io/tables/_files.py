"""Open a table's file as text, whatever its compression, encoding or kind of workbook."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import threading
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from nisel.core._warnings import ResultWarning, warn
from nisel.io.tables._limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, check_limit

_SAVE_AS_TEXT = "Save the table as TSV, CSV or Parquet."
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "nisel-cp1252"
_guesses = threading.local()  # a codec's error handler is global, and cannot tell its file


def _n_guesses() -> int:
    return getattr(_guesses, "count", 0)


def _as_western(error: Any) -> tuple[str, int]:
    _guesses.count = _n_guesses() + 1
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _as_western)


class _GuessedTextWarning(ResultWarning, UnicodeWarning):
    """Users may filter it as either."""


@contextmanager
def warning_of_guessed_text(name: str) -> Iterator[None]:
    """Warn at the end if the file called `name`, read meanwhile, had bytes that are not UTF-8."""
    before = _n_guesses()
    yield
    if _n_guesses() > before:
        caution = (
            f"The {name} is not UTF-8, and was read as Windows-1252. Numbers are not affected. "
            "If names look garbled, save it as UTF-8."
        )
        warn([caution], _GuessedTextWarning)


def open_text(path: Path, magic: bytes) -> IO[str]:
    """Open a text file that starts with `magic`. Bytes that are not UTF-8 are read as cp1252."""
    opener = next((opener for start, opener in _OPENERS.items() if magic.startswith(start)), open)
    with opener(path, "rb") as file:
        head = file.read(256)
    encoding = next((name for mark, name in _ENCODINGS.items() if head.startswith(mark)), None)
    if encoding is None and b"\0" in head:
        # Latin letters in UTF-16 leave every other byte empty.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) < len(head) / 4:
            raise ValueError("it is not text")
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding:
        return opener(path, "rt", encoding=encoding)
    return opener(path, "rt", encoding="utf-8-sig", errors=_WESTERN)


def workbook_as_text(path: Path) -> IO[str]:
    """Return the one sheet of an xlsx workbook that holds a table, separated by tabs."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise ValueError("it is a zip archive, not an xlsx workbook")
        size = sum(member.file_size for member in archive.infolist())
        check_limit(size, MAX_WORKBOOK_BYTES, "bytes for an unpacked workbook", _SAVE_AS_TEXT)
    sheets, ranks = {}, {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # some writers state them wrongly
                sheets[sheet.title], ranks[sheet.title] = _read_sheet(sheet.values)
    best = [title for title in sheets if ranks[title] == max(ranks.values())]
    if len(best) > 1 and any(ranks[best[0]]):
        raise ValueError(f"several of its sheets hold tables ({', '.join(map(repr, best))})")
    sheets[best[0]].seek(0)
    return sheets[best[0]]


def _read_sheet(rows: Iterable[tuple[Any, ...]]) -> tuple[IO[str], tuple[bool, ...]]:
    """Return the text, and a rank that puts a table above a cover or notes.

    It goes by rows of numbers, then by columns, then by anything at all.
    """
    text = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")  # a quarter of a StringIO's size
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    n_cells = n_numeric = n_wide = n_filled = 0
    for row in rows:
        # One stray cell far to the right fills its row with thousands of empty ones.
        n_cells += max(len(row), 1)
        check_limit(n_cells, MAX_WORKBOOK_CELLS, "cells in a sheet", _SAVE_AS_TEXT)
        writer.writerow(row)
        filled = [cell for cell in row if cell is not None]
        n_numeric += any(isinstance(cell, int | float) for cell in filled)
        n_wide += len(filled) > 1
        n_filled += bool(filled)
    return text, (n_numeric > 2, n_wide > 2, n_filled > 2, n_filled > 0)
