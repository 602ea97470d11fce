"""Tell what kind of arrays the user gave, and read them into one stack."""

import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._passes import Passes
from nisel.core._pieces import pieces
from nisel.io.arrays._adjacency import joined, joining_of
from nisel.io.arrays._cifti import is_parcellated, read_parcellated
from nisel.io.arrays._evoked import is_evoked, read_evoked, sensor_adjacency
from nisel.io.arrays._layout import Connectome, Layout, SensorsByTime
from nisel.io.arrays._matrices import Named, as_matrix, is_symmetric, stack_edges, with_nodes
from nisel.io.arrays._measures import open_measures, read_measures
from nisel.io.arrays._stack import (
    ArrayStack,
    as_real,
    is_path,
    label_sample,
    load_npy,
    order_like,
    samples_of_npy,
)
from nisel.io.cohorts._cohort import CohortWriter
from nisel.io.cohorts._files import check_unchanged, from_folder, stamp_of, working_folder
from nisel.io.cohorts._scratch import Scratch
from nisel.io.tables._reader import read_table
from nisel.io.volumes._files import expand_pattern

_SAMPLES_A_TASK = 8
_TABLES = (".tsv", ".csv", ".txt", ".tab", ".table", ".dat", ".xlsx", ".parquet")
_EDGES_TWICE = (
    "The matrices are symmetric, so each edge is analysed twice. Set adjacency to 'edges'."
)


def is_array_source(source: Any) -> bool:
    """Tell whether subjects' data are tables, matrices or evoked responses, and not images.

    Parameters
    ----------
    source : path, object, or a list of them
        Of a list or a pattern, the first decides; of a path, its ending.

    Returns
    -------
    is_array : bool
        True for what only :func:`nisel.estimate_array_clusters` takes.
    """
    if isinstance(source, list | tuple | pd.Series):
        return is_array_source(next(iter(source), None))
    source = expand_pattern(source)[0]
    if is_path(source) and os.fspath(source).lower().removesuffix(".gz").endswith(
        (*_TABLES, ".npy")
    ):
        return True
    return is_parcellated(source) or is_evoked(source)


def read_arrays(
    source: Any,
    scratch: Scratch,
    *,
    adjacency: Any,
    connectivity: int,
    picks: Sequence[str] | None,
    nodes: Any,
    volume: int | str | None,
) -> ArrayStack:
    """The arguments are those of `estimate_array_clusters`."""
    joining = joining_of(adjacency)
    picks = None if picks is None else list(map(str, np.ravel(picks)))
    samples = _list_samples(source)
    has_volumes = samples and any(is_evoked(item) or is_parcellated(item) for item in samples[0])
    if volume is not None and not has_volumes:
        raise ValueError(
            "'volume' chooses a pscalar's map or an evoked file's condition. Leave it out."
        )
    if isinstance(source, pd.DataFrame):
        stack = read_measures({"the table": source}, picks, scratch)
    elif samples is None:
        stack = _stack_array(as_real(source, "the values"), None, joining, scratch)
    elif all(map(is_evoked, samples[0])):
        stack, info = read_evoked(*samples, picks, volume, scratch)
        if joining is None and isinstance(stack.layout, SensorsByTime):
            joining, adjacency = "graph", sensor_adjacency(info, stack.layout)
    else:
        stack = _of_samples(*samples, joining, picks, volume, scratch)
    layout = stack.layout
    if picks is not None and layout.site not in ("measure", "point"):
        raise ValueError("'picks' chooses a table's columns or MNE's channels. Leave it out.")
    if joining == "edges" and not isinstance(layout, Connectome):
        raise ValueError(
            "The adjacency 'edges' needs a matrix of nodes by nodes for each subject, but each has "
            f"{layout.shape} {layout.site}s. Give the matrices, or another adjacency."
        )
    if nodes is not None:
        if not isinstance(layout, Connectome):
            raise ValueError("'nodes' describes the nodes of edges. Leave it out.")
        layout = with_nodes(layout, nodes)
    if joining in ("grid", "graph"):
        layout = joined(layout, adjacency, connectivity)
    return replace(stack, layout=layout)


