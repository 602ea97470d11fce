"""A cluster result as text for the terminal."""

from typing import Any

import pandas as pd

from nisel.clusters.questions._verdict import choose_test, with_disagreements
from nisel.clusters.report._nouns import describe_top, is_array, row_noun, site
from nisel.clusters.report._units import follow_up_units, units_of
from nisel.clusters.report._verdict import tally
from nisel.page._formats import coordinate_format, count, design_facts, plural
from nisel.page._terminal import ESTIMATES, P_AS_BOUND, format_facts, format_rows, printable

_ROWS_OF_EACH_SIGN = 10
_CLUSTERS_FOLLOWED_UP = 5
# Column: its heading and format. A column that the table lacks, or that is empty, is not shown.
_SHOWN = {
    "cluster_id": ("id", "d"),
    "structure": ("structure", ""),
    "n_voxels": ("voxels", "d"),
    "area_mm2": ("mm2", ".0f"),
    "x": ("x", "z.0f"),
    "y": ("y", "z.0f"),
    "z": ("z", "z.0f"),
    "peak_site": ("at", ""),
    "peak_stat": ("peak", ".2f"),
    **ESTIMATES,
    "effect_estimate": ("effect", "z.3g"),
    "cohens_d": ("d", "z.2f"),
    "r": ("r", "z.2f"),
    "test": ("", P_AS_BOUND),  # stands for the column of the one test
    "p_min_effect": ("p min.", P_AS_BOUND),
    "n_replicate": ("replicate n", ".0f"),
    "peak_label": ("region", ""),
}
_STATISTIC_SOURCES = {"header": ", from the header", "assumed": ", assumed"}
_NOISE_SOURCES = {
    "fwhm": "as given",
    "acf": "from the given autocorrelation",
    "residuals": "local covariance from the residuals",
    "recorded": "as recorded",
    "map": "estimated from the map",
}
_FOUND = {
    "stat_img": "statistic",
    "df": "df",
    "mask_img": "mask",
    "effect_img": "effect",
    "residuals_img": "residuals",
    "fwhm": "smoothness",
    "connectivity": "connectivity",
    "threshold": "threshold",
    "alpha": "threshold",
    "cluster_threshold": "smallest size",
    "reported_img": "clusters",
    "not_used": "not used",
}
_JOININGS = {
    "none": "no neighbours",
    "graph": "neighbours by an adjacency matrix",
    "edges": "edges joined where they share a node",
}
_HEIGHT_CONTROLS = {"fdr": "FDR", "bonferroni": "Bonferroni"}


def summarise(
    table: pd.DataFrame, settings: dict[str, Any], follow_up: pd.DataFrame | None
) -> tuple[list[str], list[str]]:
    """Describe the input, and the largest clusters."""
    facts = _describe_source(settings) + format_facts(_describe_input(settings))
    if table.empty:
        return facts, [nothing_found(settings)]
    return facts, _describe_result(table, settings) + _describe_follow_ups(
        table, settings, follow_up
    )


def describe_joining(settings: dict[str, Any], of_voxels: str) -> str:
    if is_array(settings):
        return _JOININGS.get(settings["adjacency"], of_voxels)
    along = "neighbours along the mesh's edges"
    return {"voxel": of_voxels, "vertex": along}.get(
        site(settings), f"{along} (voxels: {of_voxels})"
    )


def describe_widths(settings: dict[str, Any], times: str) -> str:
    widths = [f"{width:.1f}" for width in settings["fwhm_mm"]]
    if parts := settings.get("surface"):
        return ", ".join(f"{width} mm {part}" for width, part in zip(widths, parts, strict=True))
    return f" {times} ".join(widths) + " mm"


def nothing_found(settings: dict[str, Any]) -> str:
    if settings.get("regions_img"):
        return "No given region is large enough, and on a side that was asked for."
    if least_p := settings.get("fwe_least_p"):
        return (
            "There are too few subjects for any cluster to pass: the least cluster-level FWE p "
            f"that they allow is {least_p:.3g}, and {settings['cluster_alpha']:g} was asked for."
        )
    if settings.get("n_clusters_before_fwe") and settings.get("single_sites"):
        return f"No {site(settings)} has an FWE p of at most {settings['cluster_alpha']:g}."
    if settings.get("n_clusters_before_fwe"):
        return (
            f"No cluster is large enough for a cluster-level FWE p of "
            f"{settings['cluster_alpha']:g}; "
            f"{settings['n_clusters_before_fwe']:,} passed the threshold."
        )
    if settings.get("top"):
        return f"No {site(settings)} has a positive t."
    return f"No {row_noun(settings)} passes the threshold."


def _describe_source(settings: dict[str, Any]) -> list[str]:
    if not settings.get("source_package"):
        return []
    found = settings["source_found"]
    lines = [f"Source:   {settings['source_package']}, {settings['source']}"]
    if settings["contrast"]:
        lines.append(f"Contrast: {settings['contrast']}")
    lines += [f"  {label + ':':15}{found[name]}" for name, label in _FOUND.items() if name in found]
    return list(map(printable, lines))


