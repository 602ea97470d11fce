"""The levels of a design's column of text: their spelling and their order."""

from collections import Counter
from collections.abc import Iterable
from unicodedata import normalize

import pandas as pd


def as_levels(column: pd.Series) -> pd.Series:
    """Spell each accent in one way, since it may be stored with its letter or apart from it."""
    return column.map(lambda level: normalize("NFC", str(level)), na_action="ignore")


def level_names(column: pd.Series) -> pd.Series:
    """Write a column's cells as text, in which a whole number has no decimal point."""
    is_numeric = pd.api.types.is_float_dtype(column)
    return column.map("{:.12g}".format) if is_numeric else column.astype(str)


def levels_of(column: pd.Series) -> list[str]:
    """List the levels, the reference first: as categories, or alphabetically in any case."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(map(str, column.cat.remove_unused_categories().cat.categories))
    return sorted(column.dropna().unique(), key=lambda level: (level.casefold(), level))


def alike_levels(levels: Iterable[str]) -> list[str]:
    """List the levels that differ from another only in case or in a stray mark."""
    plain = {level: normalize("NFKC", level).casefold().strip(" .,;") for level in levels}
    spellings = Counter(plain.values())
    return [level for level in plain if spellings[plain[level]] > 1]


def refuse_alike_levels(column: pd.Series) -> None:
    if alike := alike_levels(levels_of(column)):
        raise ValueError(
            f"The design's column {column.name!r} has levels that are nearly the same: "
            f"{', '.join(map(repr, alike))}. Spell each group in one way."
        )
