"""Match rows by what several columns say together, such as a subject and a visit."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from nisel.io.designs._headings import SUBJECT, heads
from nisel.io.designs._sample_names import find_rows, numbered_fields, subjects_in, words
from nisel.io.tables._cells import is_whole


class NoRowError(ValueError):
    """The design lacks a row for some sample."""


@dataclass(frozen=True)
class JointMatch:
    """Each sample's row. With `by_order`, the keys left a choice, which the order settled."""

    rows: list[int]
    keys: list[str]
    by_order: bool


def match_jointly(table: pd.DataFrame, names: Sequence[str], noun: str) -> JointMatch | None:
    """Return None if the names say nothing that the order of the rows does not."""
    located = {key: found for key in table if (found := _locate(table[key], names))}
    if not located:
        return None
    keys = sorted(located, key=lambda key: -table[key].nunique())
    by_key = [_as_sets(located[key]) for key in keys]
    choices = [frozenset.intersection(*of_sample) for of_sample in zip(*by_key, strict=True)]
    listed = " and ".join(map(repr, keys))
    is_personal = bool(SUBJECT.fullmatch(keys[0])) or _follows_subjects(located[keys[0]], names)
    in_order = len(table) == len(names) and all(
        k in candidates for k, candidates in enumerate(choices)
    )
    if lost := [name for name, candidates in zip(names, choices, strict=True) if not candidates]:
        raise NoRowError(
            f"By {listed}, the design has no row for {len(lost)} of the {len(names)} {noun}, such "
            f"as {lost[0]!r}. Add it, or name the {noun} in a column 'file'."
        )
    sharing = defaultdict(list)
    for k, candidates in enumerate(choices):
        sharing[candidates].append(k)
    rows, by_order = [0] * len(names), False
    for candidates, samples in sharing.items():
        are_alike = (
            len(candidates) == 1 or len(table.iloc[sorted(candidates)].drop_duplicates()) == 1
        )
        fits = len(candidates) == len(samples)
        if not (fits and (are_alike or in_order or is_personal)) and not (
            are_alike and is_personal
        ):
            if not is_personal and len(table) != len(names):
                return None
            raise ValueError(_disagreement(table[keys], names, choices, samples, noun))
        by_order |= not are_alike
        for k, row in zip(
            samples, sorted(candidates) if fits else [min(candidates)] * len(samples), strict=True
        ):
            rows[k] = row
    return None if by_order and not is_personal else JointMatch(rows, keys, by_order)


def _as_sets(found: list[list[int]]) -> list[frozenset[int]]:
    """Samples that share a list share its set. One for each would be quadratic in a cohort."""
    sets = {key: frozenset(rows) for key, rows in {id(rows): rows for rows in found}.items()}
    return [sets[id(rows)] for rows in found]


def _locate(column: pd.Series, names: Sequence[str]) -> list[list[int]] | None:
    """List the rows that each name agrees with in this column, if the names speak of it."""
    if pd.api.types.is_numeric_dtype(column) and not is_whole(column):
        return None
    labels = [words(cell) for cell in column]
    if any(word.isalpha() for label in labels for word in label):
        found = find_rows(column, names)
        is_subject = SUBJECT.fullmatch(str(column.name))
        if all(found) or (is_subject and sum(map(bool, found)) > len(found) / 2):
            return found
        if not is_subject or len({label[:-1] for label in labels}) > 1:
            return None
        labels = [label[-1:] for label in labels]  # P1 may be sub-01
    # Bare numbers occur anywhere, so they count only in their own place in the names.
    fields = numbered_fields(names)
    headed = [numbers for (word, _), numbers in fields.items() if heads(str(column.name), word)]
    same = [numbers for numbers in fields.values() if {(cell,) for cell in numbers} == set(labels)]
    likely = {tuple(numbers) for numbers in headed} or {
        tuple(numbers)
        for numbers in same
        if heads(str(column.name), "sub") or heads(str(column.name), "ses")
    }
    likely = likely or {
        tuple(numbers) for numbers in same if len(names) > len(set(numbers)) >= len(names) / 4 > 1
    }
    if len(likely) != 1:
        return None
    rows_of = defaultdict(list)
    for row, label in enumerate(labels):
        rows_of[label].append(row)
    found = [rows_of[cell,] for cell in likely.pop()]
    return found if sum(map(bool, found)) > len(found) / 2 else None


def _follows_subjects(found: list[list[int]], names: Sequence[str]) -> bool:
    subjects, rows = subjects_in(names), list(map(tuple, found))
    if subjects is None:
        return len(set(rows)) >= max(len(names) / 4, 5)
    return len(set(zip(subjects, rows, strict=True))) == len(set(subjects)) == len(set(rows))


def _disagreement(
    keys: pd.DataFrame,
    names: Sequence[str],
    choices: list[frozenset[int]],
    samples: list[int],
    noun: str,
) -> str:
    def cells(row: int) -> str:
        return ", ".join(f"{key} {str(cell)!r}" for key, cell in keys.iloc[row].items())

    wrong = [k for k, candidates in enumerate(choices[: len(keys)]) if k not in candidates]
    if len(keys) == len(names) and wrong:
        cause = (
            f"The names contradict the order of the design: row {wrong[0] + 1} has "
            f"{cells(wrong[0])}, but no. {wrong[0] + 1} of the {noun} is {names[wrong[0]]!r}."
        )
    else:
        candidates = choices[samples[0]]
        cause = (
            f"The design has several rows for {names[samples[0]]!r}, and they differ: "
            f"{len(candidates)} with {cells(min(candidates))}."
        )
    return f"{cause} Name the {noun} in a column 'file', one row for each."