def _describe_input(settings: dict[str, Any]) -> dict[str, str]:
    statistic = settings["statistic"]
    df = f" with df {settings['df']:.4g}" if settings["df"] else ""
    height = f"|{statistic}|" if settings["two_sided"] else statistic
    size, sites = settings["cluster_threshold"], plural(site(settings))
    lines = _describe_group(settings) if "n_subjects" in settings else {}
    lines["Map"] = (
        f"{statistic}{df}{_STATISTIC_SOURCES.get(settings['statistic_source'], '')}; "
        f"{count(settings['n_mask_voxels'], site(settings))}"
        f"{' in the mask' * (not is_array(settings))}"
    )
    if settings.get("surface"):
        lines["Mesh"] = ", ".join(dict.fromkeys(settings["mesh"]))
    control = _HEIGHT_CONTROLS.get(settings["height_control"])
    rate = f" ({control} {settings['alpha']:g})" if control else ""
    if settings.get("top"):
        rule = describe_top(settings)
    elif settings["threshold"] is None:
        rule = f"given regions ({settings['regions_img']})"
    else:
        joining = describe_joining(settings, f"{settings['connectivity']}-connected")
        rule = f"{height} > {settings['threshold']:.4g}{rate}, {joining}"
    lines["Selected" if settings.get("single_sites") else "Clusters"] = (
        rule + f", at least {size} {sites}" * (size > 1)
    )
    if settings.get("cluster_alpha"):
        cut = f" of at most {settings['cluster_alpha']:g}" * (settings["cluster_alpha"] < 1)
        lines["FWE"] = (
            f"{row_noun(settings)}-level p{cut}, "
            f"from {settings['fwe_draws']:,} {settings['fwe_null']}"
        ) + ", taking the noise as Gaussian and equally smooth everywhere" * (
            settings["fwe_null"] == "simulated maps"
        )
    if settings["fwhm_mm"]:
        widths = describe_widths(settings, "x")
        lines["Noise"] = f"FWHM {widths}, {_NOISE_SOURCES[settings['noise_source']]}"
    return lines


def _describe_group(settings: dict[str, Any]) -> dict[str, str]:
    design = ", ".join(settings["design_columns"]) + " (added)" * settings["intercept_added"]
    if settings["rows_matched_by"] or settings.get("first_rows"):
        design += f"; rows matched by {'name' if settings['rows_matched_by'] else 'order'}"
    if settings["variance_groups"]:
        design += f"; unequal covariances by {settings['variance_groups']}"
    return {
        "Subjects": f"{settings['n_subjects']}; left out {settings['n_voxels_missing_in_some']:,} "
        f"{plural(site(settings))} missing in some and {settings['n_voxels_constant']:,} constant",
        "Design": design,
        "Contrast": settings["contrast"],
        **design_facts(settings),
        **({"d": settings["cohens_d"]} if settings.get("cohens_d") else {}),
    }


def _describe_follow_ups(
    table: pd.DataFrame, settings: dict[str, Any], follow_up: pd.DataFrame | None
) -> list[str]:
    if follow_up is None:
        return []
    largest = table.nlargest(_CLUSTERS_FOLLOWED_UP, "n_voxels")["cluster_id"]
    shown = follow_up[follow_up["cluster_id"].isin(largest)].assign(note="")
    figures = {name: (heading, "z.3g") for name, (heading, _) in ESTIMATES.items()}
    columns = {"cluster_id": ("id", "d"), "contrast": ("contrast", ""), **figures, "r": _SHOWN["r"]}
    which = f" in the largest {len(largest)} clusters" * (len(largest) < len(table))
    return ["", f"Follow-ups{which}, in {follow_up_units(settings)}", *format_rows(shown, columns)]


def _describe_result(table: pd.DataFrame, settings: dict[str, Any]) -> list[str]:
    # Given labels keep their own order in the table, which is not that of their sizes.
    by_size = table.sort_values("n_voxels", ascending=False, kind="stable")
    shown = by_size.groupby(by_size["peak_stat"] > 0).head(_ROWS_OF_EACH_SIGN).sort_index()
    test = choose_test(table, settings)
    shown = with_disagreements(shown, settings).assign(test=shown[test.column])
    units = units_of(settings)
    if "effect_estimate" in table:
        of_effect = settings.get("effect_units") or "the effect map's"
        units += f" (effect: in {of_effect})"
    columns = _SHOWN | {axis: (axis, coordinate_format(table)) for axis in "xyz"}
    columns["n_voxels"] = ("voxels" if site(settings) == "voxel" else "size", "d")
    if settings.get("single_sites"):
        del columns["n_voxels"]
        columns["peak_site"], columns["peak_stat"] = (site(settings), ""), ("t", ".2f")
    columns["test"] = (test.heading.replace("adjusted", "adj."), P_AS_BOUND)
    measured = "effects" if settings.get("single_sites") else "cluster means"
    remarks = [f"{tally(table, settings)}."]
    if len(shown) < len(table):
        by_sign = f", up to {_ROWS_OF_EACH_SIGN} of each sign" * settings["two_sided"]
        rows = count(len(table), row_noun(settings))
        remarks.append(f"The largest {len(shown)} of {rows} are shown{by_sign}.")
    return [
        f"Method {settings['method']}: {measured} in {units}, "
        f"{100 * settings['level']:g}% intervals",
        *format_rows(shown, columns, remarks=remarks),
    ]
