"""An analysis of regions in words, for the report and the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from nisel._version import __version__
from nisel.page._formats import CORRECTIONS, design_facts, estimand_sentence
from nisel.page._terminal import ESTIMATES, P_VALUES, format_facts, format_rows

if TYPE_CHECKING:
    from nisel.tracks import RegionResult

REFERENCE = (
    "Benjamini, Y., Taylor, J. and Irizarry, R. A. (2016). Selection corrected statistical "
    "inference for region detection with high-throughput assays. Preprint."
)
_TERMINAL_ROWS = 15
_TERMINAL_COLUMNS = {
    "region_id": ("id", "d"),
    "chrom": ("chrom", ""),
    "start": ("start", "d"),
    "end": ("end", "d"),
    "n_sites": ("sites", "d"),
    **ESTIMATES,
    **P_VALUES,
}


def strongest(table: pd.DataFrame, n_rows: int) -> pd.DataFrame:
    """Return the regions with the smallest p-values; among equal ones, the longest first."""
    return table.sort_values(["p_value", "n_sites"], ascending=[True, False]).head(n_rows)


def tally(result: RegionResult) -> str:
    if result.table.empty:
        return "No region passes the threshold."
    alpha = 1 - result.settings["level"]
    return (
        f"Regions: {len(result.table):,}, of which {(result.table['p_adjusted'] <= alpha).sum():,} "
        f"with an adjusted p of at most {alpha:g}."
    )


def key_facts(result: RegionResult) -> dict[str, str]:
    settings = result.settings
    facts = {"Sites": f"{len(result.sites):,}"}
    if "positions" in settings:
        facts["Sites"] += f"; positions from {settings['positions']}"
    if result.design is not None:
        facts["Samples"] = str(len(result.design))
        if settings.get("design"):
            key = settings["rows_matched_by"]
            facts["Samples"] += f", matched by {f'the column {key!r}' if key else 'order'}"
        facts["Model"] = ", ".join(result.design.columns)
        if left_out := settings.get("columns_left_out"):
            facts["Left out"] = ", ".join(f"{name} ({why})" for name, why in left_out.items())
        facts["Contrast"] = settings["contrast"]
        facts |= design_facts(settings)
    elif "correlation_length" in settings:
        length = settings["correlation_length"]
        facts["Track"] = (
            f"{settings['estimate_column']!r} with standard error {settings['se_column']!r}; "
            + (f"correlation exp(-d / {length:g}) at d bases" if length else "independent sites")
        )
    facts["Regions"] = (
        f"{'|effect|' if settings['two_sided'] else 'effect'} > {settings['threshold']:g}, gaps up "
        f"to {settings['max_gap']:g} bases"
        + (f", smoothed over {settings['smoothing']} sites" if settings["smoothing"] > 1 else "")
    )
    return facts


def methods_paragraph(result: RegionResult) -> str:
    settings = result.settings
    if result.design is None:
        model = f"Estimates at {len(result.sites):,} sites were taken to have a known covariance"
    else:
        groups = settings.get("variance_groups")
        model = (
            f"The effect {settings['contrast']} was estimated by least squares at each of "
            f"{len(result.sites):,} sites in {len(result.design)} samples (model: "
            f"{', '.join(result.design.columns)}). Its local covariance was estimated from the "
            f"residuals{f', apart for each level of {groups}' if groups else ''}"
        )
    if settings["inflation"]:
        model += f", with a diagonal inflation of {settings['inflation']:g}"
    return (
        f"{estimand_sentence(settings)}{model}. Regions were runs of neighbouring sites of one "
        f"sign with {key_facts(result)['Regions']}. {_inference_sentences(result)} "
        f"P-values were adjusted by {CORRECTIONS[settings['correction']]}."
    )


def _inference_sentences(result: RegionResult) -> str:
    settings = result.settings
    method, level = settings.get("method", "paper"), f"{100 * settings['level']:g}%"
    given = (
        f"computed given its selection (Benjamini, Taylor and Irizarry, 2016), with the "
        f"{settings['profile']} profile, in nisel {__version__}."
    )
    changes = [
        "p-values came from the more cautious of two models, with and without flanking sites"
    ]
    changes += ["a truncated t replaced the normal"] * (result.design is not None)
    if method == "posterior":
        first = (
            f"Each region's mean effect and {level} credible interval came from a prior fitted to "
            f"the whole track, by nisel's own empirical Bayes method. Its p-value was {given}"
        )
    else:
        first = f"Each region's mean effect, {level} confidence interval and p-value were {given}"
        changes[0] = changes[0].replace("p-values", "p-values and limits")
    if method != "paper":
        changes.append("the flanks' means were corrected for selection")
        changes += ["local covariances were shrunk"] * (result.design is not None)
    if method == "conditional" and settings["two_sided"]:
        changes.append("a region's sign counted as evidence")
    return f"{first} Unlike in that paper, {'; '.join(changes)}."


def summarise(result: RegionResult) -> tuple[list[str], list[str]]:
    lines = [tally(result)]
    if len(shown := strongest(result.table, _TERMINAL_ROWS)):
        which = f"The {len(shown)} with the smallest p" if len(shown) < len(result.table) else "All"
        lines.append(f"{which}, with {100 * result.settings['level']:g}% intervals:")
        lines += format_rows(shown, _TERMINAL_COLUMNS)
    return format_facts(key_facts(result)), lines
