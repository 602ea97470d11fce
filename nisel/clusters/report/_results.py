"""A paragraph for a paper's Results."""

from typing import Any

import pandas as pd

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.report._terminal import UNITS, nothing_found, site
from nisel.clusters.report._wording import describe_rule
from nisel.page._formats import coordinate_format, count, effect_format, format_p

_MOST_DESCRIBED = 5


def results_paragraph(result: ClusterAnswers) -> str:
    table, settings = result.table, result.settings
    if table.empty:
        return nothing_found(settings)
    n_positive = int((table["peak_stat"] > 0).sum())
    signs = (
        f" ({n_positive:,} positive, {len(table) - n_positive:,} negative)" * settings["two_sided"]
    )
    which = f"largest {_MOST_DESCRIBED} " * (len(table) > _MOST_DESCRIBED)
    opening = (
        f"We found {count(len(table), 'cluster')}{signs}, defined by {describe_rule(settings)}. "
        f"The mean effects of the {which}clusters are in {UNITS[settings['units']]}, and are "
        f"corrected for selection by nisel's {settings['method']} method. Each p-value is "
        "conditional on its cluster being selected, and is not adjusted across clusters."
    )
    rows = table.nlargest(_MOST_DESCRIBED, "n_voxels").to_dict("records")
    return " ".join([opening, *(_describe(row, table, settings) for row in rows)])


def _describe(row: dict[Any, Any], table: pd.DataFrame, settings: dict[str, Any]) -> str:
    peak = ", ".join(format(row[axis], coordinate_format(table)) for axis in "xyz")
    facts = [
        count(row["n_voxels"], site(settings)),
        f"peak {settings['statistic']} = {row['peak_stat']:.2f} at {peak} mm",
    ]
    if "structure" in row:
        area = f"{row['area_mm2']:,.0f} mm\N{SUPERSCRIPT TWO}, " * pd.notna(row["area_mm2"])
        facts.insert(1, area + row["structure"].replace("_", " "))
    facts += [row["peak_label"]] if "peak_label" in row else []
    facts += [f"FWE {_p_is(row['p_fwe'])}"] if "p_fwe" in row else []
    text = f"Cluster {row['cluster_id']} ({'; '.join(facts)})"
    if pd.isna(row["estimate"]):
        return f"{text} could not be estimated."
    estimate, lower, upper, naive = (
        format(row[name], effect_format(table["naive"]))
        for name in ("estimate", "ci_lower", "ci_upper", "naive")
    )
    text += (
        f" had an effect of {estimate} ({100 * settings['level']:g}% interval {lower} to {upper}; "
        f"uncorrected {naive}; {_p_is(row['p_value'])})"
    )
    if pd.notna(row.get("cohens_d")):
        d = (row[f"cohens_d{end}"] for end in ("", "_lower", "_upper"))
        text += ", or Cohen's d = {:.2f} ({:.2f} to {:.2f})".format(*d)
        text += f" in a typical {site(settings)}"
    if pd.notna(size := row.get("n_replicate")):
        text += f"; a replication needs {size:,.0f} subjects for {settings['power']:.0%} power"
        text += " to detect the cluster's mean"
    return f"{text}."


def _p_is(p: float) -> str:
    return f"p {text}" if (text := format_p(p)).startswith("<") else f"p = {text}"
