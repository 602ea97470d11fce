"""The report of an analysis of ranks."""

from nisel.page._formats import coordinate_format, effect_format
from nisel.page._frame import Picture, Section, build_page
from nisel.page._table import format_table
from nisel.rcc._plot import plot_rank_intervals
from nisel.rcc._result import COLUMNS, RankResult, with_names
from nisel.rcc._wording import key_facts, methods_paragraph, references

_MOST_ROWS = 100


def make_rank_report(result: RankResult, *, title: str | None) -> str:
    shown = with_names(result.table.nsmallest(_MOST_ROWS, "rank"))
    level, effect = result.settings["level"], f"{{:{effect_format(shown['naive'])}}}"
    layout: dict[str, tuple[str, ...]] = {
        "Rank": ("{}", "rank"),
        "Row": ("{}", "row"),
        "Name": ("{}", "id"),
        "Parcel": ("{}", "parcel"),
        "Place (mm)": (", ".join([f"{{:{coordinate_format(result.table)}}}"] * 3), "x", "y", "z"),
        "Naive": (effect, "naive"),
        "Corrected": (effect, "estimate"),
        f"{100 * level:g}% interval": (f"{effect} to {effect}", "ci_lower", "ci_upper"),
    }
    caption = f"The best {len(shown)} of {len(result.table):,} ranks."
    untested = shown.assign(p_adjusted=float("nan"))  # no row is set in bold
    table = format_table(untested, layout, COLUMNS, caption=caption, level=level)
    plot = Picture(
        plot_rank_intervals(result, top=_MOST_ROWS),
        "Naive and corrected estimates against rank. The table has the values.",
        "The best ranks tend to owe part of their size to noise, so an interval need not contain "
        "its naive estimate.",
    )
    return build_page(
        title=title or "Effects corrected for their rank",
        facts=key_facts(result),
        warnings=result.warnings,
        sections=[Section("Intervals by rank", [plot]), Section("Table", [table])],
        methods=methods_paragraph(result),
        references=references(result),
        settings=result.settings,
    )
