"""What the report and the terminal say of an analysis of ranks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from nisel._version import __version__
from nisel.page._formats import coordinate_format
from nisel.page._terminal import ESTIMATES, format_facts, format_rows

if TYPE_CHECKING:
    from nisel.rcc import RankResult

_RCC = (
    "Morrison J, Simon N. Rank conditional coverage and confidence intervals in high dimensional "
    "problems."
)
_TWEEDIE = "Efron B (2011). Tweedie's formula and selection bias."
_TRUTHS = {
    False: "around the observed estimates",
    True: "around de-biased estimates",
    "envelope": "around both deconvolved and spread-out estimates, with intervals spanning both",
}
_TERMINAL_ROWS = 15
_TERMINAL_NAMES = {name: (name, "") for name in ("rank", "row", "id", "parcel")}


def key_facts(result: RankResult) -> dict[str, str]:
    settings = result.settings
    return {
        "Ranked": f"{len(result.table):,} of {settings['n_estimates']:,} estimates, by "
        f"{settings['ranked_by']}",
        "Noise": settings["noise"],
        "Method": _method(settings),
    }


def _method(settings: dict[str, Any]) -> str:
    if settings["method"] == "leads":
        return "priors fitted to all the z scores and to the blocks' leads"
    if settings["method"] == "conditional":
        sides = "two" if settings["use_abs"] else "one"
        return f"the normal law truncated at a {sides}-sided p of {settings['p_threshold']:g}"
    truth = "around known values" if settings["method"] == "oracle" else _TRUTHS[settings["debias"]]
    return f"{settings['n_boot']:,} {settings['method']} bootstrap replicates {truth}"


def references(result: RankResult) -> list[str]:
    return {"leads": [_TWEEDIE], "conditional": []}.get(result.settings["method"], [_RCC])


def methods_paragraph(result: RankResult) -> str:
    facts, settings = key_facts(result), result.settings
    opening = (
        f"We report {facts['Ranked']}. Estimates and {100 * settings['level']:g}% intervals were "
        "corrected for"
    )
    source = f"with nisel {__version__}, from {facts['Method']}"
    if settings["method"] == "conditional":
        return (
            f"{opening} passing a threshold {source}. Each estimate maximises the conditional "
            "likelihood, and each interval inverts the conditional test with equal tails."
        )
    caveat = (
        "Coverage is approximate, and refers to whichever estimate takes a rank, not to one named "
        "beforehand."
    )
    if settings["method"] == "leads":
        return (
            f"{opening} selection {source}, by Tweedie's formula (Efron, 2011). The method is "
            "nisel's own. It estimates each lead's marginal effect, and its intervals allow for "
            f"unknown linkage disequilibrium within blocks. {caveat}"
        )
    credit = "The deconvolution and the spanning are nisel's own. " * (
        settings["debias"] == "envelope"
    )
    return (
        f"{opening} rank (Morrison and Simon) {source} (noise: {facts['Noise']}; "
        f"{settings['pooling']} errors pooled at each rank). {credit}{caveat}"
    )


def summarise(result: RankResult) -> tuple[list[str], list[str]]:
    best = result.table.nsmallest(_TERMINAL_ROWS, "rank")
    heading = f"The best {len(best)}, with {100 * result.settings['level']:g}% intervals:"
    places = {axis: (axis, coordinate_format(result.table)) for axis in "xyz"}
    rows = format_rows(best, _TERMINAL_NAMES | places | ESTIMATES)
    return format_facts(key_facts(result)), [heading, *rows]
