"""Read values along the genome: a matrix of sites by samples, or one file a sample."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nisel.io.genome._positions import Located, read_located
from nisel.io.packages._source import PathLike
from nisel.io.tables._cells import as_numbers
from nisel.io.tables._reader import table_name

_ENDINGS = re.compile(
    r"(\.(bedgraph|bdg|bg|bed|bedmethyl|mycpg|cov|bismark|tsv|csv|txt|parquet|gz|bz2|xz))+$",
    re.IGNORECASE,
)
_ROWS_TO_JUDGE = 1000
_BISMARK_COLUMNS = ["column_4", "column_5", "column_6"]  # a percentage, and its two counts


@dataclass(frozen=True, eq=False)
class Track:
    """Values along the genome, in the order of the file.

    Attributes
    ----------
    values : pandas.DataFrame
        One row a site and one column a sample. Missing values are NaN. A matrix of more than 2**25
        values is in single precision.
    sites : pandas.DataFrame
        Each row's ``chrom``, as written, and ``pos``, counted from 1.
    positions : str
        Where the positions were found, and how they were counted there.
    warnings : list of str
        What was left out.
    """

    values: pd.DataFrame
    sites: pd.DataFrame
    positions: str
    warnings: list[str]


def read_track(source: PathLike | Sequence[PathLike], *, manifest: PathLike | None = None) -> Track:
    """Read a matrix of sites by samples, or one bedGraph a sample.

    Parameters
    ----------
    source : path or sequence of paths
        A table (TSV, CSV, xlsx or Parquet; text may be compressed) with positions in the columns
        ``chrom`` and ``pos``, in BED's ``start`` and ``end``, or written as ``chr1:1000``. Its
        other numeric columns are samples. Several files are one sample each, named by the file.
    manifest : path, optional
        A table of probe names and positions, for a matrix whose rows have only names.

    Returns
    -------
    track : Track
        Pass its ``values`` and ``sites`` to :func:`nisel.tracks.estimate_regions`.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> read_track("data/methylation.tsv").values.shape
    (300, 16)
    """
    paths = as_paths(source)
    if not paths:
        raise ValueError("'source' is empty. Give a matrix, or one file a sample.")
    if len(paths) > 1:
        return _read_samples(paths, manifest)
    located = read_located(paths[0], role="matrix", manifest=manifest, compact=True)
    return as_track(numeric_columns(located, table_name(paths[0], "matrix")), located)


def as_paths(source: PathLike | Sequence[PathLike]) -> list[PathLike]:
    """List one path or several. A DataFrame counts as one, so that the reader refuses it."""
    return [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)


def as_track(values: pd.DataFrame, located: Located, *cautions: str) -> Track:
    """Join `values`, some or all of the rows of `located`, to their sites."""
    sites = located.sites if len(values) == len(located.sites) else located.sites.loc[values.index]
    values, sites = values.reset_index(drop=True), sites.reset_index(drop=True)
    return Track(values, sites, located.rule, [*located.warnings, *cautions])


def numeric_columns(located: Located, name: str) -> pd.DataFrame:
    """Leave out annotation, such as genes, but refuse a sample with a typing error in it."""
    if (values := _methylation(located, name)) is not None:
        return values.to_frame()
    columns = {}
    for label, column in located.rest.items():
        if label == "unnamed_1" or pd.api.types.is_bool_dtype(column):
            continue  # the row numbers that R and pandas write, or a flag
        head = (
            column.head(0)
            if pd.api.types.is_numeric_dtype(column)
            else column.dropna().head(_ROWS_TO_JUDGE)
        )
        if head.empty or head.astype(str).str.match(r"\W?\d+([.,]\d+)?$|\W?\d*[.,]\d").mean() > 0.5:
            columns[label] = column if column.dtype == np.float32 else as_numbers(column, name)
    if not columns:
        raise ValueError(f"The {name} has no numbers besides positions. Give one column a sample.")
    if (located.rest.dtypes[list(columns)] == np.float32).all():  # too large to copy
        return located.rest.drop(columns=[label for label in located.rest if label not in columns])
    return pd.DataFrame(columns)


def _methylation(located: Located, name: str) -> pd.Series | None:
    """The percentage in a format of one sample. A site without reads has none."""
    table, known = located.rest, located.format
    if not (column := known.column(table, "coverage")):
        return None
    coverage, counts = as_numbers(table[column], name), known.column(table, "count")
    values = as_numbers(table[counts or known.column(table, "value")], name)
    return (100 * values / coverage if counts else values).where(coverage > 0).rename("percent")


def _read_samples(paths: Sequence[PathLike], manifest: PathLike | None) -> Track:
    """Join the files on their positions; a site that one lacks is missing there."""
    chroms: dict[str, int] = {}
    keys: list[np.ndarray] = []
    columns, rules, warnings = [], dict[str, None](), []
    for path in paths:
        located = read_located(path, role="sample", manifest=manifest)
        values = numeric_columns(located, f"sample {os.fspath(path)!r}")
        if values.shape[1] > 1 and list(values) != _BISMARK_COLUMNS:
            raise ValueError(
                f"The sample {os.fspath(path)!r} has {values.shape[1]} columns of values. Give "
                "one matrix alone, or for each sample a bedGraph: chrom, start, end and a value."
            )
        codes, names = pd.factorize(located.sites["chrom"])
        chrom_numbers = np.array([chroms.setdefault(name, len(chroms)) for name in names])
        # Complex numbers sort by their real part and then their imaginary part.
        key = chrom_numbers[codes] + 1j * located.sites["pos"].to_numpy()
        if (repeated := located.sites.duplicated()).any():
            chrom, pos = located.sites.loc[repeated.idxmax()]
            raise ValueError(
                f"The sample {os.fspath(path)!r} has several values at {chrom}:{pos}, which "
                "cannot be paired with other files'. Keep one, or give a matrix."
            )
        keys.append(key if not keys or not np.array_equal(key, keys[-1]) else keys[-1])
        columns.append(values.iloc[:, 0].to_numpy())
        rules[located.rule] = None
        warnings += located.warnings
    if alike := next((name for name in chroms if f"chr{name}" in chroms), None):
        raise ValueError(
            f"The samples' files name a chromosome both {alike!r} and 'chr{alike}'. Use one style."
        )
    union = np.unique(np.concatenate(list({id(key): key for key in keys}.values())))
    matrix = np.full((len(union), len(paths)), np.nan, order="F")
    for k, (key, column) in enumerate(zip(keys, columns, strict=True)):
        matrix[np.searchsorted(union, key), k] = column
    sites = pd.DataFrame(
        {
            "chrom": np.array(list(chroms))[union.real.astype(int)],
            "pos": union.imag.astype(np.int64),
        }
    )
    values = pd.DataFrame(matrix, columns=_name_samples(paths), copy=False)
    return Track(values, sites, " or ".join(rules), warnings)


def _name_samples(paths: Sequence[PathLike]) -> list[str]:
    stems = [Path(_ENDINGS.sub("", os.fspath(path))) for path in paths]
    for names in ([stem.name for stem in stems], [stem.as_posix() for stem in stems]):
        if len(set(names)) == len(names):
            return names
    repeated = next(name for name in names if names.count(name) > 1)
    raise ValueError(f"The sample {repeated!r} is given twice. Give each file once.")
