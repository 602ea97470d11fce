"""A paragraph for a paper's Results."""

from typing import Any

import pandas as pd

from nisel.clusters.options import _remarks
from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.questions._notes import all_remarks, flagged_voxels, has_remark
from nisel.clusters.questions._verdict import choose_test, disagreements
from nisel.clusters.report._nouns import is_array, row_noun, site
from nisel.clusters.report._terminal import nothing_found
from nisel.clusters.report._units import follow_up_units, units_of
from nisel.clusters.report._verdict import name_test
from nisel.clusters.report._wording import describe_rule
from nisel.page._formats import coordinate_format, count, effect_format, format_p

_MOST_DESCRIBED = 5
# A row's note speaks to the analyst, and these to a paper's reader.
_CAVEATS = {
    _remarks.MAY_BE_NOISE: "Noise alone could have made it, so it needs repeating.",
    _remarks.RARE: "Little of the map resembles it, so the prior adds little.",
    _remarks.ROUGH: "It is rougher than the model of the noise assumes.",
    _remarks.UNSETTLED: "Its computation did not settle.",
    _remarks.MIXED_POORLY: "Its sampler mixed poorly.",
}


def results_paragraph(result: ClusterAnswers) -> str:
    table, settings = result.table, result.settings
    if table.empty:
        return nothing_found(settings)
    n_positive = int((table["peak_stat"] > 0).sum())
    signs = (
        f" ({n_positive:,} positive, {len(table) - n_positive:,} negative)" * settings["two_sided"]
    )
    test = choose_test(table, settings)
    n_significant = int(test.significant(table).sum())
    which = f"{'first' if settings.get('single_sites') else 'largest'} {_MOST_DESCRIBED} " * (
        len(table) > _MOST_DESCRIBED
    )
    noun, defined = row_noun(settings), "namely" if settings.get("top") else "defined by"
    opening = (
        f"We found {count(len(table), noun)}{signs}, {defined} {describe_rule(settings)}. "
        f"Each {noun} was tested by {name_test(table, settings)}; {n_significant:,} of "
        f"{len(table):,} {'was' if n_significant == 1 else 'were'} significant at {test.alpha:g}. "
        f"The mean effects of the {which}{noun}s are in {units_of(settings)}, and are "
        f"corrected for selection by nisel's {settings['method']} method."
    )
    if result.follow_up is not None:
        opening += (
            f" Follow-ups are in {follow_up_units(settings)}, and allow for the same selection."
        )
    if result.peaks is not None and settings["method"] != "posterior":
        opening += " All other corrections are by its posterior method."
    described = table.nlargest(_MOST_DESCRIBED, "n_voxels")
    sentences = [opening]
    # Parts of the other clusters would only lengthen the paragraph; the tables have them.
    in_detail = {described["cluster_id"].iloc[0], *table["cluster_id"][test.significant(table)]}
    for row in described.to_dict("records"):
        remarks = all_remarks(row["note"], result.warnings)
        effect = _effect(row, table, settings, has_remark(remarks, _remarks.INTERVAL_ONLY))
        sentences += [f"{_identify(row, table, settings)} {effect}.", *_caveats(remarks)]
        if row["cluster_id"] in in_detail and not has_remark(remarks, _remarks.INTERVAL_ONLY):
            sentences += _parts(row, result)
        sentences += _follow_ups(row, result)
    return " ".join(sentences + _explain_disagreements(described, settings))


def _identify(row: dict[Any, Any], table: pd.DataFrame, settings: dict[str, Any]) -> str:
    name, height = (
        f"Cluster {row['cluster_id']}",
        f"{settings['statistic']} = {row['peak_stat']:.2f}",
    )
    size = count(row["n_voxels"], site(settings))
    if settings.get("single_sites"):
        name, facts = f"The {site(settings)} {row['peak_site']}", [height]
    elif is_array(settings):
        extent = f" among {row['n_nodes']} nodes" if "n_nodes" in row else f": {row['extent']}"
        facts = [size + extent, f"peak {height} at {row['peak_site']}"]
    else:
        peak = ", ".join(format(row[axis], coordinate_format(table)) for axis in "xyz")
        facts = [size, f"peak {height} at {peak} mm"]
    if "structure" in row:
        area = f"{row['area_mm2']:,.0f} mm\N{SUPERSCRIPT TWO}, " * pd.notna(row["area_mm2"])
        facts.insert(1, area + row["structure"].replace("_", " "))
    facts += [row["peak_label"]] if "peak_label" in row else []
    test = choose_test(table, settings)
    if pd.notna(p := row[test.column]):
        facts.append(f"{'FWE' if test.is_family_wise else 'adjusted'} {_p_is(p)}")
    return f"{name} ({'; '.join(facts)})"


