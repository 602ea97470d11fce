"""Read a table of estimates and standard errors, such as GWAS summary statistics."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nisel.io.genome._positions import LARGEST_POSITION, read_with_places, split_joined
from nisel.io.tables._cells import as_numbers
from nisel.io.tables._column_names import (
    CHROM_NAMES,
    POS_NAMES,
    SUMMARY_ROWS,
    find_column,
    find_name,
    find_numbers,
    is_among,
)
from nisel.io.tables._effects import (
    ESTIMATE_NAMES,
    SE_NAMES,
    holds_ratios,
    implied_errors,
    keep_main_term,
    usable_effects,
)
from nisel.io.tables._expression import expression_cautions, without_outliers
from nisel.io.tables._formats import OTHER, Format, recognise
from nisel.io.tables._reader import table_name

_USUAL = {
    "estimate": ESTIMATE_NAMES,
    "se": SE_NAMES,
    "id": (
        *("snp", "rsid", "variantid", "id", "markername", "snpid", "marker"),
        *("rsids", "rs", "markerid", "name", "gene"),
        *("geneid", "ensemblgeneid", "genename", "genesymbol", "symbol"),
    ),
    "chrom": CHROM_NAMES,
    "pos": POS_NAMES,
    "block": (),
}
_NUMBERS = ("estimate", "se")
_ROW_NAMES = ("unnamed1", "unnamed0")  # as R and pandas write them, and after pandas read them


def read_estimates(
    source: str | os.PathLike[str], given: Mapping[str, str | None]
) -> tuple[pd.DataFrame, dict[str, object], list[str]]:
    """Return the usable rows with columns named by role, the settings, and the warnings.

    `given` names columns by role. The index counts the file's rows from 0.
    """
    name = table_name(source, "table")
    table = read_with_places(
        source,
        "table",
        lambda column: (
            is_among(column, map(given.get, ("id", "block")))
            or bool(find_column([column], (*_USUAL["id"], *_ROW_NAMES, *CHROM_NAMES)))
        ),
    )
    table, known = recognise(table, name)
    table, warnings = keep_main_term(table, known)
    table, cautions = without_outliers(table, known, name)
    warnings += cautions
    if not given.get("se"):
        estimate = _find_column(table, known, "estimate", given.get("estimate"), name)
        table, cautions = implied_errors(table, known, str(estimate), name)
        warnings += cautions
    found = {
        role: column
        for role in _USUAL
        if (column := _find_column(table, known, role, given.get(role), name))
    }
    if "id" not in found and (column := _find_names(table, known, set(found.values()))):
        found["id"] = column
    rows = pd.DataFrame({role: table[column] for role, column in found.items()})
    estimates, se = (as_numbers(table[found[role]], name) for role in _NUMBERS)
    is_summary, cautions = _ends_in_summary(table, estimates)
    kept = slice(len(rows) - is_summary)
    logs, se, of_effects = usable_effects(estimates.iloc[kept], se.iloc[kept], name)
    rows = rows.loc[logs.index].assign(estimate=logs, se=se)
    warnings += cautions + of_effects
    needed = [role for role in (*_NUMBERS, "block") if role in found]
    whole = rows[needed].notna().all(axis=1)
    lacking = " or ".join(repr(found[role]) for role in needed)
    if not whole.any():
        raise ValueError(f"Every row of the {name} lacks {lacking}. Check those columns.")
    if not whole.all():
        warnings.append(f"{(~whole).sum():,} rows lack {lacking}, and were left out.")
    rows = rows[whole]
    warnings += expression_cautions(table, known, rows["estimate"] / rows["se"], name)
    if "pos" in rows:
        places, cautions = _places(rows["pos"].rename(found["pos"]), name)
        rows = rows.assign(
            **{key: column for key, column in places.items() if key == "pos" or key not in rows}
        )
        warnings += cautions
    settings = {"source": os.fspath(source), "columns": found}
    return rows, settings | {"log_of_ratio": holds_ratios(estimates)}, warnings


def _places(cells: pd.Series, name: str) -> tuple[pd.DataFrame, list[str]]:
    """Positions only label the rows here, so one that cannot be read stops nothing."""
    try:
        places = split_joined(cells, name)
    except ValueError:
        places = None
    if places is None:
        places = pd.DataFrame({"pos": pd.to_numeric(cells, errors="coerce").astype(np.float64)})
    pos = places["pos"].where(places["pos"].abs() <= LARGEST_POSITION)
    cautions = []
    if (odd := pos.isna() & cells.notna()).any():
        cautions.append(
            f"{odd.sum():,} cells of the column {cells.name!r} are not positions, first "
            f"'{cells[odd.idxmax()]}' in row {odd.idxmax() + 1}. Those rows are ranked without "
            "one."
        )
    return places.assign(pos=pos.round().astype("Int64")), cautions


def _find_column(
    table: pd.DataFrame, known: Format, role: str, wanted: str | None, name: str
) -> str | None:
    find = find_numbers if role in _NUMBERS else find_column
    column = known.column(table, role) or find(table, _USUAL[role])
    column = find_name(wanted, dict.fromkeys(table)) if wanted else column
    if column or not (wanted or role in _NUMBERS):
        return column
    named = f"Name one of {', '.join(map(repr, table.columns[:20]))} with --{role}-column."
    cure = known.without_se if role in _NUMBERS and known.without_se and not wanted else named
    article = "an" if known.name[0] in "eE" else "a"
    kind = "" if known is OTHER else f", {article} {known.name} file,"
    raise ValueError(f"The {name}{kind} has no column {wanted or role!r}. {cure}")


def _find_names(table: pd.DataFrame, known: Format, taken: set[str]) -> str | None:
    """Row names, unless they only count the rows; or else the first text in a table of genes."""
    if column := find_column(table, _ROW_NAMES):
        numbers = pd.to_numeric(table[column], errors="coerce")
        if not (numbers.notna().all() and numbers.max() <= table.index[-1] + 1):
            return column
    texts = table.select_dtypes(exclude=["number", "bool"]) if known.of_genes else []
    return next((text for text in texts if text != column and text not in taken), None)


def _ends_in_summary(table: pd.DataFrame, estimates: pd.Series) -> tuple[bool, list[str]]:
    """Tell a spreadsheet's last row of totals from a unit that only has such a name."""
    label = next((cell for cell in table.iloc[-1] if str(cell).lower() in SUMMARY_ROWS), None)
    if label is None or (table == label).sum().max() > 1:
        return False, []
    others = estimates.iloc[:-1]
    if np.isclose(estimates.iloc[-1], [others.sum(), others.mean()], rtol=0.01, atol=0).any():
        return True, [f"The last row, {label!r}, sums up the others, and was left out."]
    return False, [f"The last row, {label!r}, was taken as data. If it is a summary, remove it."]
