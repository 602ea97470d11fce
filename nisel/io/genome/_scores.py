"""Read one score or p-value a site along the genome."""

import os

import numpy as np

from nisel.io.genome._positions import read_located
from nisel.io.genome._tracks import Track, as_track, numeric_columns
from nisel.io.packages._source import PathLike
from nisel.io.tables._cells import as_numbers
from nisel.io.tables._column_names import find_column, find_name, find_numbers
from nisel.io.tables._effects import refuse_first
from nisel.io.tables._reader import read_table
from nisel.io.tables._tiny import has_underflow, neglog10_of_tiny

_USUAL = {
    "z": ("z", "zscore", "zscores", "zstat", "zvalue"),
    "p": ("p", "pvalue", "pvalues", "pval"),
    "neglog10": tuple(
        f"{sign}log10{p}" for sign in ("neg", "minus", "m", "") for p in ("p", "pvalue", "pval")
    ),
}
KINDS = (*_USUAL, "score")


def read_scores(
    source: PathLike, *, column: str | None, kind: str | None, manifest: PathLike | None
) -> tuple[Track, str]:
    """Read a track of one column, and tell its kind: as given, or else by the column's name."""
    located = read_located(source, role="table", manifest=manifest)
    name, table = f"table {os.fspath(source)!r}", located.rest
    if column is None:
        roles = [kind] if kind else list(_USUAL)
        usual = sum((_USUAL.get(role, ()) for role in roles), ())
        of_format = (located.format.column(table, role) for role in roles)
        found = next(filter(None, of_format), None) or find_numbers(table, usual)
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
        names = {
            key: (*usual, *located.format.roles.get(key, "").split())
            for key, usual in _USUAL.items()
        }
        kind = next((key for key in names if find_column([found], names[key])), None)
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
        if has_underflow(values):
            spelt = read_table(source, role="table", is_text=found.__eq__, number_repeats=True)
            if (logs := neglog10_of_tiny(values, spelt.get(found))) is not None:
                kind, values = "neglog10", logs
    elif kind == "neglog10":
        refuse_first(values, values < 0, name, "-log10 p, from 0 up")
    else:
        refuse_first(values, values.abs() == np.inf, name, "a finite number")
    return as_track(values.to_frame(), located), kind or "score"
