"""How a row test reads, alike in the report and in the terminal."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nisel._version import __version__
from nisel.page._formats import CORRECTIONS
from nisel.page._terminal import format_facts, format_rows

if TYPE_CHECKING:
    from nisel.rows._result import RowResult

REFERENCE = (
    "Heller R, Chatterjee N, Krieger A, Shi J. Post-selection inference following aggregate "
    "level hypothesis testing in large scale genomic data."
)
CORRELATION_REFERENCE = (
    "Heller R, Meir A, Chatterjee N (2019). Post-selection estimation and testing following "
    "aggregate association tests."
)
_NAMES = {
    "fisher": "Fisher's test",
    "stouffer": "Stouffer's test",
    "pearson": "Pearson's test",
    "minp": "the minimum p-value",
    "custom": "a custom combining function",
    **CORRECTIONS,
}
_TERMINAL_ROWS = 15
_TERMINAL_COLUMNS = {
    "label": ("row", ""),
    "global_neglog10_p": ("-log10 global p", ".1f"),
    "n_found": ("discoveries", "d"),
}


def key_facts(result: RowResult) -> dict[str, str]:
    settings = result.settings
    if settings["selection"] == "fixed":
        rule = f"a global p-value of at most {settings['threshold']:g}"
    else:
        rule = f"{_NAMES[settings['selection']]} at {settings['selection_alpha']:g}"
    sides = {None: "", True: ", two-sided", False: ", one-sided"}[settings["two_sided"]]
    listed = ", ".join(result.columns[:20]) + (", ..." if len(result.columns) > 20 else "")
    facts = {
        "Data": f"{settings['n_tested']:,} rows on the {settings['scale']} scale; "
        f"{settings['n_missing']:,} cells missing",
        "Columns": f"{len(result.columns):,}: {listed}",
        "Test": _NAMES[settings["combiner"]] + sides,
        "Selected": f"by {rule}",
        "Within": f"{_NAMES[settings['correction']]} at {settings['alpha']:g}",
    }
    if result.correlation is not None:
        facts["Test"] += ", on decorrelated z scores"
        facts["Correlation"] = _correlation_fact(result)
    if origins := settings.get("statistic_source"):
        kinds = Counter(
            "t, converted to z" if df else "assumed to be z" if origin == "assumed" else "z"
            for df, origin in zip(settings["df"], origins, strict=True)
        )
        facts["Maps"] = "; ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    return facts


def _correlation_fact(result: RowResult) -> str:
    source = result.settings["correlation"]
    parts = [{"auto": "estimated from the null rows"}.get(source, "given")]
    pairs = np.asarray(result.correlation)[np.triu_indices(len(result.columns), 1)]
    if pairs.size:
        parts.append(f"mean {pairs.mean():.2f}, from {pairs.min():.2f} to {pairs.max():.2f}")
    if ((sd := np.asarray(result.null_sd)) != 1).any():
        parts.append(f"null SD from {sd.min():.2f} to {sd.max():.2f}")
    return "; ".join(parts)


def tally(result: RowResult) -> str:
    if not result.selected.any():
        return "No row is selected."
    table = result.table
    best = f", of which {table['row'].nunique():,} are their group's best" * ("group" in table)
    return (
        f"Rows selected: {result.selected.sum():,}{best}. Discoveries in them: "
        f"{table['discovery'].sum():,} (Benjamini-Bogomolov: "
        f"{(table['p_bb'] <= result.settings['alpha']).sum():,})."
    )


def strongest(result: RowResult, count: int) -> pd.DataFrame:
    """Summarise the rows with the smallest global p-values, one line each."""
    table = result.table
    top = table.drop_duplicates("row").nlargest(count, "global_neglog10_p")
    found = table[table["discovery"] & table["row"].isin(top["row"])]
    names = [found["column"][found["row"] == row].tolist() for row in top["row"]]
    return top.assign(
        label=[
            f"({r.x:g}, {r.y:g}, {r.z:g})" if "x" in top else str(r.name) or str(r.row)
            for r in top.itertuples()
        ],
        n_found=list(map(len, names)),
        found=list(map(", ".join, names)),
    )


def methods_paragraph(result: RowResult) -> str:
    facts = key_facts(result)
    groups = (
        " Only each group's best selected row was followed up, with that level divided by the "
        "group's number of selected rows."
    )
    taken_as, held_fixed = "independent", "the other columns (Heller and others)"
    if "Correlation" in facts:
        taken_as = f"normal with a null correlation ({facts['Correlation']})"
        held_fixed = (
            "the part of the other columns that is independent of it (Heller, Meir and "
            "Chatterjee, 2019)"
        )
    return (
        f"In each of {result.settings['n_tested']:,} rows, {len(result.columns):,} columns, taken "
        f"as {taken_as}, were combined by {facts['Test']}. Rows were selected "
        f"{facts['Selected']}. Each column's p-value was then conditioned on its row's selection "
        f"and on {held_fixed}, with nisel {__version__}, and judged "
        f"within the row by {facts['Within']}.{groups * ('group' in result.table)}"
    )


def summarise(result: RowResult) -> tuple[list[str], list[str]]:
    lines = [tally(result)]
    if result.selected.any():
        shown = strongest(result, _TERMINAL_ROWS)
        lines += ["The strongest:", *format_rows(shown, _TERMINAL_COLUMNS)]
    return format_facts(key_facts(result)), lines
