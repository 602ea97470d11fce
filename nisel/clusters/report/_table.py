"""A cluster result as a table to read."""

from dataclasses import replace

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.questions._columns import describe_columns
from nisel.clusters.questions._verdict import choose_test, with_disagreements
from nisel.clusters.report._terminal import UNITS, site
from nisel.page._formats import coordinate_format, count, effect_format, plural
from nisel.page._frame import Table
from nisel.page._table import format_table


def cluster_table(result: ClusterAnswers, *, most_rows: int) -> Table:
    """Format the largest clusters, in the table's order. Columns with no value are left out."""
    settings = result.settings
    table = with_disagreements(result.table.nlargest(most_rows, "n_voxels").sort_index(), settings)
    test = choose_test(table, settings)
    level = f"{100 * settings['level']:g}%"
    effect = f"{{:{effect_format(table['naive'])}}}"
    further = f"{{:{effect_format(table['effect_naive'])}}}" if "effect_naive" in table else ""
    # Heading: the pattern of a cell, and the columns that fill it.
    layout: dict[str, tuple[str, ...]] = {
        "Cluster": ("{}", "cluster_id"),
        "Region": ("{}", "peak_label"),
        "Structure": ("{}", "structure"),
        plural(site(settings)).capitalize(): ("{:,}", "n_voxels"),
        "Area (mm\N{SUPERSCRIPT TWO})": ("{:,.0f}", "area_mm2"),
        "Peak vertex": ("{}", "peak_vertex"),
        "Peak x, y, z (mm)": (", ".join([f"{{:{coordinate_format(table)}}}"] * 3), "x", "y", "z"),
        f"Peak {settings['statistic']}": ("{:.2f}", "peak_stat"),
        "Naive": (effect, "naive"),
        "Corrected": (effect, "estimate"),
        f"{level} interval": (f"{effect} to {effect}", "ci_lower", "ci_upper"),
        "Effect map": (
            f"{further} ({further} to {further})",
            *("effect_estimate", "effect_ci_lower", "effect_ci_upper"),
        ),
        "Cohen's d": (
            "{:z.2f} ({:z.2f} to {:z.2f})",
            "cohens_d",
            "cohens_d_lower",
            "cohens_d_upper",
        ),
        test.heading: ("", test.column),
        "p min. effect": ("", "p_min_effect"),
        "Subjects to replicate": ("{:,.0f}", "n_replicate"),
        "Covers": ("{}", "labels"),
    }
    meanings = describe_columns(table, settings["units"])
    caption = (
        f"Mean effects are in {UNITS[settings['units']]}. Click the table to select it for Word."
    )
    if len(table) < len(result.table):
        caption += f" The largest {len(table)} of {count(len(result.table), 'cluster')} are shown."
    shown = format_table(table, layout, meanings, caption=caption)
    return replace(shown, emphasised=list(test.significant(table)))
