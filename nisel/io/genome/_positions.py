"""Find where a table's rows lie on the genome. Inside nisel, positions count from 1."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nisel.io.genome._chromosomes import may_be_chromosomes, starts_like_chromosomes
from nisel.io.tables._cells import as_names, as_numbers, clean_text, is_whole
from nisel.io.tables._column_names import CHROM_NAMES, PLACE_NAMES, SUMMARY_ROWS, find_column
from nisel.io.tables._effects import keep_main_term
from nisel.io.tables._formats import OTHER, Format, recognise
from nisel.io.tables._reader import read_table, table_name

LARGEST_POSITION = 2**53
_JOINED = r"^([^\s:]+):(\d+)(?:-\d+)?$"
_VARIANT = r"^([^\s:]+):(\d+)(?:-\d+|[:_][A-Za-z<*-]\S*)?$"  # also with alleles, as 1:1000:A:T
GROUPED = r"[1-9]\d{0,2}(?:[.,' ]\d{3})+|\d+"
_ROWS_TO_JUDGE = 100


@dataclass(frozen=True, eq=False)
class Located:
    """The rows that have a position: their chrom and pos, their other columns, and the rule.

    The index counts the file's rows from 0.
    """

    sites: pd.DataFrame
    rest: pd.DataFrame
    rule: str
    warnings: list[str]
    format: Format


@dataclass(frozen=True, eq=False)
class _Found:
    sites: pd.DataFrame
    used: list[str]
    rule: str
    warnings: tuple[str, ...] = ()


def read_located(
    source: str | os.PathLike[str],
    *,
    role: str,
    manifest: str | os.PathLike[str] | None = None,
    compact: bool = False,
) -> Located:
    """Read a table whose rows are sites: placed by columns, by ``chr:pos``, or by a manifest."""
    name = table_name(source, role)
    table, known = recognise(_read(source, role, compact), name)
    table, warnings = keep_main_term(table, known)
    found = _from_manifest(table, manifest) if manifest is not None else _place(table, name, known)
    if found is None:
        raise ValueError(
            f"Cannot find positions in the {name}, whose columns begin with "
            f"{', '.join(map(repr, table.columns[:4]))}. Give columns 'chrom' and 'pos', or one "
            "of cells such as chr1:1000, or for probe names a manifest."
        )
    sites, rule = found.sites, found.rule
    placed = sites.notna().all(axis=1) & ~sites["chrom"].str.lower().isin(SUMMARY_ROWS)
    if not placed.any():
        raise ValueError(f"No row of the {name} has a position ({rule}). Check those columns.")
    rest = table.drop(columns=found.used)
    if not placed.all():
        warnings.append(
            f"{(~placed).sum():,} of the {len(table):,} rows of the {name} have no position, "
            f"first row {placed.idxmin() + 1}, and were left out."
        )
        sites, rest = sites[placed], rest[placed]
    return Located(sites.astype({"pos": np.int64}), rest, rule, [*warnings, *found.warnings], known)


def split_joined(column: pd.Series, name: str, pattern: str = _VARIANT) -> pd.DataFrame | None:
    """Return the chrom and pos of cells such as chr1:1000, or None if the column holds others."""
    if pd.api.types.is_numeric_dtype(column):
        return None
    if not clean_text(column.dropna().head(_ROWS_TO_JUDGE)).str.match(pattern).mean() > 0.5:
        return None
    cells = clean_text(column)
    if (odd := cells.notna() & ~cells.str.match(pattern, na=False)).any():
        raise ValueError(
            f"Row {odd.idxmax() + 1} of the {name} has the position "
            f"{cells[odd.idxmax()]!r}. Write it as chr1:1000."
        )
    chroms, digits = (cells.str.replace(pattern, part, regex=True) for part in (r"\1", r"\2"))
    return pd.DataFrame({"chrom": chroms, "pos": digits.astype(np.float64)})


def starts_as_bed(table: pd.DataFrame) -> bool:
    """Tell whether the second and third columns may be starts and ends."""
    if table.shape[1] < 3:
        return False
    starts, ends = table.iloc[:, 1], table.iloc[:, 2]
    return is_whole(starts) and is_whole(ends) and ends.notna().all() and not (ends < starts).any()


def read_with_places(
    source: str | os.PathLike[str], role: str, is_text: Callable[[str], bool], **options: bool
) -> pd.DataFrame:
    """Read a table whose positions may have marks between their thousands, as in 110.000."""
    table = read_table(source, role=role, is_text=is_text, **options)
    names = [find_column(table, usual) for usual in PLACE_NAMES[1:]]
    places = list(filter(None, names)) or [n for n in ("column_2", "column_3") if n in table]
    # Read as decimals, all such positions are below 1000.
    doubtful = [
        name
        for name in places
        if not pd.api.types.is_numeric_dtype(table[name])
        or (pd.api.types.is_float_dtype(table[name]) and table[name].max() < 1000)
    ]
    spelt = table
    if any(pd.api.types.is_float_dtype(table[name]) for name in doubtful):
        spelt = read_table(
            source, role=role, is_text=lambda n: n in doubtful or is_text(n), **options
        )
    return table.assign(
        **{name: plain for name in doubtful if (plain := ungrouped(spelt[name])) is not None}
    )


def ungrouped(cells: pd.Series) -> pd.Series | None:
    """Read whole numbers whose thousands are set apart; None if any cell is something else."""
    present = cells.dropna().astype(str)
    if not (
        present.head(_ROWS_TO_JUDGE).str.fullmatch(GROUPED).all()
        and present.str.fullmatch(GROUPED).all()
    ):
        return None
    return pd.to_numeric(present.str.replace(r"\D", "", regex=True)).reindex(cells.index)


def _read(source: str | os.PathLike[str], role: str, compact: bool = False) -> pd.DataFrame:
    return read_with_places(
        source,
        role,
        lambda name: bool(find_column([name], CHROM_NAMES)),
        number_repeats=True,
        compact=compact,
    )


def _place(table: pd.DataFrame, name: str, known: Format = OTHER) -> _Found | None:
    chrom, pos, start, end = (find_column(table, usual) for usual in PLACE_NAMES)
    pos = known.column(table, "pos") or pos
    is_headless = table.columns[0] == "column_1" and table.shape[1] > 2
    is_headless = is_headless and is_whole(table["column_2"])
    # An id with alleles is the last resort, and a position that is written in full the first.
    joined = _from_joined(table[[pos]], name, _VARIANT) if pos else None
    if not joined and not (chrom and (pos or start)):
        joined = _from_joined(table, name, _JOINED)
    if joined:
        return replace(joined, used=[*joined.used, chrom] if chrom and pos else joined.used)
    is_bed = not (pos or start) and starts_as_bed(table)
    # A comment above a bedGraph may have as many words as it has columns, and pass for a header.
    if is_headless or (is_bed and starts_like_chromosomes(table.iloc[:, 0])):
        chrom, start, end = table.columns[0], table.columns[1], table.columns[2] if is_bed else None
    if not (pos or start):
        return _from_joined(table, name, _VARIANT)
    chroms = as_names(table[chrom]) if chrom else "unknown"
    first = as_positions(table[pos or start], name)
    width = find_column(table, ["width"]) if end else None
    used = [column for column in (chrom, pos, start, end, width) if column]
    from_zero = False
    if not pos and end:
        # Bismark, methylKit and GRanges count from 1 and include the end, unlike BED.
        lengths = as_positions(table[end], name) - first
        includes_end = (lengths == 0).any() or (width and (table[width] == lengths + 1).all())
        from_zero = not includes_end
    rule = f"column {pos or start!r}, counted from {'0 as in BED' if from_zero else '1'}"
    rule += "" if chrom else ", on one chromosome"
    cautions = [
        f"The {name} has no column 'chrom', so all its sites were put on one chromosome. If "
        f"{other!r} tells their chromosomes, rename it 'chrom'."
        for other in ([] if chrom else table.columns.drop(used))
        if may_be_chromosomes(table[other], first)
    ]
    sites = pd.DataFrame({"chrom": chroms, "pos": first + from_zero})
    return _Found(sites, used, rule, tuple(cautions[:1]))


def _from_joined(table: pd.DataFrame, name: str, pattern: str) -> _Found | None:
    for label, column in table.items():
        if (sites := split_joined(column, name, pattern)) is not None:
            return _Found(sites, [label], "chr:pos, counted from 1")
    return None


def _from_manifest(table: pd.DataFrame, source: str | os.PathLike[str]) -> _Found:
    manifest, name = _read(source, "manifest"), table_name(source, "manifest")
    found = _place(manifest, name)
    if found is None:
        raise ValueError(f"The {name} has no positions. Give it columns 'chrom' and 'pos'.")
    sites, used = found.sites, found.used
    probe_column = next(iter(table.select_dtypes(exclude=["number", "bool"])), table.columns[0])
    probes = clean_text(table[probe_column])
    sample = probes.dropna().iloc[:: max(len(probes) // _ROWS_TO_JUDGE, 1)]
    hits = {
        key: manifest[key].astype(str).isin(sample).sum() for key in manifest.columns.drop(used)
    }
    if not any(hits.values()):
        raise ValueError(
            f"No column of the {name} holds the names in the column {probe_column!r}, such as "
            f"{table[probe_column].iloc[0]!r}. Give the manifest of this array."
        )
    sites["probe"] = clean_text(manifest[max(hits, key=hits.__getitem__)])
    sites = sites[sites["probe"].isin(probes.dropna())].drop_duplicates().set_index("probe")
    if sites.index.has_duplicates:
        raise ValueError(
            f"The {name} puts {sites.index[sites.index.duplicated()][0]!r} at several positions. "
            "Give each probe one row."
        )
    # Illumina gives unmapped probes the position 0.
    sites = sites[sites["pos"] > 0].reindex(probes).set_axis(table.index)
    stale = filter(None, (find_column(table, usual) for usual in PLACE_NAMES))
    return _Found(sites, [probe_column, *stale], f"the manifest's {found.rule}", found.warnings)


def as_positions(column: pd.Series, name: str) -> pd.Series:
    numbers = as_numbers(column, name)
    is_position = numbers.between(0, LARGEST_POSITION) & (numbers == numbers.round())
    if (odd := numbers.notna() & ~is_position).any():
        raise ValueError(
            f"Row {odd.idxmax() + 1} of the {name} has the position {numbers[odd.idxmax()]:g} in "
            f"the column {column.name!r}. Give whole numbers of bases, not below 0."
        )
    return numbers
