"""Select rows of a table on disk, which need not fit in memory."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from nisel.core._options import documented
from nisel.io.genome._tracks import as_paths
from nisel.io.packages._reader import is_image_source
from nisel.io.packages._source import existing_path
from nisel.io.tables._matrix import read_matrix
from nisel.rows._from_images import select_voxels
from nisel.rows._options import IMAGE_OPTIONS, OPTIONS, TABLE_OPTIONS, Options
from nisel.rows._result import RowResult
from nisel.rows._screen import Block, screen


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
    """
    chunks = read_matrix(path, columns=columns, name_column=name_column, group_column=group_column)
    blocks = (
        Block(np.ascontiguousarray(part.to_numpy(np.float64, na_value=np.nan)), list(part), labels)
        for part, labels in chunks
    )
    return screen(blocks, Options(**options), {"source": os.fspath(path), "groups": group_column})


def select_from_files(sources: Sequence[str], **options: Any) -> RowResult:
    """Do as ``nisel rows`` on one table, or on one map a study, with any of `OPTIONS`."""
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
