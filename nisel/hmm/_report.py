"""The report of bounds along a genome."""

from nisel.hmm._plot import plot_bounds
from nisel.hmm._saving import COLUMNS, TrackBounds
from nisel.hmm._wording import (
    REFERENCE,
    is_trusted,
    key_facts,
    leading_rows,
    methods_paragraph,
    tally,
)
from nisel.page._frame import Picture, Section, Table, Text, build_page
from nisel.page._table import format_table

_MOST_REGIONS = 200
_LAYOUT: dict[str, tuple[str, ...]] = {
    "Set": ("{}", "set"),
    "Position": ("{}:{:,}-{:,}", "chrom", "start", "end"),
    "Sites": ("{:,}", "n_sites"),
    "Mean score": ("{:.3g}", "mean_score"),
    "Lower": ("{:.3f}", "lower"),
    "Upper": ("{:.3f}", "upper"),
    "Estimate": ("{:.3f}", "posterior_fdr"),
    "Simes": ("{:.3f}", "simes_upper"),
    "Method": ("{}", "method"),
}


def make_bounds_report(result: TrackBounds, *, title: str | None) -> str:
    caption = "The scores along the genome, and their histogram."
    if is_trusted(result):
        caption = (
            "Top: the scores, in orange where signal is more likely than not, and the posterior "
            "probability of signal. Left: the fitted densities, each scaled by its share of the "
            "sites. Right: the bounds for each set, with its number of sites."
        )
    picture = Picture(
        plot_bounds(result), "The track and its fit. The table has the bounds.", caption
    )
    return build_page(
        title=title or "How many of the selected sites are false?",
        facts=key_facts(result),
        warnings=result.warnings,
        sections=[
            Section("The track and the model", [Text(tally(result)), picture]),
            Section("Bounds", [_table(result)]),
        ],
        methods=methods_paragraph(result),
        references=[REFERENCE],
        settings=result.settings,
    )


def _table(result: TrackBounds) -> Table:
    shown = leading_rows(result.table, _MOST_REGIONS)
    caption = "The proportion of null sites in each set."
    if len(shown) < len(result.table):
        caption += f" The {_MOST_REGIONS} regions with the most signal are shown."
    return format_table(shown, _LAYOUT, COLUMNS, caption=caption)
