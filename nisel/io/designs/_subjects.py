"""Find which samples come from the same subject."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.designs._headings import BATCH, REPLICATE, SAMPLE, SUBJECT, is_lifelong
from nisel.io.designs._sample_names import entities_in, subjects_in, words
from nisel.io.tables._cells import as_names, is_whole
from nisel.io.tables._column_names import find_name

INDEPENDENT = "none"
_FEWEST_UNHEADED = 5  # subjects, for a column whose heading does not say that it names them
_FEWEST_MEASURES = 8
_LIKE_A_SUBJECT = re.compile(r"(sub|subj|subject|participant|patient|pt|vp|s|p)[\W_]*\d+", re.I)


@dataclass(frozen=True, eq=False)
class Repeats:
    """Each sample's subject, or None if none has two; and the column that said so, if any."""

    labels: NDArray[np.str_] | None = None
    column: str | None = None
    warnings: list[str] = field(default_factory=list)


def find_subjects(
    table: pd.DataFrame, names: Sequence[str], subject: str | None, meant: set[str], noun: str
) -> Repeats:
    """`table` has a row for each sample. Its columns in `meant` were named as effects."""
    if subject is not None:
        if column := find_name(str(subject), dict.fromkeys(table)):
            return _from_cells(table[column], column)
        if str(subject).casefold() == INDEPENDENT:
            return Repeats()
        raise ValueError(
            f"'subject' must name a column of the design ({', '.join(map(repr, table))}), or be "
            f"'{INDEPENDENT}' if all the {noun} are independent; got {subject!r}."
        )
    headed = [
        name
        for name in table
        if SUBJECT.fullmatch(name) and name not in meant and _may_name_subjects(table[name])
    ]
    repeated = [name for name in headed if _keys(table[name].dropna()).duplicated().any()]
    in_names = subjects_in(names)
    if repeated:
        # Of a subject and a pair of subjects, the larger unit is the independent one.
        column = min(repeated, key=lambda name: table[name].nunique())
        return _within_lifelong_traits(_from_cells(table[column], column), table)
    if in_names and len(set(in_names)) < len(names) and (not headed or entities_in(names)):
        if len(set(in_names)) > 1:
            return _within_lifelong_traits(Repeats(np.array(in_names)), table)
        return Repeats(
            warnings=[
                f"All the {noun} are of {in_names[0]}, so the result is of that subject only."
            ]
        )
    if headed or in_names:
        return Repeats()
    for name in table:
        if name not in meant and _is_unheaded_subject(table, name):
            found = _from_cells(table[name], name)
            found.warnings.append(
                f"The design's column {name!r} was taken to name subjects, each with several "
                f"{noun}. If it does not, set subject to '{INDEPENDENT}'."
            )
            return found
    return Repeats(warnings=_recurring_measure(table, noun))


def _recurring_measure(table: pd.DataFrame, noun: str) -> list[str]:
    """Two people seldom share an age to the decimal, but one person's visits do."""
    for name, cells in table.select_dtypes("floating").items():
        counts = cells.value_counts()
        if is_whole(cells) or len(counts) < max(_FEWEST_MEASURES, len(cells) / 5):
            continue
        n_steps = np.unique(np.diff(np.sort(counts.index)).round(6)).size  # doses have few
        if (counts > 1).mean() > 0.9 and n_steps > len(counts) / 2:
            return [
                f"Nearly every value of the design's column {name!r} recurs, as if a person had "
                f"several {noun}, but all count as independent. Name the column of the persons "
                f"with the subject option, or set that to '{INDEPENDENT}'."
            ]
    return []


def subjects_of_matrix(matrix: NDArray[np.float64]) -> NDArray[np.str_] | None:
    """Find the subjects of a design that has a column of ones for each, or for all but one."""
    marks = matrix[:, np.isin(matrix, (0, 1)).all(axis=0)] == 1
    counts = marks.sum(axis=0)
    # A subject's column marks fewer rows than that of a visit or a group.
    marks = marks[:, (counts > 0) & (counts <= len(matrix) / _FEWEST_UNHEADED)]
    n_rest = np.count_nonzero(~marks.any(axis=1))
    if marks.shape[1] < _FEWEST_UNHEADED - 1 or marks.sum(axis=1).max() > 1:
        return None
    if not n_rest <= marks.sum(axis=0).max() or marks.shape[1] < len(matrix) / 4 - 1:
        return None
    numbers = np.where(marks.any(axis=1), marks.argmax(axis=1) + 1, 0)
    return None if len(set(numbers)) == len(matrix) else np.char.add("no. ", numbers.astype(str))


def _keys(cells: pd.Series) -> pd.Series:
    """Spell each identifier in one way, so that sub-01 and Sub_1 are the same."""
    return as_names(cells).map(lambda cell: " ".join(words(cell)) or cell)


def _may_name_subjects(cells: pd.Series) -> bool:
    """A column 'patient' of yes and no is a group, and 'subject_age' is no name."""
    return cells.nunique() > 2 and (is_whole(cells) or not pd.api.types.is_numeric_dtype(cells))


def _from_cells(cells: pd.Series, column: str) -> Repeats:
    if cells.isna().any():
        raise ValueError(
            f"The design's column {column!r} names the subjects, but is missing in row "
            f"{cells.index[cells.isna()].min() + 1}. Fill it in."
        )
    cells = cells.reset_index(drop=True)
    labels = as_names(cells).groupby(_keys(cells)).transform("first")
    return Repeats(labels.to_numpy(str) if labels.duplicated().any() else None, column)


def _within_lifelong_traits(found: Repeats, table: pd.DataFrame) -> Repeats:
    """Patients 1 to n and controls 1 to n are 2n people."""
    assert found.labels is not None
    for name in table:
        if name == found.column or not is_lifelong(table[name]):
            continue
        varies = table[name].groupby(found.labels).nunique() > 1
        if varies.mean() > 0.5:
            labels = table[name].astype(str) + " " + found.labels
            caution = (
                f"The same identifiers occur with several values of {name!r}, and were taken as "
                "different subjects. If they are pairs, name their column with the subject option."
            )
            repeats = labels.to_numpy(str) if labels.duplicated().any() else None
            return Repeats(repeats, found.column, [caution])
    return found


def _is_unheaded_subject(table: pd.DataFrame, name: str) -> bool:
    """Tell codes that look like subjects', or that hold each condition once."""
    cells = table[name]
    counts = cells.value_counts()
    if cells.isna().any() or len(counts) < _FEWEST_UNHEADED or counts.max() == 1:
        return False
    if SAMPLE.fullmatch(name) or name.startswith("unnamed_"):
        return _may_name_subjects(cells)
    if BATCH.fullmatch(name) or REPLICATE.fullmatch(name) or counts.median() < 2:
        return False
    if pd.api.types.is_numeric_dtype(cells):
        if not (is_whole(cells) and np.ptp(cells.to_numpy(float)) < 2 * len(counts)):
            return False
    elif cells.astype(str).str.fullmatch(_LIKE_A_SUBJECT).all():
        return True
    conditions = [other for other in table if 1 < table[other].nunique() <= counts.max()]
    return bool(conditions) and not table.duplicated([name, *conditions]).any()
