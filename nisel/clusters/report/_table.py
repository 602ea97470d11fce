"""A cluster result's tables, to read."""

import re
from collections.abc import Mapping
from dataclasses import replace
from string import ascii_lowercase
from textwrap import shorten
from typing import Any

import pandas as pd

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.questions._columns import describe_columns, describe_further_columns
from nisel.clusters.questions._verdict import choose_test, with_disagreements
from nisel.clusters.report._nouns import site
from nisel.clusters.report._units import follow_up_units, given_units, units_of, with_units
from nisel.page._formats import coordinate_format, count, effect_format, plural
from nisel.page._frame import Table
from nisel.page._table import TEXT, format_table

_PEAKS_NESTED = 3
_LABELS_LISTED = 3
_LONGEST_EXTENT = 120
_LABEL = re.compile(r"(.*? \(\d+%\))(?:; |$)", re.DOTALL)
_SIZE = "{:z.2f} ({:z.2f} to {:z.2f})"
_TO_WORD = "Click the table to select it for Word."

# Heading: the pattern of a cell, and the columns that fill it.
_Layout = dict[str, tuple[str, ...]]


def cluster_table(result: ClusterAnswers, *, most_rows: int) -> Table:
    """Format the largest clusters, in the table's order. Columns with no value are left out."""
    settings = result.settings
    table = with_disagreements(result.table.nlargest(most_rows, "n_voxels").sort_index(), settings)
    test, rows = choose_test(table, settings), _with_peaks(table, result.peaks)
    layout: _Layout = {
        "Cluster": ("{}", "cluster_id"),
        "Region": (TEXT, "labels"),
        "Structure": (TEXT, "structure"),
        plural(site(settings)).capitalize(): ("{:,.0f}", "n_voxels"),
        "Area (mm\N{SUPERSCRIPT TWO})": ("{:,.0f}", "area_mm2"),
        "Peak vertex": ("{}", "peak_vertex"),
        "Peak x, y, z (mm)": (", ".join([f"{{:{coordinate_format(table)}}}"] * 3), "x", "y", "z"),
        "Extent": (TEXT, "extent"),
        "Peak at": (TEXT, "peak_site"),
        f"Peak {settings['statistic']}": ("{:.2f}", "peak_stat"),
        **_effects(table, settings, given_units(settings)),
        test.heading: ("", test.column),
        "p min. effect": ("", "p_min_effect"),
        "Subjects to replicate": ("{:,.0f}", "n_replicate"),
    }
    caption = f"A cluster's effect is its mean ({units_of(settings)}). "
    if settings.get("single_sites"):
        of_clusters = (
            "Cluster",
            plural(site(settings)).capitalize(),
            "Extent",
            "Peak at",
            "Peak t",
        )
        layout = {
            "Row": ("{}", "cluster_id"),
            site(settings).capitalize(): (TEXT, "peak_site"),
            "t": ("{:.2f}", "peak_stat"),
        } | {heading: cells for heading, cells in layout.items() if heading not in of_clusters}
        caption = f"Effects are in {units_of(settings)}. "
    if rows["is_peak"].any():
        caption += f"Under it are up to {_PEAKS_NESTED} peaks, with the effect there. "
    if rows["is_peak"].any() and settings["method"] != "posterior":
        caption += f"Peaks {'and r ' * ('r' in table)}are corrected by the posterior method. "
    if len(table) < len(result.table):
        caption += f"The largest {len(table)} of {count(len(result.table), 'cluster')} are shown. "
    meanings = describe_columns(table, settings["units"])
    shown = format_table(
        rows,
        layout,
        meanings,
        caption=caption + _TO_WORD,
        blank=rows["is_peak"] | rows["has_peaks"],
    )
    is_peak = rows["is_peak"]
    return replace(shown, emphasised=list(test.significant(rows) & ~is_peak), nested=list(is_peak))


