"""A matrix of nodes by nodes for each subject."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.arrays._layout import Connectome
from nisel.io.arrays._stack import ArrayStack, as_real, label_sample, order_like
from nisel.io.cohorts._cohort import CohortWriter
from nisel.io.cohorts._scratch import Scratch
from nisel.io.tables._cells import as_names, as_numbers, is_whole
from nisel.io.tables._column_names import find_column
from nisel.io.tables._reader import read_table

_ROUNDING = 1e-4  # of a matrix's largest edge


class Named(NamedTuple):
    """One sample's array, and any names along its first axis."""

    values: NDArray[Any]
    names: list[str] | None = None


def as_matrix(table: pd.DataFrame, what: str) -> Named | None:
    """Find a square matrix in a table, with or without the nodes' names above it or beside it."""
    top: list[str] | None = list(map(str, table.columns))
    if isinstance(table.columns, pd.RangeIndex) or table.columns[0] == "column_1":
        top = None
    side = None if pd.api.types.is_numeric_dtype(table.index) else list(map(str, table.index))
    # Nodes that are named by numbers can make a header look like a row of values.
    if top is None and len(table) > 2:
        first_row = pd.to_numeric(table.iloc[0], errors="coerce")
        has_corner = first_row.iloc[1:].tolist() == table.iloc[1:, 0].tolist()
        numbers = first_row.iloc[1:] if has_corner else first_row
        is_header = is_whole(numbers) and numbers.is_unique and numbers.notna().all()
        if is_header and has_corner:
            is_header = bool((numbers.diff().iloc[1:] > 0).all())
        if is_header and (has_corner or len(table) == table.shape[1] + 1):
            top, table = list(as_names(first_row).fillna("")), table.iloc[1:]
    if table.shape[1] == len(table) + 1:
        is_text = [not pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]
        place = is_text.index(True) if any(is_text) else 0
        labels = table.iloc[:, place]
        if pd.api.types.is_numeric_dtype(labels) and not is_whole(labels):
            return None
        side, table = list(as_names(labels).fillna("")), table.drop(columns=labels.name)
        top = top and top[:place] + top[place + 1 :]
    if table.shape[1] != len(table):
        return None
    if top and side and set(top) == set(side):
        table = table.iloc[order_like(top, side, what, "rows")]
    elif top and side and not _are_alike(top, side):
        return None
    elif top and side and not all(map(str.isdecimal, side)):
        top = side
    text = table.select_dtypes(exclude=["number", "bool"])
    if text.shape[1] and not side and text.columns[0] == table.columns[0]:
        return None  # the first column names subjects
    table = table.reset_index(drop=True)
    for heading in text:
        table[heading] = as_numbers(table[heading], f"matrix {what}")
    return Named(table.to_numpy(np.float64, na_value=np.nan), top or side)


def _are_alike(top: list[str], side: list[str]) -> bool:
    """Whether the rows are only counted, or have the columns' names in another spelling, as R's."""
    if side in ([str(k + start) for k in range(len(side))] for start in (0, 1)):
        return True
    plain = [
        [re.sub(r"^x(?=\d)|[\W_]", "", name.lower()) for name in names] for names in (top, side)
    ]
    return plain[0] == plain[1]


def is_symmetric(matrix: NDArray[Any]) -> bool:
    if matrix.ndim != 2 or not 2 < len(matrix) == matrix.shape[1]:
        return False
    return bool(np.allclose(matrix, matrix.T, rtol=_ROUNDING, atol=0, equal_nan=True))


