"""How numbers and notes read, alike in reports and in the terminal. Quick to load."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_SMALLEST_P = 0.001  # smaller ones may be extrapolated, so their digits would mislead
CORRECTIONS = {
    "bh": "the Benjamini-Hochberg procedure",
    "holm": "Holm's procedure",
    "bonferroni": "the Bonferroni correction",
}


def effect_format(effects: pd.Series) -> str:
    """Return the format that gives a typical effect three digits."""
    typical = effects.abs().median()
    decimals = 2 - math.floor(math.log10(typical)) if 0 < typical < math.inf else 2
    return f".{max(decimals, 0)}f" if -4 < decimals < 7 else ".2e"


def format_p(p: float) -> str:
    return f"< {_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.3f}"


def number_notes(notes: Iterable[str]) -> tuple[list[list[int]], list[str]]:
    """Number each remark once, from 1; return each row's numbers, and the remarks."""
    numbers: dict[str, int] = {}
    marks = [
        sorted(numbers.setdefault(text, len(numbers) + 1) for text in note.split("; ") if text)
        for note in notes
    ]
    return marks, list(numbers)


def count(number: int, noun: str) -> str:
    """Write a number of things, such as '1,204 voxels'."""
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return "vertices" if noun == "vertex" else f"{noun}s"


def design_facts(settings: Mapping[str, Any]) -> dict[str, str]:
    """Say what a design estimates, and which rows the first samples got if order decided."""
    facts = {
        "Estimated": settings.get("estimand"),
        "By order": "; ".join(settings.get("first_rows", ())),
    }
    return {label: text for label, text in facts.items() if text}


def estimand_sentence(settings: Mapping[str, Any]) -> str:
    """The same for a methods paragraph, with a space after it."""
    text = settings.get("estimand")
    return f"We estimated t{text[1:]} " if text else ""


def coordinate_format(table: pd.DataFrame) -> str:
    """Whole mm suit a human brain; an animal's needs decimals to tell places apart."""
    if "area_mm2" in table:
        step = 1.0
    elif "volume_mm3" in table and len(table):
        step = float((table["volume_mm3"] / table["n_voxels"]).iloc[0]) ** (1 / 3)
    else:
        gaps = [
            table[axis].round(6).drop_duplicates().sort_values().diff()
            for axis in "xyz"
            if axis in table
        ]
        step = max((axis_gaps.min() for axis_gaps in gaps if len(axis_gaps) > 1), default=1.0)
    return f"z.{min(max(math.ceil(-math.log10(step * 1.25)), 0), 6)}f"
