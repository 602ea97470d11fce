"""Find a design's labels within the names of samples and files."""

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

_Words = tuple[str, ...]


def _words(text: object) -> _Words:
    """Split into runs of letters and of digits, so that sub-01, Sub_1 and sub01 are the same."""
    if isinstance(text, float):
        text = "" if pd.isna(text) else int(text)
    return tuple(
        word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", str(text).casefold())
    )


def find_rows(column: pd.Series, names: Sequence[str]) -> list[list[int]]:
    """List, for each sample, the rows whose label is its name or is the longest one within it."""
    rows_of: dict[_Words, list[int]] = {}
    for row, label in enumerate(column):
        rows_of.setdefault(_words(label), []).append(row)
    lengths = {len(label) for label in rows_of} - {0}
    counts = []
    for words in map(_words, names):
        runs = (words[i : i + n] for n in lengths for i in range(len(words) - n + 1))
        counts.append(Counter(run for run in runs if run in rows_of))
    # What every name holds, such as the 1 of con_0001.nii, tells none of them apart.
    common = counts[0].copy()
    for count in counts:
        common &= count
    found = []
    for count in counts:
        own = count - common
        longest = max(map(len, own), default=0)
        found.append([row for label in own if len(label) == longest for row in rows_of[label]])
    return found


def is_same_style(column: pd.Series, names: Sequence[str]) -> bool:
    """Tell whether labels and names differ in their numbers alone, as sub-01 and sub-31 do."""
    letters = {word for label in column for word in _words(label) if not word.isdecimal()}
    return bool(letters) and all(letters <= set(_words(name)) for name in names)


def is_sorted_as_text_only(names: Sequence[str]) -> bool:
    """Tell the order in which a shell lists s1, s10, s2."""
    padded = [[word.zfill(20) if word.isdecimal() else word for word in _words(n)] for n in names]
    return list(names) == sorted(names) and padded != sorted(padded)


def spaced(names: Sequence[str]) -> list[str]:
    return [" ".join(_words(name)) for name in names]