def _list_samples(source: Any) -> tuple[list[Any], list[str]] | None:
    """The files or objects, and their names; None for one array of numbers."""
    if is_path(source) or is_parcellated(source) or is_evoked(source):
        source = [source]
    if isinstance(source, np.ndarray) and source.dtype.kind not in "OU":
        return None
    if isinstance(source, dict):
        return list(source.values()), list(map(str, source))
    if isinstance(source, pd.Series) and not pd.api.types.is_numeric_dtype(source.index):
        return list(source), list(map(str, source.index))
    if not isinstance(source, list | tuple | pd.Series | np.ndarray | Iterator):
        return None
    items: list[Any] = []
    for item in source:
        items += expand_pattern(os.fspath(item)) if is_path(item) else [item]
    if not items:
        raise ValueError("No subject was given. Give an array, a table, or a file for each.")
    return items, [os.fspath(item) if is_path(item) else "" for item in items]


def _stack_array(array: Any, file: str | None, joining: str | None, scratch: Scratch) -> ArrayStack:
    if array.ndim < 2 or not array.size:
        raise ValueError(
            f"The values have the shape {array.shape}. Give subjects first, and then their sites."
        )
    samples = map(Named, samples_of_npy(file) if file else array)
    return _stack(samples, [""] * len(array), joining, scratch, is_file=bool(file))


def _of_samples(
    items: list[Any],
    names: list[str],
    joining: str | None,
    picks: Sequence[str] | None,
    volume: int | str | None,
    scratch: Scratch,
) -> ArrayStack:
    first, labels = items[0], [label_sample(names, k) for k in range(len(items))]
    if len(items) == 1 and is_parcellated(first):
        maps = read_parcellated(first, labels[0], volume)
        names = [name for name, _ in maps]
        names = names if len(set(names)) == len(names) else [""] * len(names)
        return _stack((values for _, values in maps), names, joining, scratch, picks=picks)
    if len(items) == 1 and _is_npy(first):
        _refuse_lone_matrix(array := load_npy(first), labels[0])
        return _stack_array(array, os.fspath(first), joining, scratch)
    if is_path(first) and not (_is_npy(first) or is_parcellated(first)):
        if not is_array_source(first) and ".nii" in os.fspath(first):
            raise ValueError(f"{labels[0]} is an image. Give it to estimate_group_clusters.")
        matrix = as_matrix(read_table(first, role="table", number_repeats=True), labels[0])
        if matrix is not None and len(items) == 1:
            _refuse_lone_matrix(matrix.values, labels[0])
        if matrix is None or len(items) == 1:
            tables = zip(labels, map(open_measures, items), strict=True)
            return read_measures(dict(tables), picks, scratch)
    # A refusal must end the pass and its bar before it is shown.
    with closing(_open_all(items, labels, volume, scratch.passes)) as samples:
        return _stack(samples, names, joining, scratch, is_file=is_path(first), picks=picks)


def _open_all(
    items: list[Any], labels: list[str], volume: int | str | None, passes: Passes
) -> Generator[Named, None, None]:
    """Parsing takes most of the time, so the workers share it."""
    paths = [os.fspath(item) for item in items if is_path(item)]
    stamps = list(map(stamp_of, paths))
    if not all(_is_npy(path) or is_parcellated(path) for path in paths):
        # The table reader sets warning filters, which threads would share.
        passes = replace(passes, n_jobs=1)
    tasks = [
        partial(_open_some, items[part], labels[part], volume, working_folder())
        for part in pieces(len(items), _SAMPLES_A_TASK)
    ]
    for samples in passes.run(tasks, "reading", can_travel=len(paths) == len(items)):
        yield from samples
    for path, stamp in zip(paths, stamps, strict=True):
        check_unchanged(path, stamp)


