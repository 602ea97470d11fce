"""A formatted table as LaTeX that needs no package, and fits A4 paper with margins of an inch."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from nisel.page._frame import Table
from nisel.page._latex_text import escape, width_in_ems

_PAGE_WIDTH, _PAGE_HEIGHT = 450, 590  # in points; the height is one that LaTeX's classes allow
_PADDING = 2.2  # on each side of a cell
_EMS = {8: 8.5, 7: 7.98, 6: 7.34, 5: 6.81}  # of Computer Modern, by the font's size
_BOLD = 1.16
_LEADING = 1.25
# From the best to the last resort: the font's size, and whether a limit or a coordinate may get a
# line of its own.
_LAYOUTS = ((8, False), (7, False), (6, False), (7, True), (6, True), (5, True))
_END = r" \tabularnewline"  # since \raggedright takes over the usual one


@dataclass(frozen=True)
class _Cell:
    """Its line may break only between `parts`, or after an underscore. Widths are in ems."""

    parts: list[str]
    is_bold: bool

    @classmethod
    def of(cls, text: str, is_bold: bool, *, by_words: bool) -> "_Cell":
        before = "" if by_words else r"(?=\()" if "(" in text else "(?=to )"
        return cls(re.split(f"(?<!<) {before}", " ".join(text.split())), is_bold)

    def _width(self, text: str) -> float:
        return width_in_ems(text) * (_BOLD if self.is_bold else 1)

    @property
    def _pieces(self) -> list[str]:
        return [piece for part in self.parts for piece in re.split("(?<=_)", part)]

    @property
    def least_width(self) -> float:
        return max(map(self._width, self._pieces))

    @property
    def whole_width(self) -> float:
        return self._width(" ".join(self.parts))

    def count_lines(self, width: float) -> int:
        if self.whole_width <= width + 1e-9:
            return 1
        n_lines, used = 0, math.inf
        for piece in self._pieces:
            used += self._width(f" {piece}")
            if used > width:
                n_lines, used = n_lines + 1, self._width(piece)
        return max(n_lines, 2)

    def latex(self, width: float) -> str:
        space = "~" if self.count_lines(width) > 1 else " "
        parts = []
        for part in self.parts:
            underscore = r"\_\allowbreak{}" if self._width(part) > width else r"\_"
            parts.append(escape(part).replace(" ", space).replace(r"\_", underscore))
        text = " ".join(parts)
        return rf"\textbf{{{text}}}" if self.is_bold and text else text


def as_latex(table: Table) -> str:
    """Take the largest font in which wrapped cells fit. A long table gets a tabular a page."""
    is_text = [heading in table.text_headings for heading in table.headings]
    for size, by_words in _LAYOUTS:
        rows = [[_Cell.of(heading, False, by_words=True) for heading in table.headings]]
        rows += [
            [
                _Cell.of(cell, is_bold, by_words=by_words or text)
                for cell, text in zip(row, is_text, strict=True)
            ]
            for row, is_bold in zip(table.rows, table.emphasised, strict=True)
        ]
        room = (_PAGE_WIDTH - 2 * _PADDING * len(is_text)) / _EMS[size]
        widths = _widths(rows, is_text, room)
        if sum(widths) <= room + 1e-9:
            break
    n_lines = [list(map(_Cell.count_lines, row, widths)) for row in rows]
    wraps = [max(column) > 1 for column in zip(*n_lines, strict=True)]
    columns = "".join(
        f"p{{{width * _EMS[size]:.1f}pt}}" if wrap else "l" if text else "r"
        for width, wrap, text in zip(widths, wraps, is_text, strict=True)
    )

    def line(row: int) -> str:
        cells = (
            (r"\raggedright " if text else r"\raggedleft ") * wrap + cell.latex(width)
            for cell, width, wrap, text in zip(rows[row], widths, wraps, is_text, strict=True)
        )
        return " & ".join(cells) + _END

    font = rf"\fontsize{{{size}}}{{{size * _LEADING:g}}}\selectfont"
    lines = [rf"{{{font}\setlength{{\tabcolsep}}{{{_PADDING}pt}}"]
    for page in _pages([max(row) for row in n_lines], _PAGE_HEIGHT / size / _LEADING):
        lines += [rf"\noindent\begin{{tabular}}{{{columns}}}", r"\hline", line(0), r"\hline"]
        lines += [*map(line, page), r"\hline", r"\end{tabular}\par\smallskip"]
    lines += [rf"\noindent {k}. {escape(note)}\par" for k, note in enumerate(table.footnotes, 1)]
    return "\n".join([*lines, "}"])


def _widths(rows: list[list[_Cell]], is_text: list[bool], room: float) -> list[float]:
    """Each column's least, and of any spare `room` what keeps it on one line; text takes less."""
    columns = list(zip(*rows, strict=True))
    widths = [max(cell.least_width for cell in column) for column in columns]
    lacking = [
        max([0, *(cell.whole_width - width for cell in column[1:])])  # headings may always wrap
        for column, width in zip(columns, widths, strict=True)
    ]
    for k in sorted(range(len(columns)), key=lacking.__getitem__):
        spare = max(room - sum(widths), 0)
        if is_text[k] or lacking[k] <= spare:
            widths[k] += min(lacking[k], spare)
    return widths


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
