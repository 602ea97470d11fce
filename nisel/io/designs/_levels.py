"""The levels of a design's column of text: their spelling and their order."""

from collections import Counter
from collections.abc import Iterable
from unicodedata import normalize

import pandas as pd


def as_levels(column: pd.Series) -> pd.Series:
    """Spell each accent in one way, since it may be stored with its letter or apart from it."""
    return column.map(lambda level: normalize("NFC", str(level)), na_action="ignore")


def sorted_levels(column: pd.Series) -> list[str]:
    """List the levels in alphabetical order, whatever their case. The first is the reference."""
    return sorted(column.dropna().unique(), key=lambda level: (level.casefold(), level))


def alike_levels(levels: Iterable[str]) -> list[str]:
    """List the levels that differ from another only in case or in a stray mark."""
    plain = {level: normalize("NFKC", level).casefold().strip(" .,;") for level in levels}
    spellings = Counter(plain.values())
    return [level for level in plain if spellings[plain[level]] > 1]


def refuse_alike_levels(column: pd.Series) -> None:
    if alike := alike_levels(sorted_levels(column)):
        raise ValueError(
            f"The design's column {column.name!r} has levels that are nearly the same: "
            f"{', '.join(map(repr, alike))}. Spell each group in one way."
        )
