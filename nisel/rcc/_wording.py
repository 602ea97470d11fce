"""What the report and the terminal say of an analysis of ranks."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nisel._version import __version__
from nisel.page._formats import coordinate_format
from nisel.page._terminal import ESTIMATES, format_facts, format_rows

if TYPE_CHECKING:
    from nisel.rcc import RankResult

REFERENCE = (
    "Morrison J, Simon N. Rank conditional coverage and confidence intervals in high dimensional "
    "problems."
)
_TRUTHS = {
    False: "around the observed estimates",
    True: "around de-biased estimates",
    "envelope": "around both deconvolved and spread-out estimates, with intervals spanning both",
}
_TERMINAL_ROWS = 15
_TERMINAL_NAMES = {name: (name, "") for name in ("rank", "row", "id", "parcel")}


def key_facts(result: RankResult) -> dict[str, str]:
    settings = result.settings
    truth = "around known values" if settings["method"] == "oracle" else _TRUTHS[settings["debias"]]
    return {
        "Ranked": f"{len(result.table):,} of {settings['n_estimates']:,} estimates, by "
        f"{settings['ranked_by']}",
        "Noise": settings["noise"],
        "Method": f"{settings['n_boot']:,} {settings['method']} bootstrap replicates {truth}",
    }


def methods_paragraph(result: RankResult) -> str:
    facts, settings = key_facts(result), result.settings
    credit = "The deconvolution and the spanning are nisel's own. " * (
        settings["debias"] == "envelope"
    )
    return (
        f"We report {facts['Ranked']}. Estimates and {100 * settings['level']:g}% intervals were "
        f"corrected for rank (Morrison and Simon) with nisel {__version__}, from "
        f"{facts['Method']} (noise: {facts['Noise']}; {settings['pooling']} errors pooled at each "
        f"rank). {credit}Coverage is approximate, and refers to whichever estimate takes a rank, "
        "not to one named beforehand."
    )


def summarise(result: RankResult) -> tuple[list[str], list[str]]:
    best = result.table.nsmallest(_TERMINAL_ROWS, "rank")
    heading = f"The best {len(best)}, with {100 * result.settings['level']:g}% intervals:"
    places = {axis: (axis, coordinate_format(result.table)) for axis in "xyz"}
    rows = format_rows(best, _TERMINAL_NAMES | places | ESTIMATES)
    return format_facts(key_facts(result)), [heading, *rows]
