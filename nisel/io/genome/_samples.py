"""Read a matrix's samples with their sheet, and split them into two groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._warnings import unissued
from nisel.io.designs._levels import alike_levels, as_levels, levels_of, refuse_alike_levels
from nisel.io.designs._matching import match_rows
from nisel.io.designs._sample_names import matrix_names
from nisel.io.designs._samples import read_samples
from nisel.io.designs._sentence import listing
from nisel.io.designs._several_keys import NoRowError
from nisel.io.designs._sheet import open_sheet
from nisel.io.genome._tracks import Track, read_track
from nisel.io.packages._source import PathLike
from nisel.io.tables._column_names import find_name


@dataclass(frozen=True, eq=False)
class Groups:
    """A matrix, and for each of two groups its name and its values, one column a subject.

    If they are `paired`, both have the same subjects in the same order.
    """

    track: Track
    names: list[str]
    values: list[pd.DataFrame]
    paired: bool
    settings: dict[str, object]
    warnings: list[str]


def without_annotation(
    values: pd.DataFrame, design: PathLike, *, cure: str
) -> tuple[pd.DataFrame, list[str]]:
    """Drop a matrix's empty columns if its sheet lacks a row. `cure` is for other annotation."""
    with unissued():  # the sheet is read again
        sheet = open_sheet(design, values.shape[1])
    filled = values.dropna(axis=1, how="all")
    for kept in (values, filled) if filled.shape[1] else (values,):
        try:
            match_rows(sheet, matrix_names(kept, kept.shape[1]), noun="samples", needed=())
        except NoRowError as error:
            problem = error
            continue
        empty = ", ".join(map(repr, values.columns.drop(kept.columns)))
        return kept, [f"The matrix's empty columns were left out: {empty}."] * bool(empty)
    raise ValueError(f"{problem} If a column of numbers is not a sample, {cure}.")


def read_groups(
    sources: Sequence[PathLike],
    design: PathLike,
    contrast: str,
    *,
    manifest: PathLike | None,
    subject: str | None = None,
) -> Groups:
    """Read samples and split them by `contrast`: 'a - b', or a column of two levels.

    Of a column's levels the later in alphabetical order comes first, as if coded 1 against 0.
    """
    track = read_track(sources, manifest=manifest)
    values, warnings = without_annotation(track.values, design, cure="remove it from the matrix")
    names = matrix_names(values, values.shape[1])
    samples = read_samples(
        open_sheet(design, len(names)), names, noun="samples", needed=[contrast], covariates=[],
        subject=subject,
    )  # fmt: skip
    labels, levels = _two_levels(samples.table, contrast)
    if not pd.api.types.is_numeric_dtype(labels):
        misspelt = set(alike_levels(levels_of(labels)))
        # A contrast such as 'AA - aa' shows that their case is meant.
        if not (misspelt.isdisjoint(levels) or alike_levels(map(str, levels))):
            refuse_alike_levels(labels)
    warnings = [*track.warnings, *samples.warnings, *warnings]
    if n_other := (~labels.isin(levels)).sum():
        warnings.append(f"{n_other} of the {len(labels)} samples are in neither group.")
    members = [labels.isin([level]).to_numpy() for level in levels]
    groups, paired = [values.loc[:, in_group] for in_group in members], False
    if samples.subjects is not None:
        groups, paired = _of_subjects(
            groups, [samples.subjects[in_group] for in_group in members], warnings
        )
    return Groups(track, list(map(str, levels)), groups, paired, samples.settings, warnings)


def _of_subjects(
    groups: list[pd.DataFrame], subjects: list[NDArray[np.str_]], warnings: list[str]
) -> tuple[list[pd.DataFrame], bool]:
    """Average each subject's samples in a group, and pair the subjects who are in both."""
    first, second = (
        group.T.groupby(who).mean().T for group, who in zip(groups, subjects, strict=True)
    )
    both = first.columns.intersection(second.columns)
    if both.empty:
        return [first, second], False
    lone = list(first.columns.symmetric_difference(second.columns))
    if len(lone) > len(both):
        raise ValueError(
            f"Only {len(both)} of the {len(both) + len(lone)} subjects are in both groups. Give "
            "only those, or one sample for each subject, or set subject to 'none'."
        )
    if lone:
        warnings.append(
            f"These subjects are in one group only, and were left out: {listing(lone)}."
        )
    return [first[both], second[both]], True


def _two_levels(design: pd.DataFrame, contrast: str) -> tuple[pd.Series, list[object]]:
    texts = design.select_dtypes(exclude=["number", "bool"])
    design = design.assign(**{name: as_levels(texts[name]) for name in texts})
    if column := find_name(contrast, dict.fromkeys(design)):
        cells = design[column]
        levels = (levels_of(cells) if column in texts else sorted(set(cells.dropna())))[::-1]
        if len(levels) != 2:
            raise ValueError(
                f"The design's column {column!r} has {len(levels)} levels, but the Wilcoxon "
                "statistic compares two. Name them, as in --contrast 'tumour - control'."
            )
        return cells, list(levels)
    contrast = normalize("NFC", contrast)
    for _, labels in design.items():
        present = {str(level): level for level in labels.dropna().unique()}
        for cut in (k for k, character in enumerate(contrast) if character == "-"):
            sides = [find_name(s.strip(), present) for s in (contrast[:cut], contrast[cut + 1 :])]
            if len(named := [present[s] for s in dict.fromkeys(sides) if s]) == 2:
                return labels, named
    raise ValueError(
        f"The contrast {contrast!r} is neither a column of the design nor two of its levels. Give "
        f"one of {', '.join(map(repr, design))}, or levels as in 'tumour - control'."
    )