def stack_edges(
    matrices: Iterable[Named], names: list[str], joining: str, scratch: Scratch
) -> ArrayStack:
    """Keep each matrix's edges, one matrix at a time. The diagonal is never read."""
    cautions, n_unnamed, writer = [], 0, CohortWriter(scratch, len(names))
    for k, (matrix, nodes) in enumerate(matrices):
        what = f"matrix {label_sample(names, k)}"
        if matrix.ndim != 2 or not 1 < len(matrix) == matrix.shape[1]:
            raise ValueError(
                f"Edges need a square matrix of nodes by nodes for each subject, but {what} has "
                f"the shape {matrix.shape}. Give subjects x nodes x nodes, or another adjacency."
            )
        if k == 0:
            layout = Connectome(matrix.shape, joining, nodes)
            above, below = layout.flat_indices, layout.ends @ (1, len(matrix))
        if matrix.shape != layout.shape:
            raise ValueError(
                f"The {what} has {len(matrix)} nodes, but the first has {layout.shape[0]}. Give "
                "matrices of one atlas, with NaN for the nodes that a subject lacks."
            )
        if nodes and layout.names and nodes != layout.names:
            order = order_like(layout.names, nodes, what, "nodes")
            matrix = _filled(matrix)[np.ix_(order, order)]
        elif nodes:
            layout = layout if layout.names else replace(layout, names=nodes)
        n_unnamed += not nodes
        flat = np.ravel(matrix)
        writer.add(_edges(flat[above], flat[below], layout, what))
    if 0 < n_unnamed < len(names):
        cautions.append(
            f"{n_unnamed} of the matrices do not name their nodes, which were taken to be in the "
            "order of the first that does."
        )
    return ArrayStack(writer.finish(), layout, names, cautions)


def _is_blank(half: NDArray[Any]) -> bool:
    return not np.nan_to_num(half).any()


def _filled(matrix: NDArray[Any]) -> NDArray[Any]:
    """Mirror a matrix that has only one triangle."""
    is_above = ~np.tri(len(matrix), dtype=bool)
    for side in (matrix, matrix.T):
        if _is_blank(side.T[is_above]):
            return np.where(is_above, side, side.T)
    return matrix


def _edges(above: NDArray[Any], below: NDArray[Any], layout: Connectome, what: str) -> NDArray[Any]:
    """The (n_edges,) values that a matrix's two triangles agree on, or that only one holds."""
    if np.array_equal(above, below) or _is_blank(below):
        return above
    if _is_blank(above):
        return below
    above, below = above.astype(np.float64), below.astype(np.float64)
    rounding = _ROUNDING * np.abs(above[np.isfinite(above)]).max(initial=0)
    if (differs := ~np.isclose(above, below, rtol=0, atol=rounding, equal_nan=True)).any():
        edge = np.flatnonzero(differs)[:1]
        raise ValueError(
            f"The {what} is not symmetric: the edge {layout.name_sites(edge)[0]!r} is "
            f"{above[edge[0]]:.6g} one way and {below[edge[0]]:.6g} the other. Average it with "
            "its transpose. For directed edges give arrays, with the adjacency 'none'."
        )
    return above


def with_nodes(layout: Connectome, source: pd.DataFrame | str | os.PathLike[str]) -> Connectome:
    """Add the names, and any x, y and z, of a table with a row for each node."""
    table = source if isinstance(source, pd.DataFrame) else read_table(source, role="node table")
    table = table.rename(columns=str)
    if len(table) != layout.shape[0]:
        raise ValueError(
            f"The node table has {len(table)} rows, but the matrices have {layout.shape[0]} "
            "nodes. Give a row for each node, and none for the background."
        )
    heading = find_column(table, ["name", "label", "node", "region", "roi"])
    axes = [find_column(table, [axis]) for axis in "xyz"]
    if not (heading or all(axes)):
        raise ValueError("The node table needs a column 'name', or 'x', 'y' and 'z', or all four.")
    names = list(as_names(table[heading]).fillna("n/a")) if heading else layout.names
    if names and layout.names and not all(map(str.isdecimal, layout.names)):
        table = table.iloc[order_like(layout.names, names, "the node table", "nodes")]
        names = layout.names
    positions = as_real(table[axes], "the nodes' x, y and z").astype(float) if all(axes) else None
    if positions is not None and not np.isfinite(positions).all():
        raise ValueError("The node table lacks some coordinates. Give them all, or none.")
    return replace(layout, names=names, positions=positions)
