"""What the terminal and the report say of bounds along a genome."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from nisel._version import __version__
from nisel.page._formats import design_facts
from nisel.page._terminal import format_facts, format_rows, printable

if TYPE_CHECKING:
    from nisel.hmm._saving import TrackBounds

REFERENCE = (
    "Perrot-Dockès M, Blanchard G, Neuvial P, Roquain E (2023). Selective inference for false "
    "discovery proportion in a hidden Markov model. TEST."
)
_KINDS = {
    "z": "z scores",
    "p": "p-values, as one-sided z scores",
    "neglog10": "-log10 p-values, as one-sided z scores",
    "score": "scores",
}
_POLICIES = {
    "p_value": "the sites with p < {p_threshold:g}",
    "sun_cai": "the largest set with a posterior FDR of at most {fdr:g}",
    "viterbi": "the signal sites of the Viterbi path",
}
_LEAST_WAVES = 0.01  # of the variance; the length of weaker waves is mostly chance
_TERMINAL_ROWS = 15
_TERMINAL_COLUMNS = {
    "set": ("set", ""),
    "position": ("position", ""),
    "n_sites": ("sites", "d"),
    "lower": ("lower", ""),
    "upper": ("upper", ""),
    "posterior_fdr": ("estimate", ""),
    "simes_upper": ("Simes", ""),
    "method": ("method", ""),
}


def is_trusted(result: TrackBounds) -> bool:
    """Tell whether the model gave any numbers."""
    return bool((result.posterior_null >= 0).any())


def describe_waves(settings: dict[str, Any]) -> str:
    """Complete the sentence "Waves hold ..."."""
    share = f"{settings['wave_share']:.1%} of the noise's variance"
    if settings["wave_share"] < _LEAST_WAVES:
        return share
    if settings["wave_period"]:
        return f"{share} (period about {settings['wave_period']:.0f} sites)"
    return f"{share} (correlation length about {settings['wave_length']:.0f} sites)"


def key_facts(result: TrackBounds) -> dict[str, str]:
    settings = result.settings
    model = f"{_states(result)}; the null density is {_null(result)}"
    if is_trusted(result):
        (_, enter), (leave, _) = settings["transition"]
        model += f"; a run of signal starts with chance {enter:.2g} and ends with {leave:.2g}"
    return {
        "Input": ", ".join(settings["source"][:3]) + (", ..." if settings["source"][3:] else ""),
        "Sites": f"{settings['n_sites']:,} {_scores(result)}",
        **design_facts(settings),
        "Model": model,
        **({"Waves": describe_waves(settings)} if _has_waves(result) else {}),
        "Bounds": f"on the proportion of null sites, each one-sided at {_level(result)}",
    }


def tally(result: TrackBounds) -> str:
    table = result.table
    if not is_trusted(result):
        return (
            "No bounds: the fitted model cannot be trusted, so any share of each set may be null. "
            "The warnings say why."
        )
    if not table["n_sites"].any():
        return "No site is selected, so there is nothing to bound."
    n_regions = (table["kind"] == "region").sum()
    origin = result.settings["regions"] or "the Viterbi path"
    return (
        f"{n_regions:,} region{'' if n_regions == 1 else 's'} from {origin}. Each bound holds for "
        "its own row, not for all rows at once."
    )


def leading_rows(table: pd.DataFrame, n_regions: int) -> pd.DataFrame:
    """Keep the policies, and the regions with the most sites of signal by their upper bound."""
    is_region = table["kind"] == "region"
    signal = (table["n_sites"] * (1 - table["upper"].fillna(1)))[is_region]
    return table[~is_region | table.index.isin(signal.nlargest(n_regions).index)]


def methods_paragraph(result: TrackBounds) -> str:
    settings = result.settings
    text = (
        f"With nisel {__version__}, a hidden Markov model of {_states(result)} was fitted by EM to "
        f"{settings['n_sites']:,} {_scores(result)}. The chain restarted at each chromosome. The "
        f"null density was {_null(result)}, and the alternative was a kernel estimate. "
    )
    if settings.get("fitting") == "separated":
        text += "Each fitted density was cleared of the other as far as the likelihood allowed. "
    if not is_trusted(result):
        return text + "The fit could not be trusted, and no bounds were derived from it."
    methods = " and ".join(result.table["method"].unique()) or settings["method"]
    draws = f", {settings['n_boot']} bootstrap sequences" if settings["n_boot"] else ""
    policies = result.table.loc[result.table["kind"] == "policy", "set"]
    sets = [_POLICIES[name].format_map(settings) for name in policies]
    sets.append("the given regions" if settings["regions"] else "each run of the Viterbi path")
    if _has_waves(result):
        text += f"Waves shared by neighbouring null sites held {describe_waves(settings)}. "
        if settings["fitting"] == "paper" or settings["method"] == "plugin":
            text += "The bounds did not allow for them. "
        else:
            rows = "The regions' bounds" if settings["method"] == "naive" else "The bounds"
            text += f"{rows} also covered rival fits with waves and with fainter signal. "
    return text + (
        f"The sets were {'; '.join(sets)}. "
        f"The proportion of null sites in each set was bounded from each side at "
        f"{_level(result)} (Perrot-Dockès et al., 2023; {methods}{draws})."
    )


def _has_waves(result: TrackBounds) -> bool:
    """Tell whether waves were measured, which earlier releases did not do."""
    return result.settings.get("wave_share") is not None


def _states(result: TrackBounds) -> str:
    return (
        "a null state and two kinds of signal"
        if result.settings.get("n_states") == 3
        else "two states"
    )


def _level(result: TrackBounds) -> str:
    return f"{100 * (1 - result.settings['beta']):g}%"


def _null(result: TrackBounds) -> str:
    return "estimated" if result.settings["null"] == "estimated" else "standard normal"


def _scores(result: TrackBounds) -> str:
    settings = result.settings
    if settings["kind"] != "wilcoxon":
        return f"{_KINDS[settings['kind']]} (column {settings['column']})"
    groups = " against ".join(f"{name} (n = {n})" for name, n in settings["groups"].items())
    kind = "signed-rank " if settings.get("paired") else ""
    return f"scaled Wilcoxon {kind}statistics of {groups}"


def summarise(result: TrackBounds) -> tuple[list[str], list[str]]:
    shown = leading_rows(result.table, _TERMINAL_ROWS)
    cells = {
        name: shown[name].map("{:.3f}".format).where(shown[name].notna(), "n/a")
        for name in ("lower", "upper", "posterior_fdr", "simes_upper")
    }
    positions = [
        f"{row.chrom}:{row.start}-{row.end}" if row.kind == "region" else ""
        for row in shown.itertuples()
    ]
    cut = [f"The {_TERMINAL_ROWS} regions with the most signal are shown."]
    rows = format_rows(
        shown.assign(position=positions if any(positions) else None, **cells),
        _TERMINAL_COLUMNS,
        remarks=cut if len(shown) < len(result.table) else [],
    )
    return format_facts(key_facts(result)), [printable(tally(result)), *rows]
