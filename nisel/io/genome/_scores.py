"""Read one score or p-value a site, or two groups of samples, along the genome."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np
import pandas as pd

from nisel.io.designs._contrast import find_name
from nisel.io.designs._levels import alike_levels, as_levels, refuse_alike_levels, sorted_levels
from nisel.io.designs._sample_sheet import match_samples
from nisel.io.genome._positions import as_numbers, read_located
from nisel.io.genome._tracks import Track, as_track, numeric_columns, read_track
from nisel.io.packages._source import PathLike
from nisel.io.tables._column_names import find_column, find_numbers
from nisel.io.tables._effects import refuse_first

_USUAL = {
    "z": ("z", "zscore", "zscores", "zstat", "zvalue"),
    "p": ("p", "pvalue", "pvalues", "pval"),
    "neglog10": tuple(
        f"{sign}log10{p}" for sign in ("neg", "minus", "m", "") for p in ("p", "pvalue", "pval")
    ),
}
KINDS = (*_USUAL, "score")


@dataclass(frozen=True, eq=False)
class Groups:
    """A matrix, and for each of two groups its name and its samples' values."""

    track: Track
    names: list[str]
    values: list[pd.DataFrame]
    warnings: list[str]


def read_scores(
    source: PathLike, *, column: str | None, kind: str | None, manifest: PathLike | None
) -> tuple[Track, str]:
    """Read a track of one column, and tell its kind: as given, or else by the column's name."""
    located = read_located(source, role="table", manifest=manifest)
    name, table = f"table {os.fspath(source)!r}", located.rest
    if column is None:
        usual = _USUAL.get(kind, ()) if kind else sum(_USUAL.values(), ())
        found = find_numbers(table, usual)
        if found is None and (numeric := numeric_columns(located, name)).shape[1] == 1:
            found = numeric.columns[0]
    else:
        found = find_name(column, dict.fromkeys(table))
    if found is None:
        fault = f"has no column {column!r}" if column else "has several columns of numbers"
        raise ValueError(
            f"The {name} {fault}. Name one of {', '.join(map(repr, table.columns[:12]))} with "
            "--column, or for two groups of samples give --design and --contrast."
        )
    values = as_numbers(table[found], name)
    if kind is None:
        kind = next((key for key in _USUAL if find_column([found], _USUAL[key])), None)
        if kind == "neglog10" and (values < 0).any():
            # Such a name is also given to log10 p itself, and to one with the effect's sign.
            kind, values = ("score", values) if (values > 0).any() else (kind, -values)
    if kind is None and values.dropna().between(0, 1).all() and values.notna().any():
        raise ValueError(
            f"The column {found!r} of the {name} lies between 0 and 1. Give --kind p if it holds "
            "p-values, and otherwise --kind score."
        )
    if kind == "p":
        cure = "p-values from 0 to 1, not their logarithms (for -log10 p, --kind neglog10)"
        refuse_first(values, (values < 0) | (values > 1), name, cure)
    elif kind == "neglog10":
        refuse_first(values, values < 0, name, "-log10 p, from 0 up")
    else:
        refuse_first(values, values.abs() == np.inf, name, "a finite number")
    return as_track(values.to_frame(), located), kind or "score"


def read_groups(
    sources: Sequence[PathLike], design: PathLike, contrast: str, *, manifest: PathLike | None
) -> Groups:
    """Read samples and split them by `contrast`: 'a - b', or a column of two levels.

    Of a column's levels the later in alphabetical order comes first, as if coded 1 against 0.
    """
    track = read_track(sources, manifest=manifest)
    values, sheet = match_samples(
        track.values, design, needed=[contrast], covariates=[], cure="remove it from the matrix"
    )
    labels, levels = _two_levels(sheet.design, contrast)
    if not pd.api.types.is_numeric_dtype(labels):
        misspelt = set(alike_levels(sorted_levels(labels)))
        # A contrast such as 'AA - aa' shows that their case is meant.
        if not (misspelt.isdisjoint(levels) or alike_levels(map(str, levels))):
            refuse_alike_levels(labels)
    groups = [values.loc[:, labels.isin([level]).to_numpy()] for level in levels]
    warnings = [*track.warnings, *sheet.warnings]
    if n_other := (~labels.isin(levels)).sum():
        warnings.append(f"{n_other} of the {len(labels)} samples are in neither group.")
    return Groups(track, [str(level) for level in levels], groups, warnings)


def _two_levels(design: pd.DataFrame, contrast: str) -> tuple[pd.Series, list[object]]:
    texts = design.select_dtypes(exclude=["number", "bool"])
    design = design.assign(**{name: as_levels(texts[name]) for name in texts})
    if column := find_name(contrast, dict.fromkeys(design)):
        cells = design[column]
        levels = (sorted_levels(cells) if column in texts else sorted(set(cells.dropna())))[::-1]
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
