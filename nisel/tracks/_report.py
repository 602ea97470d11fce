"""The report of an analysis of regions."""

import pandas as pd

from nisel.page._forest import draw_forest
from nisel.page._formats import effect_format
from nisel.page._frame import Picture, Section, Table, Text, build_page
from nisel.page._table import format_table
from nisel.tracks._columns import COLUMNS
from nisel.tracks._plot import plot_region
from nisel.tracks._result import RegionResult
from nisel.tracks._wording import REFERENCE, key_facts, methods_paragraph, strongest, tally

_MOST_ROWS = 200
_MOST_IN_FOREST = 25
_MOST_PLOTS = 3


def make_region_report(result: RegionResult, *, title: str | None) -> str:
    return build_page(
        title=title or "Region effects, corrected for selection",
        facts=key_facts(result),
        warnings=result.warnings,
        sections=_findings(result)
        if len(result.table)
        else [Section("Regions", [Text(tally(result))])],
        methods=methods_paragraph(result),
        references=[REFERENCE],
        settings=result.settings,
    )


def _findings(result: RegionResult) -> list[Section]:
    shown = strongest(result.table, _MOST_ROWS)
    top = shown.head(_MOST_IN_FOREST)
    names = [f"{row.region_id}  {row.chrom}:{row.start:,}" for row in top.itertuples()]
    forest = Picture(
        draw_forest({"corrected": top}, names, axis_label="Mean effect"),
        "Forest plot of naive and corrected effects. The table has the values.",
        "Naive means, and corrected estimates with their intervals, from the smallest p-value "
        "down. A naive mean tends to overstate the effect, since the same noise helped to select "
        "the region.",
    )
    plots = [
        Picture(
            plot_region(result, region_id),
            f"The sites of region {region_id}. The table has its effect.",
            f"Region {region_id}, shaded, with its neighbouring sites.",
        )
        for region_id in top["region_id"].head(_MOST_PLOTS)
    ]
    advice = (
        " If you report only those, give the limits in the full table's fcr_lower and fcr_upper."
    )
    if result.settings.get("method") == "posterior":
        advice = " The intervals stay valid if you report only those."
    return [
        Section("Naive and corrected effects", [forest]),
        Section("The regions with the smallest p-values", plots),
        Section("Table", [Text(tally(result) + advice), _table(result, shown)]),
    ]


def _table(result: RegionResult, shown: pd.DataFrame) -> Table:
    level, effect = result.settings["level"], f"{{:{effect_format(shown['naive'])}}}"
    layout: dict[str, tuple[str, ...]] = {
        "Region": ("{}", "region_id"),
        "Position": ("{}:{:,}-{:,}", "chrom", "start", "end"),
        "Sites": ("{:,}", "n_sites"),
        "Naive": (effect, "naive"),
        "Corrected": (effect, "estimate"),
        f"{100 * level:g}% interval": (f"{effect} to {effect}", "ci_lower", "ci_upper"),
        "p": ("", "p_value"),
        "p adjusted": ("", "p_adjusted"),
        "p min. effect": ("", "p_min_effect"),
    }
    caption = "Mean effects, in the units of the values, from the smallest p-value down."
    if len(shown) < len(result.table):
        caption += f" {len(shown)} of {len(result.table):,} regions are shown."
    return format_table(shown, layout, COLUMNS, caption=caption, level=level)