def _effect(
    row: dict[Any, Any], table: pd.DataFrame, settings: dict[str, Any], interval_only: bool
) -> str:
    if pd.isna(row["ci_lower"]):
        return "could not be estimated"
    estimate, lower, upper, naive = (
        format(row[name], effect_format(table["naive"]))
        for name in ("estimate", "ci_lower", "ci_upper", "naive")
    )
    interval = f"{100 * settings['level']:g}% interval {lower} to {upper}"
    if interval_only or pd.isna(row["estimate"]):
        text = f"gave too little evidence to tell the size of its effect ({interval})"
    else:
        text = f"had an effect of {estimate} ({interval}; uncorrected {naive})"
    if not interval_only and pd.notna(row.get("cohens_d")):
        d = (row[f"cohens_d{end}"] for end in ("", "_lower", "_upper"))
        text += ", or Cohen's d = {:.2f} ({:.2f} to {:.2f})".format(*d)
        text += f" in a typical {site(settings)}" * (not settings.get("single_sites"))
    if pd.notna(row.get("r")):
        name = "partial r" if settings["r_is_partial"] else "r"
        r = "{r:z.2f} ({r_lower:z.2f} to {r_upper:z.2f}; uncorrected {r_naive:z.2f})"
        if interval_only:
            r = "{r_lower:z.2f} to {r_upper:z.2f}"
        text += f"; its correlation with {settings['covariate']} was {name} = {r.format(**row)}"
    if pd.notna(size := row.get("n_replicate")):
        text += f"; a replication needs {size:,.0f} subjects for {settings['power']:.0%} power"
        text += f" to detect the {row_noun(settings)}'s mean"
    return text


def _parts(row: dict[Any, Any], result: ClusterAnswers) -> list[str]:
    """The effect at the cluster's highest peak, and in its largest parcel if it has several."""
    sentences, number, digits = [], row["cluster_id"], effect_format(result.table["naive"])
    if result.peaks is not None and row["n_voxels"] > 1:
        for _, peak in result.peaks[result.peaks["cluster_id"] == number].head(1).iterrows():
            sentences.append(f"At its peak the effect was {_figures(peak, digits)}.")
    if result.parcels is not None:
        parcels = result.parcels[result.parcels["cluster_id"] == number]
        if len(parcels) > 1:
            part = parcels.iloc[0]
            size = count(part["n_voxels"], site(result.settings))
            sentences.append(
                f"In its largest part ({part['label']}; {size}) it was {_figures(part, digits)}."
            )
    return sentences


def _follow_ups(row: dict[Any, Any], result: ClusterAnswers) -> list[str]:
    if (table := result.follow_up) is None:
        return []
    found = []
    for _, other in table[table["cluster_id"] == row["cluster_id"]].iterrows():
        alike = (table["contrast"] == other["contrast"]) | result.settings[
            "follow_up_in_same_units"
        ]
        digits = effect_format(table["naive"][alike])
        found.append(f"{_figures(other, digits)} for {other['contrast']}")
    return [
        f"Its follow-up {'effect was' if len(found) == 1 else 'effects were'} {'; '.join(found)}."
    ]


def _figures(row: pd.Series, digits: str) -> str:
    names = "estimate", "ci_lower", "ci_upper", "naive"
    return "{} ({} to {}; uncorrected {})".format(*(f"{row[name]:z{digits}}" for name in names))


def _caveats(remarks: list[str]) -> list[str]:
    caveats = [text for remark, text in _CAVEATS.items() if has_remark(remarks, remark)]
    return caveats + [
        f"The map is {flag} in {voxels} of it, so its effect may be understated."
        for flag, voxels in flagged_voxels(remarks).items()
    ]


def _explain_disagreements(rows: pd.DataFrame, settings: dict[str, Any]) -> list[str]:
    """Give each reason once, with the clusters that it holds for."""
    sentences = []
    noun, names = row_noun(settings), "peak_site" if settings.get("single_sites") else "cluster_id"
    for reason, ids in rows[names].groupby(disagreements(rows, settings), sort=False):
        if reason:
            *others, last = map(str, ids)
            named = f"{noun}s {', '.join(others)} and {last}" if others else f"{noun} {last}"
            sentences.append(f"For {named}, {reason}.")
    return sentences


def _p_is(p: float) -> str:
    return f"p {text}" if (text := format_p(p)).startswith("<") else f"p = {text}"