def _with_peaks(table: pd.DataFrame, peaks: pd.DataFrame | None) -> pd.DataFrame:
    """Set each cluster's highest peaks under it. A cluster of one site is its own peak."""
    clusters = table.assign(is_peak=False, has_peaks=False, order=range(len(table)))
    if "structure" in table:
        clusters["structure"] = table["structure"].str.replace("_", " ")
    if "labels" in table:
        clusters["labels"] = [
            "; ".join(_LABEL.findall(text)[:_LABELS_LISTED]) for text in table["labels"]
        ]
    if "extent" in table:
        clusters["extent"] = [shorten(text, _LONGEST_EXTENT) for text in table["extent"]]
    if peaks is None:
        return clusters
    has_peaks = table["n_voxels"] > 1
    order = clusters[has_peaks].set_index("cluster_id")["order"]
    peaks = peaks[peaks["cluster_id"].isin(order.index)].groupby("cluster_id").head(_PEAKS_NESTED)
    ranks = peaks.groupby("cluster_id").cumcount()
    names = [f"{k}{ascii_lowercase[n]}" for k, n in zip(peaks["cluster_id"], ranks, strict=True)]
    peaks = peaks.assign(
        order=peaks["cluster_id"].map(order),
        cluster_id=names,
        is_peak=True,
        has_peaks=False,
        note="",
    )
    peaks = peaks.drop(columns="structure", errors="ignore")
    # The first peak's row has these, and they would read as the place of the cluster's mean.
    for name in clusters.filter(["peak_vertex", "x", "peak_site", "peak_stat"]):
        clusters[name] = clusters[name].mask(has_peaks)
    parts = [clusters.assign(has_peaks=has_peaks), peaks.rename(columns={"peak_label": "labels"})]
    rows = pd.concat([part.dropna(axis=1, how="all") for part in parts if len(part)])
    return rows.reindex(columns=clusters.columns).sort_values("order", kind="stable")


def parcel_table(result: ClusterAnswers, *, most_rows: int) -> Table:
    assert result.parcels is not None
    settings, table = result.settings, result.parcels.nlargest(most_rows, "n_voxels").sort_index()
    layout: _Layout = {
        "Cluster": ("{}", "cluster_id"),
        "Region": (TEXT, "label"),
        plural(site(settings)).capitalize(): ("{:,}", "n_voxels"),
        **_effects(table, settings, given_units(settings)),
    }
    caption = f"The mean effect in each region's part of a cluster ({units_of(settings)}). "
    if len(table) < len(result.parcels):
        caption += f"The largest {len(table)} of {len(result.parcels):,} parts are shown. "
    meanings = describe_further_columns(table, "parcel", settings["units"], None)
    return format_table(table.assign(note=""), layout, meanings, caption=caption + _TO_WORD)


def follow_up_table(result: ClusterAnswers, *, most_clusters: int) -> Table:
    assert result.follow_up is not None
    settings, largest = result.settings, result.table.nlargest(most_clusters, "n_voxels")
    table = result.follow_up[result.follow_up["cluster_id"].isin(largest["cluster_id"])]
    units = given_units(settings) if settings["follow_up_in_same_units"] else None
    typical = table["naive"].abs().groupby(table["contrast"]).median()
    if not settings["follow_up_in_same_units"]:
        typical = typical.nsmallest(1)  # the contrast with the smallest effects decides the digits
    layout: _Layout = {
        "Cluster": ("{}", "cluster_id"),
        "Contrast": (TEXT, "contrast"),
        "Subjects": ("{:,}", "n_subjects"),
        **_effects(typical.to_frame(), settings, units),
    }
    caption = f"Each contrast's mean in each cluster ({follow_up_units(settings)}). "
    if len(largest) < len(result.table):
        caption += f"The largest {len(largest)} of {len(result.table):,} clusters are shown. "
    meanings = describe_further_columns(table, "cluster", settings["units"], None)
    return format_table(table.assign(note=""), layout, meanings, caption=caption + _TO_WORD)


def _effects(table: pd.DataFrame, settings: Mapping[str, Any], units: str | None) -> _Layout:
    effect = f"{{:z{effect_format(table['naive'])}}}"
    further = f"{{:z{effect_format(table['effect_naive'])}}}" if "effect_naive" in table else ""
    interval = f"{100 * settings['level']:g}% interval"
    return {
        with_units("Naive", units): (effect, "naive"),
        with_units("Corrected", units): (effect, "estimate"),
        with_units(interval, units): (f"{effect} to {effect}", "ci_lower", "ci_upper"),
        with_units("Effect map", settings.get("effect_units")): (
            f"{further} ({further} to {further})",
            *("effect_estimate", "effect_ci_lower", "effect_ci_upper"),
        ),
        "Cohen's d": (_SIZE, "cohens_d", "cohens_d_lower", "cohens_d_upper"),
        "Naive r": ("{:z.2f}", "r_naive"),
        "Corrected r": (_SIZE, "r", "r_lower", "r_upper"),
    }
