"""Write BED and bedGraph files, whose intervals start from 0 and exclude their end."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nisel.io._table_writer import with_digits

_COLOURS = {"+": "213,94,0", "-": "0,114,178"}
_TOP_SCORE = 1000


def write_bed(
    spans: pd.DataFrame,
    path: Path,
    *,
    title: str,
    names: ArrayLike,
    scores: ArrayLike,
    signs: ArrayLike,
) -> None:
    """Write BED9, coloured by sign. `spans` has chrom, and start and end from 1, both included."""
    bed = _intervals(
        spans,
        {
            "name": names,
            "score": np.nan_to_num(np.asarray(scores, float))
            .clip(0, _TOP_SCORE)
            .round()
            .astype(int),
            "colour": np.where(np.asarray(signs) > 0, _COLOURS["+"], _COLOURS["-"]),
        },
    )
    colour = bed.pop("colour")
    bed = bed.assign(strand=".", thick_start=bed["start"], thick_end=bed["end"], colour=colour)
    _write(bed, path, f'track name="{title}" itemRgb="On"')


def write_bedgraph(spans: pd.DataFrame, path: Path, *, title: str, values: ArrayLike) -> None:
    """Write the finite values of `spans`, as in `write_bed`. The format forbids overlaps, so a
    span loses the bases that an earlier one holds."""
    graph = _intervals(spans, {"value": values})
    graph = graph[np.isfinite(graph["value"])]
    chroms = graph["chrom"].cat.codes
    taken = graph.groupby(chroms)["end"].cummax().groupby(chroms).shift(fill_value=0)
    graph = graph.assign(start=np.maximum(graph["start"], taken))
    _write(graph[graph["start"] < graph["end"]], path, f'track type=bedGraph name="{title}"')


def _intervals(spans: pd.DataFrame, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """Convert to BED's convention, in the order that indexers such as tabix ask for."""
    start = np.maximum(spans["start"].to_numpy(np.int64) - 1, 0)
    codes, names = pd.factorize(spans["chrom"], use_na_sentinel=False)
    # As in the tables, an apostrophe keeps a spreadsheet from taking a name for a formula.
    names = names.astype(str).str.replace(r"\s", "_", regex=True)
    names = names.str.replace(r"^([=+@-])", r"'\1", regex=True)
    intervals = pd.DataFrame(
        {
            "chrom": pd.Categorical(names).take(codes),
            "start": start,
            "end": np.maximum(spans["end"].to_numpy(np.int64), start + 1),
        }
        | {name: np.asarray(column) for name, column in columns.items()}
    )
    return intervals.sort_values(["chrom", "start", "end"])


def _write(table: pd.DataFrame, path: Path, track_line: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{track_line}\n")
        with_digits(table, 6).to_csv(
            file,
            sep="\t",
            header=False,
            index=False,
            lineterminator="\n",
            quoting=csv.QUOTE_NONE,
        )
