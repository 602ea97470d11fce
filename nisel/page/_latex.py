"""A formatted table as LaTeX that needs no package, and fits A4 paper with margins of an inch."""

import math
import re
from collections.abc import Iterator, Sequence

from nisel.page._frame import Table
from nisel.page._latex_text import escape, width_in_ems

_PAGE_WIDTH, _PAGE_HEIGHT = 450, 540  # in points; the height is one that LaTeX's classes allow
_PADDING = 2.5  # on each side of a cell
_EMS = {8: 8.5, 7: 7.98, 6: 7.34, 5: 6.81}  # of Computer Modern, by the font's size
_BOLD = 1.16
_LEADING = 1.25
_BREAKS = re.compile(r"(?<=_)| ")
_END = r" \tabularnewline"  # since \raggedright takes over the usual one


def as_latex(table: Table) -> str:
    """Take the largest font in which wrapped cells fit. A long table gets a tabular a page."""
    rows = [list(table.headings), *table.rows]
    is_bold = [False, *table.emphasised]
    size, widths = _fit(table, rows, is_bold)
    n_lines = [
        [
            _count_lines(cell, width / _EMS[size] / (_BOLD if bold else 1))
            for cell, width in zip(row, widths, strict=True)
        ]
        for row, bold in zip(rows, is_bold, strict=True)
    ]
    is_text = [heading in table.text_headings for heading in table.headings]
    wraps = [max(column) > 1 for column in zip(*n_lines, strict=True)]
    columns = "".join(
        f"p{{{width:.1f}pt}}" if wrap else "l" if text else "r"
        for width, wrap, text in zip(widths, wraps, is_text, strict=True)
    )

    def line(k: int) -> str:
        cells = []
        for cell, wrap, text in zip(rows[k], wraps, is_text, strict=True):
            cell = rf"\textbf{{{escape(cell)}}}" if is_bold[k] and cell else escape(cell)
            cells.append(rf"\ragged{'right' if text else 'left'} {cell}" if wrap and cell else cell)
        return " & ".join(cells) + _END

    lines = [
        rf"{{\fontsize{{{size}}}{{{size * _LEADING:g}}}\selectfont"
        rf"\setlength{{\tabcolsep}}{{{_PADDING}pt}}"
    ]
    for page in _pages([max(row) for row in n_lines], _PAGE_HEIGHT / size / _LEADING):
        lines += [rf"\noindent\begin{{tabular}}{{{columns}}}", r"\hline", line(0), r"\hline"]
        lines += [*map(line, page), r"\hline", r"\end{tabular}\par\smallskip"]
    lines += [rf"\noindent {k}. {escape(note)}\par" for k, note in enumerate(table.footnotes, 1)]
    return "\n".join([*lines, "}"])


def _fit(
    table: Table, rows: Sequence[Sequence[str]], is_bold: list[bool]
) -> tuple[int, list[float]]:
    """The font's size, and each column's width in points."""
    least, whole = [], []
    for heading, cells in zip(table.headings, zip(*rows, strict=True), strict=True):
        scaled = [(cell, _BOLD if bold else 1) for cell, bold in zip(cells, is_bold, strict=True)]
        least.append(
            max(
                scale * width_in_ems(part)
                for cell, scale in scaled
                for part in _parts(cell, heading in table.text_headings or cell == heading)
            )
        )
        whole.append(max(scale * width_in_ems(cell) for cell, scale in scaled[1:] or scaled))
        whole[-1] = max(whole[-1], least[-1])
    points = _PAGE_WIDTH - 2 * _PADDING * len(least)
    size = next((size for size, em in _EMS.items() if sum(least) * em <= points), min(_EMS))
    spare = max(points / _EMS[size] - sum(least), 0)
    # Those that need the least to stay on one line get it first, and any text gets the rest.
    widths = list(least)
    for k in sorted(range(len(least)), key=lambda k: whole[k] - least[k]):
        is_text = list(table.headings)[k] in table.text_headings
        if is_text or whole[k] - least[k] <= spare:
            widths[k] += (more := min(whole[k] - least[k], spare))
            spare -= more
    return size, [width * _EMS[size] + 0.1 for width in widths]


def _parts(cell: str, is_words: bool) -> list[str]:
    """What should each stay on one line: words, or an estimate and the limits of its interval."""
    if is_words:
        return _BREAKS.split(cell)
    return re.split(r" (?=\()" if "(" in cell else r" (?=to )", cell)


def _count_lines(cell: str, ems: float) -> int:
    if width_in_ems(cell) <= ems:
        return 1
    n_lines, used = 0, math.inf
    for word in _BREAKS.split(cell):
        used += width_in_ems(f" {word}")
        if used > ems:
            n_lines, used = n_lines + 1, width_in_ems(word)
    return n_lines


def _pages(n_lines: list[int], most: float) -> Iterator[list[int]]:
    """Deal out the rows from 1, given each one's lines. Every page repeats row 0, the headings."""
    page, used = list[int](), n_lines[0]
    for row in range(1, len(n_lines)):
        if page and used + n_lines[row] > most:
            yield page
            page, used = [], n_lines[0]
        page.append(row)
        used += n_lines[row]
    yield page
