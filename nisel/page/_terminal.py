"""Any command's result as text for the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any

from nisel.page._formats import effect_format, format_p, number_notes

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100
_EFFECTS = "effect"  # stands for a format that suits the size of the effects
P_AS_BOUND = "p"  # and one for p-values that are extrapolated when small
# Column: its heading and format.
ESTIMATES = {
    "naive": ("naive", _EFFECTS),
    "estimate": ("estimate", _EFFECTS),
    "ci_lower": ("lower", _EFFECTS),
    "ci_upper": ("upper", _EFFECTS),
}
P_VALUES = {
    "p_value": ("p", ".2g"),
    "p_adjusted": ("p adj.", ".2g"),
    "p_min_effect": ("p min.", ".2g"),
}


def printable(text: str) -> str:
    """Escape control characters: names come from files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def format_facts(facts: Mapping[str, str]) -> list[str]:
    """Set each text beside its label."""
    indent = max([10, *(len(label) + 2 for label in facts)])
    return [
        fill(
            printable(text),
            _WIDTH,
            initial_indent=f"{label}:".ljust(indent),
            subsequent_indent=" " * indent,
        )
        for label, text in facts.items()
    ]


def format_rows(
    table: pd.DataFrame, shown: Mapping[str, tuple[str, str]], *, remarks: Iterable[str] = ()
) -> list[str]:
    """Align the `shown` columns that have values; then come `remarks`, and the rows' notes."""
    columns = []
    for name, (heading, spec) in shown.items():
        if name in table and table[name].notna().any():
            spec = effect_format(table["naive"]) if spec == _EFFECTS else spec
            cells = [heading, *(_cell(value, spec) for value in table[name])]
            columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
    marks, notes = number_notes(table["note"])
    if notes:
        columns.append(
            ["notes", *(f"[{','.join(map(str, numbers))}]" if numbers else "" for numbers in marks)]
        )
    return [
        *("  ".join(row).rstrip() for row in zip(*columns, strict=True)),
        *remarks,
        *(
            fill(f"[{k}] {note}", _WIDTH, subsequent_indent="    ")
            for k, note in enumerate(notes, 1)
        ),
    ]


def _cell(value: Any, spec: str) -> str:
    if value != value:  # NaN
        return "n/a"
    return (
        format_p(value).replace(" ", "") if spec == P_AS_BOUND else printable(format(value, spec))
    )
