"""The columns' null correlation: its record, and a matrix that the user gives."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._floats import Floats, as_floats
from nisel.core._pieces import pieces
from nisel.io.tables._reader import read_table

SD_HEADING = "null_sd"
_ROUNDING = 1e-3
# Decorrelating divides by the root of each eigenvalue, and so magnifies any rounding of the data.
_SMALLEST_EIGENVALUE = 1e-4
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Null:
    """The normal distribution of a row's z scores, if it has no signal.

    `correlation` is (n_columns, n_columns), and `sd` is (n_columns,).
    """

    correlation: Floats
    sd: Floats

    def as_table(self, columns: Sequence[str]) -> pd.DataFrame:
        """The layout in which it is saved, which `given_null` reads."""
        table = pd.DataFrame(self.correlation, columns=list(columns))
        table.insert(0, "column", columns, allow_duplicates=True)
        table.insert(table.shape[1], SD_HEADING, self.sd, allow_duplicates=True)
        return table

    def powers(self, z: Floats, exponent: float) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """Yield pieces of the rows of `z`, with a power of the correlation among each row's cells.

        The powers are (n_rows, n_columns, n_columns), or one matrix for a piece of complete rows.
        A missing cell has the row and column of the identity.
        """
        missing, n_columns = np.isnan(z), z.shape[1]
        has_gaps = missing.any(axis=1)
        if (complete := np.flatnonzero(~has_gaps)).size:
            yield complete, _power(self.correlation, exponent)
        rows = np.flatnonzero(has_gaps)
        rows = rows[np.lexsort(np.packbits(missing[rows], axis=1).T)]  # like rows share the work
        for part in pieces(rows.size, _CELLS_AT_ONCE // n_columns**2):
            piece = rows[part]
            is_new = np.append(True, np.diff(missing[piece], axis=0).any(axis=1))
            gaps = missing[piece[is_new]]
            among = np.where(gaps[:, None] | gaps[..., None], np.eye(n_columns), self.correlation)
            yield piece, _power(among, exponent)[np.cumsum(is_new) - 1]


def _power(matrices: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values[..., None, :] ** exponent) @ np.swapaxes(vectors, -1, -2)


def given_null(given: Any, columns: Sequence[str]) -> Null:
    """Read and check an array, a DataFrame or a file. Names decide the order, if both have them."""
    if isinstance(given, str | os.PathLike):
        given = _read(given)
    sd = None
    if isinstance(given, pd.DataFrame):
        if given.shape[1] == len(given) + 1 and given.columns[-1] == SD_HEADING:
            given, sd = given.iloc[:, :-1], _numbers(given.iloc[:, -1])
        matrix = _numbers(given)
        if matrix.shape[0] == matrix.shape[1]:
            matrix = matrix[_row_order(given)]
            sd = None if sd is None else sd[_row_order(given)]
            if _are_matched(columns, given.columns):
                order = _positions(columns, given.columns)
                matrix, sd = matrix[np.ix_(order, order)], None if sd is None else sd[order]
    else:
        matrix = _numbers(given)
    if matrix.shape != (len(columns),) * 2:
        raise ValueError(
            f"'correlation' has shape {matrix.shape}, for {len(columns)} columns. Give a square "
            "matrix with a row and a column for each, or 'auto'."
        )
    if sd is not None and not (np.isfinite(sd) & (sd > 0)).all():
        raise ValueError(f"The column {SD_HEADING!r} of 'correlation' must hold positive numbers.")
    return Null(_checked(matrix, columns), np.ones(len(columns)) if sd is None else sd)


def _read(path: str | os.PathLike[str]) -> pd.DataFrame:
    if not os.path.lexists(Path(path).expanduser()):
        raise FileNotFoundError(
            f"'correlation' is {os.fspath(path)!r}, and no such file exists. Give 'auto', or the "
            "table of a correlation matrix."
        )
    table = read_table(path, role="correlation matrix")
    corner, *top = table.iloc[0]
    if pd.isna(corner) and top == list(range(len(table) - 1)):  # pandas' labels, taken for data
        return pd.DataFrame(table.to_numpy()[1:, 1:])
    if table.shape[1] - (table.columns[-1] == SD_HEADING) == len(table) + 1:
        table = table.set_index(table.columns[0])
    if all(name.startswith("column_") for name in table) and not _is_numbering(table.index):
        table.columns = table.index  # names down the side only
    return table


def _numbers(given: Any) -> Floats:
    try:
        return as_floats(given)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"'correlation' must be 'auto', or a square matrix of numbers ({error})."
        ) from error


def _plain(names: Any) -> list[str]:
    """Names as text, less the apostrophe with which a saved table guards a leading sign."""
    return [" ".join(str(name).split()).removeprefix("'") for name in names]


def _is_numbering(labels: Any) -> bool:
    """Tell the labels that pandas, R and nisel give by default, which name nothing."""
    numbers = [name.removeprefix("column_").removeprefix("V") for name in _plain(labels)]
    return any(numbers == [str(k + first) for k in range(len(numbers))] for first in (0, 1))


def _are_matched(columns: Sequence[str], labels: pd.Index) -> bool:
    if _is_numbering(columns) and _is_numbering(labels) and len(columns) == len(labels):
        return False
    is_subset = set(_plain(columns)) <= set(_plain(labels))
    return is_subset or not (_is_numbering(columns) or _is_numbering(labels))


def _row_order(table: pd.DataFrame) -> list[int]:
    """Put the rows in the order of the columns, if they have the same names."""
    rows, columns = _plain(table.index), _plain(table.columns)
    if len(set(rows)) == len(rows) and set(rows) == set(columns):
        return [rows.index(name) for name in columns]
    return list(range(len(rows)))


def _positions(columns: Sequence[str], labels: pd.Index) -> list[int]:
    wanted, offered = _plain(columns), _plain(labels)
    if wanted == offered:
        return list(range(len(wanted)))
    for name in wanted:
        if offered.count(name) != 1 or wanted.count(name) != 1:
            raise ValueError(
                f"The column {name!r} does not match exactly one of 'correlation', which has "
                f"{', '.join(map(repr, offered[:20]))}. Use the same distinct names in both, or "
                "give a matrix without names in the order of the columns."
            )
    return [offered.index(name) for name in wanted]


def _checked(matrix: Floats, columns: Sequence[str]) -> Floats:
    faults = {
        "is not a correlation from -1 to 1": ~(np.abs(matrix) <= 1 + _ROUNDING),
        "must be 1, on the diagonal": np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING),
        "differs from its mirror image": np.abs(matrix - matrix.T) > _ROUNDING,
    }
    for fault, where in faults.items():
        if where.any():
            i, j = np.argwhere(where)[0]
            raise ValueError(
                f"'correlation' holds {matrix[i, j]:g} for {columns[i]!r} and {columns[j]!r}, "
                f"which {fault}. Give the whole correlation matrix of null z scores, or 'auto'."
            )
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    refuse_singular(matrix, columns)
    return matrix


def refuse_singular(correlation: Floats, columns: Sequence[str]) -> None:
    values, vectors = np.linalg.eigh(correlation)
    if values[0] >= _SMALLEST_EIGENVALUE:
        return
    first, second = (columns[j] for j in np.sort(np.argsort(-np.abs(vectors[:, 0]))[:2]))
    if values[0] < -_ROUNDING:
        raise ValueError(
            f"'correlation' is not positive definite: it has an eigenvalue of {values[0]:.2g}, "
            f"mostly from {first!r} and {second!r}. No data have such correlations, though "
            "estimates made pair by pair can. Give a valid matrix, or 'auto'."
        )
    raise ValueError(
        "The columns' correlation matrix is singular, or nearly: a column repeats another, or is "
        f"a combination of others. Look at {first!r} and {second!r}, and leave one out."
    )