def _open_some(
    items: list[Any], labels: list[str], volume: int | str | None, folder: Path | None
) -> list[Named]:
    """Paths start from `folder`, wherever a worker runs."""
    samples = []
    for item, label in zip(items, labels, strict=True):
        values, names = _open(from_folder(item, folder), label, volume)
        samples.append(Named(np.array(values), names))  # a copy, and no longer a mapped file
    return samples


def _refuse_lone_matrix(array: Any, label: str) -> None:
    if is_symmetric(array):
        raise ValueError(f"{label} is one symmetric matrix. Give such a file for each subject.")


def _is_npy(item: Any) -> bool:
    return is_path(item) and os.fspath(item).lower().endswith(".npy")


def _open(item: Any, label: str, volume: int | str | None) -> Named:
    if is_parcellated(item):
        if len(maps := read_parcellated(item, label, volume)) > 1:
            raise ValueError(f"{label} holds {len(maps)} maps. Choose one with 'volume'.")
        return maps[0][1]
    if _is_npy(item):
        return Named(load_npy(item))
    if is_path(item):
        item = read_table(item, role="matrix", number_repeats=True)
    if isinstance(item, pd.Series) and not pd.api.types.is_numeric_dtype(item.index):
        return Named(as_real(item, f"sample {label}"), list(map(str, item.index)))
    if not isinstance(item, pd.DataFrame):
        return Named(as_real(item, f"sample {label}"))
    if (matrix := as_matrix(item, label)) is None:
        raise ValueError(
            f"The table {label}, of {len(item)} rows and {item.shape[1]} columns, is no matrix of "
            "nodes by nodes. Give its rows and its columns the same nodes."
        )
    return matrix


def _stack(
    samples: Iterable[Named],
    names: list[str],
    joining: str | None,
    scratch: Scratch,
    *,
    is_file: bool = False,
    picks: Sequence[str] | None = None,
) -> ArrayStack:
    """Square matrices in files, or with named nodes, are edges unless the adjacency says not."""
    samples = iter(samples)
    first = next(samples)
    shape, samples = first.values.shape, chain([first], samples)
    is_connectome = len(shape) == 2 and shape[0] == shape[1] and (is_file or bool(first.names))
    looks_symmetric = is_symmetric(first.values)
    if joining == "edges" or (is_connectome and joining is None):
        return stack_edges(samples, names, "edges", scratch)
    if joining == "none" and len(shape) == 2 and (looks_symmetric or first.names):
        return stack_edges(samples, names, "none", scratch)
    if not shape or (first.names and len(shape) > 1):
        raise ValueError(
            "Give each subject an array of sites. Matrices with named nodes take the adjacency "
            "'edges' or 'none'."
        )
    rows = _in_order_of(first, samples, names)
    if first.names:
        table = pd.DataFrame(np.array(list(rows), np.float64), columns=first.names)
        return replace(read_measures({"the parcels": table}, picks, scratch), names=names)
    writer = CohortWriter(scratch, len(names))
    for row in rows:
        writer.add(row)
    return ArrayStack(writer.finish(), Layout(shape), names, [_EDGES_TWICE] * looks_symmetric)


def _in_order_of(first: Named, samples: Iterable[Named], names: list[str]) -> Iterator[NDArray]:
    """Each sample's (n_sites,) values."""
    for k, (array, sites) in enumerate(samples):
        what = f"sample {label_sample(names, k)}"
        if array.shape != first.values.shape:
            raise ValueError(
                f"The {what} has the shape {array.shape}, but the first has {first.values.shape}. "
                "Give every subject the same sites."
            )
        is_named = first.names and sites
        order = order_like(first.names or (), sites or (), what, "sites") if is_named else ...
        yield array[order].ravel()
