"""Work out from a text table's first lines how it is laid out."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from nisel.io.tables._cells import MISSING, find_decimal_mark, has_decimal_commas, is_number, trim
from nisel.io.tables._column_names import LABEL_NAMES, find_column

SPACES = " "
# Where several split the lines equally well, the first of them wins.
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_COMMENT = re.compile(
    r"#(?!N/?A\b)|![A-Za-z]+_|(track|browser) \w+[= ]|browser (hide|dense|pack|squish|full)$"
)


@dataclass(frozen=True)
class Layout:
    """The separator, the decimal mark if it is known, the names, and the lines above the data.

    `comma_columns` are the places of the columns with decimal commas, where others have points.
    """

    separator: str
    decimal: str | None
    names: list[str]
    n_lines_above: int
    comma_columns: frozenset[int]


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    start: int  # the lines that it takes up, from 0 and without `stop`
    stop: int

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(" ".join(self.cells[:2])))

    @property
    def n_filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is filled."""
        return max(i for i, cell in enumerate(self.cells, start=1) if cell)

    @property
    def is_text(self) -> bool:
        return not any(map(is_number, self.cells))


def find_layout(lines: list[str], separator: str | None = None) -> Layout:
    """Find the layout, or raise ValueError if the lines hold no table."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):  # Excel's hint
        separator, lines = declared[1], ["\n", *lines[1:]]
    separator = separator or _find_separator(lines)
    rows = _split(lines, separator)
    body = [row for row in rows if not row.is_comment]
    if not body:
        raise ValueError("it is empty")
    body = body[_count_titles(body) :]
    if _is_header(body):
        header, n_above = body[0].cells, body[0].stop
        body = body[1:]
    else:
        header, n_above = _commented_header(rows, body[0]), body[0].start
    if _has_row_names(header, body):
        header = ["", *header]
    decimal = find_decimal_mark(cell for row in body for cell in row.cells)
    if decimal is None and separator == ";":
        has_comma = any("," in cell and is_number(cell) for row in body for cell in row.cells)
        decimal = "," if has_comma else None
    # Semicolons themselves suggest decimal commas; elsewhere a cell such as 0,5 must prove them.
    commas = frozenset(
        k
        for k, column in enumerate(_columns(body) if decimal == "." else [])
        if has_decimal_commas(column) and (separator == ";" or find_decimal_mark(column) == ",")
    )
    n_columns = max((row.width for row in body), default=0)
    return Layout(separator, decimal, _name_columns(header, n_columns), n_above, commas)


def most_cells(line: str) -> int:
    """Count the cells of a line by the separator that gives the most."""
    return max(len(line.split(None if mark == SPACES else mark)) for mark in _SEPARATORS)


def _split(lines: list[str], separator: str) -> list[_Row]:
    if separator == SPACES:
        lines = [line.replace("\t", SPACES).strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, start = [], 0
    for cells in reader:
        if any(trimmed := list(map(trim, cells))):
            rows.append(_Row(trimmed, start, reader.line_num))
        start = reader.line_num
    return rows


def _columns(rows: list[_Row]) -> list[tuple[str, ...]]:
    return list(zip_longest(*(row.cells for row in rows), fillvalue=""))


def _find_separator(lines: list[str]) -> str:
    """Choose the separator that splits the most rows alike; a tab if there is one column."""
    best, most, tabbed = "\t", 0.0, 0
    for separator in _SEPARATORS:
        rows = [row for row in _split(lines, separator) if not row.is_comment]
        split = [row for row in rows if len(row.cells) > 1]
        if len(split) <= len(rows) / 2:
            continue
        width, count = Counter(len(row.cells) for row in split).most_common(1)[0]
        if separator == "\t" and _is_header(split):
            tabbed = width
        # A title above tabs may have as many words as they have columns.
        if _is_one_column(rows, split, separator) or (separator, width) == (SPACES, tabbed):
            continue
        if separator != SPACES and split[0].is_text and len(split[0].cells) >= width:
            # Rows may lack their last empty cells, so a header vouches for those it covers.
            count = sum(len(row.cells) <= len(split[0].cells) for row in split)
        if count / len(rows) > most:
            best, most = separator, count / len(rows)
    return best


def _is_one_column(rows: list[_Row], split: list[_Row], separator: str) -> bool:
    """Tell whether the separator is only the decimal comma, or the spaces, of a single column."""
    if separator == ",":
        unsplit_above = rows[0] is not split[0]
        return unsplit_above and all(re.fullmatch(r"\W?\d+,\d+", ",".join(r.cells)) for r in split)
    if separator == SPACES:
        ragged = len({len(row.cells) for row in rows}) > 1
        return ragged and all(row.is_text for row in split)
    return False


def _count_titles(rows: list[_Row]) -> int:
    """Count the rows above the header, or above the data where there is no header."""
    usual = Counter(row.n_filled for row in rows[len(rows) // 2 :]).most_common(1)[0][0]

    def names_columns(row: _Row, n_least: int) -> bool:
        is_complete = row.n_filled >= n_least and MISSING.isdisjoint(filter(None, row.cells))
        return row.is_text and is_complete

    n_narrow = next(k for k, row in enumerate(rows) if row.width >= usual)
    if n_narrow > 1 and names_columns(rows[n_narrow], usual) and _is_header(rows[n_narrow:]):
        return n_narrow + _count_titles(rows[n_narrow:])
    for count, (row, below) in enumerate(pairwise(rows)):
        wordy = row.n_filled < usual - 1 and row.is_text
        names_all = names_columns(below, max(usual, row.n_filled))
        header_follows = names_all and not all(later.is_text for later in rows[count + 2 :])
        set_apart = below.start > row.stop or row.n_filled != below.n_filled
        narrow = row.width < usual and names_all
        if not (wordy or narrow or (header_follows and set_apart) or row.width < usual - 1):
            return count
    return 0


def _is_header(rows: list[_Row]) -> bool:
    """Tell whether the first row differs in kind from those under it."""
    if len(rows) == 1:
        return rows[0].is_text
    columns = _columns(rows)
    numeric = []
    for top, *cells in columns:
        present = [cell for cell in cells if cell not in MISSING]
        if sum(map(is_number, present)) > len(present) / 2:
            numeric.append((top, present))
    if not numeric:
        return not any(top and top in cells for top, *cells in columns)
    if any(top not in MISSING and not is_number(top) for top, _ in numeric):
        return True
    corner, *labels = columns[0]
    if find_column([corner], LABEL_NAMES) and corner not in labels:
        return True  # the other columns are named by numbers, such as doses
    # Samples are often named by whole numbers, above values that are not.
    tops = {top for top, cells in numeric if top.isdecimal() and not any(map(str.isdecimal, cells))}
    return len(tops) == len(numeric) > 1


def _commented_header(rows: list[_Row], first: _Row) -> list[str]:
    """Return the names in a line such as ``#CHROM POS`` just above the data, if there is one."""
    position = rows.index(first)
    if position and rows[position - 1].cells[0].startswith("#"):
        mark, *others = rows[position - 1].cells
        names = [name, *others] if (name := trim(mark.lstrip("#"))) else others
        if len(names) == len(first.cells):
            return names
    return []


def _has_row_names(header: list[str], body: list[_Row]) -> bool:
    """Tell R's layout, whose header lacks a cell above the names of the rows."""
    if not (any(header) and body):
        return False
    if not _Row(header, 0, 0).width < max(row.width for row in body) <= len(header) + 1:
        return False
    # Missing values may be written as empty cells, so a row may be less wide, but never shorter.
    if any(len(row.cells) <= len(header) for row in body):
        return False
    labels = [row.cells[0] for row in body]
    # A subset of a table keeps the numbers that its rows had there.
    # A few names of genes, such as 2310009E13, look like numbers.
    is_alike = all(map(str.isdecimal, labels)) or sum(map(is_number, labels)) <= len(labels) / 20
    return is_alike and len(set(labels)) == len(labels)


def _name_columns(header: list[str], n_columns: int) -> list[str]:
    if not header:
        return [f"column_{k + 1}" for k in range(n_columns)]
    return [" ".join(name.split()) or f"unnamed_{k + 1}" for k, name in enumerate(header)]
