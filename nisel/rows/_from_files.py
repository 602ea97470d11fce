"""Select rows of a table on disk, which need not fit in memory."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nisel.core._options import documented
from nisel.core._warnings import unissued, warn
from nisel.io.genome._tracks import as_paths
from nisel.io.packages._reader import is_image_source
from nisel.io.packages._source import existing_path
from nisel.io.tables._matrix import read_matrix
from nisel.io.tables._tiny import has_underflow, neglog10, neglog10_of_tiny
from nisel.rows._from_images import select_voxels
from nisel.rows._options import IMAGE_OPTIONS, OPTIONS, TABLE_OPTIONS, Options
from nisel.rows._result import RowResult
from nisel.rows._scales import LOG_SMALLEST
from nisel.rows._screen import Block, saturation_cautions, screen


@documented(OPTIONS)
def select_file_rows(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    name_column: str | None = None,
    group_column: str | None = None,
    **options: Any,
) -> RowResult:
    """Do as `select_rows` on a file, reading it in chunks.

    Parameters
    ----------
    path : path
        Delimited text, xlsx or Parquet.
    **options
        Those of `select_rows`, less `groups`.

    Returns
    -------
    result : RowResult

    References
    ----------
    Heller, Chatterjee, Krieger and Shi, *Post-selection inference following aggregate level
    hypothesis testing in large scale genomic data*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> result = select_file_rows("data/eqtl.tsv", threshold=1e-4)
    >>> result.table["name"].nunique(), int(result.table["discovery"].sum())
    (11, 39)
    """
    read = partial(
        read_matrix, path, columns=columns, name_column=name_column, group_column=group_column
    )
    checked, settings = Options(**options), {"source": os.fspath(path), "groups": group_column}
    underflowed: list[str] = []

    def blocks() -> Iterator[Block]:
        for part, labels in read():
            if checked.scale == "p" and has_underflow(part):
                underflowed.extend(part)
            yield _as_block(part, labels)

    result = screen(blocks, checked, settings)
    if underflowed:
        result = _with_tiny_p(read, set(underflowed), checked, settings) or result
    warn(result.warnings)
    return result


def _as_block(part: pd.DataFrame, labels: pd.DataFrame) -> Block:
    values = np.ascontiguousarray(part.to_numpy(np.float64, na_value=np.nan))
    return Block(values, list(part), labels)


def _with_tiny_p(
    read: Callable[..., Iterator[Any]],
    underflowed: set[str],
    options: Options,
    settings: dict[str, Any],
) -> RowResult | None:
    """Start again with -log10 p, if the file has p-values that are too small for a float."""
    has_tiny, n_zeros = False, 0

    def blocks() -> Iterator[Block]:
        nonlocal has_tiny, n_zeros
        n_zeros = 0
        for (part, labels), (text, _) in zip(read(), read(as_text=underflowed), strict=True):
            exact = {name: neglog10_of_tiny(part[name], text[name]) for name in part}
            has_tiny |= any(column is not None for column in exact.values())
            logs = pd.DataFrame(
                {n: neglog10(part[n]) if column is None else column for n, column in exact.items()}
            )
            n_zeros += int(np.isinf(logs.to_numpy()).sum())
            yield _as_block(logs.replace(np.inf, -LOG_SMALLEST / np.log(10)), labels)

    with unissued():  # the first reading has issued the file's own
        result = screen(blocks, replace(options, scale="neglog10"), settings)
    result.warnings.extend(saturation_cautions(n_zeros))
    result.settings["scale"] = "p"
    return result if has_tiny else None


def select_from_files(sources: Sequence[str], **options: Any) -> RowResult:
    """Do as ``nisel rows`` on one table, or on one map a study, with any of `OPTIONS`.

    References
    ----------
    Heller, Chatterjee, Krieger and Shi, *Post-selection inference following aggregate level
    hypothesis testing in large scale genomic data*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> select_from_files(["data/eqtl.tsv"], group_column="gene").table["group"].nunique()
    11
    """
    sources = [os.fspath(path) for path in as_paths(sources)]
    images = all(map(is_image_source, sources))
    for source in sources:
        if not is_image_source(source) and (len(sources) > 1 or options.keys() & IMAGE_OPTIONS):
            existing_path(source)  # a mistyped name is not a table
    if not images and len(sources) > 1:
        raise ValueError(f"Got {len(sources)} files, not all images. Give one table, or maps.")
    for name in TABLE_OPTIONS if images else IMAGE_OPTIONS:
        if name in options:
            raise ValueError(
                f"'{name}' does not apply to {'images' if images else 'a table'}. Leave it out."
            )
    return select_voxels(sources, **options) if images else select_file_rows(sources[0], **options)
