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
_END = r" \\"


def as_latex(table: Table) -> str:
    """Keep the table's bold rows, and set its footnotes under the last rule."""
    width = len(table.headings)

    def line(cells: Iterable[str], bold: bool = False) -> str:
        texts = map(_escape, cells)
        return " & ".join(rf"\textbf{{{text}}}" if bold and text else text for text in texts) + _END

    across = rf"\multicolumn{{{width}}}{{p{{0.9\linewidth}}}}"
    footnotes = [
        rf"{across}{{\footnotesize {k}. {_escape(note)}}}{_END}"
        for k, note in enumerate(table.footnotes, 1)
    ]
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{'r' * width}}}",
            r"\hline",
            line(table.headings),
            r"\hline",
            *map(line, table.rows, table.emphasised),
            r"\hline",
            *footnotes,
            r"\end{tabular}",
        ]
    )


def _escape(text: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", " ".join(text.split()).translate(_ESCAPES))
