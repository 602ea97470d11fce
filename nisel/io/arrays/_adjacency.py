"""Check the adjacency that the user gives, and join a layout's sites by it."""

import os
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nisel.io.arrays._evoked import over_time
from nisel.io.arrays._layout import Layout, SensorsByTime, lattice
from nisel.io.arrays._matrices import as_matrix
from nisel.io.arrays._stack import as_real, is_path, load_npy, order_like
from nisel.io.tables._reader import read_table

_WORDS = ("none", "grid", "edges")
_MOST_AXES_OF_VOLUME = 3


def joining_of(adjacency: object) -> str | None:
    """One of the words, "graph" for a matrix, or None if the data decide."""
    if adjacency is None or (isinstance(adjacency, str) and adjacency in _WORDS):
        return adjacency
    if isinstance(adjacency, str) and not os.path.lexists(Path(adjacency).expanduser()):
        raise ValueError(
            "'adjacency' must be 'none', 'grid', 'edges', or a matrix of sites by sites or its "
            f"file; got {adjacency!r}."
        )
    return "graph"


def joined(layout: Layout, adjacency: Any, connectivity: int) -> Layout:
    """Give the layout a grid's neighbours, or those of a matrix."""
    if joining_of(adjacency) == "grid":
        is_volume = sum(length > 1 for length in layout.shape) <= _MOST_AXES_OF_VOLUME
        links = None if is_volume else lattice(layout.shape, connectivity)
        return replace(layout, joining="grid", adjacency=links)
    matrix, n_sites = _read(adjacency, layout), prod(layout.shape)
    if isinstance(layout, SensorsByTime) and matrix.shape == (layout.shape[0],) * 2:
        matrix = over_time(matrix, layout.shape[1])
    if matrix.shape != (n_sites, n_sites):
        raise ValueError(
            f"The adjacency has the shape {matrix.shape}, but a subject's values, of the shape "
            f"{layout.shape}, are {n_sites:,} sites. Give a row and a column for each, in C order, "
            "as mne.stats.combine_adjacency does."
        )
    return replace(layout, joining="graph", adjacency=sparse.csr_array(matrix + matrix.T))


def _read(source: Any, layout: Layout) -> sparse.csr_array:
    if is_path(source):
        name = os.fspath(source).lower()
        if name.endswith(".npz"):
            source = sparse.load_npz(Path(source).expanduser())
        else:
            source = (
                load_npy(source) if name.endswith(".npy") else read_table(source, role="adjacency")
            )
    if isinstance(source, pd.DataFrame):
        source, names = as_matrix(source, "of adjacency") or (source, None)
        if names and layout.names and not all(map(str.isdecimal, names)):
            order = order_like(layout.names, names, "the adjacency", "sites")
            source = source[np.ix_(order, order)]
    if not sparse.issparse(source):
        source = as_real(source, "the adjacency")
    if source.ndim != 2:
        raise ValueError(f"The adjacency has the shape {source.shape}. Give sites by sites.")
    matrix = sparse.csr_array(source, dtype=np.float64)
    if not (matrix.data >= 0).all():
        raise ValueError(
            "The adjacency has negative or missing values. Give 1 where sites touch, and else 0."
        )
    return matrix
