"""A formatted table as LaTeX that needs no package."""

import re
from collections.abc import Iterable

from nisel.page._frame import Table

_COMMANDS = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless",
    ">": "textgreater", "|": "textbar",
}  # fmt: skip
_ESCAPES = {ord(char): f"\\{name}{{}}" for char, name in _COMMANDS.items()}
_ESCAPES |= {ord(char): f"\\{char}" for char in "&%$#_{}"}
# After a row's end, LaTeX reads these as that command's options.
_ESCAPES |= {ord(char): f"{{{char}}}" for char in "[]*"}


def as_latex(table: Table) -> str:
    """The notes' column is left out, since it holds only the numbers of footnotes."""
    width = len(table.headings) - bool(table.footnotes)

    def line(cells: Iterable[str]) -> str:
        return " & ".join(_escape(cell) for cell in list(cells)[:width]) + r" \\"

    return "\n".join(
        [
            rf"\begin{{tabular}}{{{'r' * width}}}",
            r"\hline",
            line(table.headings),
            r"\hline",
            *map(line, table.rows),
            r"\hline",
            r"\end{tabular}",
        ]
    )


def _escape(text: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", " ".join(text.split()).translate(_ESCAPES))
