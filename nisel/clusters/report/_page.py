"""The report of a cluster analysis."""

import os
from collections.abc import Sequence
from pathlib import Path

from nisel.clusters.questions._answers import ArrayAnswers, ClusterAnswers, all_warnings
from nisel.clusters.report._arrays import array_pictures
from nisel.clusters.report._brain import Brain
from nisel.clusters.report._colours import coloured_by
from nisel.clusters.report._cortex import plot_cortex
from nisel.clusters.report._forest import MOST_IN_FOREST, check_results, plot_forest
from nisel.clusters.report._nouns import row_noun
from nisel.clusters.report._results import results_paragraph
from nisel.clusters.report._subjects import MOST_PLOTTED, plot_follow_ups, plot_slopes
from nisel.clusters.report._table import cluster_table, follow_up_table, parcel_table
from nisel.clusters.report._terminal import nothing_found
from nisel.clusters.report._verdict import filtering_advice, tally
from nisel.clusters.report._wording import key_facts, methods_paragraph, references
from nisel.io._html_report import HTMLReport
from nisel.io._results import save_results
from nisel.page._formats import count
from nisel.page._frame import Picture, Section, Table, Text, ToCopy, Viewer, build_page
from nisel.page._latex import as_latex

_TITLE = "Cluster effects, corrected for selection"
_MOST_ROWS = 500
_MOST_PARCELS = 30
_POINTS_UNCORRECTED = (
    "The subjects' points are uncorrected: the clusters were selected from these same values."
)


def make_cluster_report(
    results: ClusterAnswers | Sequence[ClusterAnswers], *, title: str | None = None
) -> HTMLReport:
    """Make one report of the figures, tables, warnings and methods of an analysis.

    Parameters
    ----------
    results : ClusterResult or sequence of ClusterResult
        One result, or those of different methods for the same analysis. The brain is coloured by
        the first.
    title : str, optional
        The page's heading.

    Returns
    -------
    report : HTMLReport
        Save it with ``save_as_html``, or display it in a notebook.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> from nisel import estimate_clusters
    >>> result = estimate_clusters("data/zmap.nii.gz", method="posterior")
    >>> _ = make_cluster_report(result, title="Faces").save_as_html("report.html")
    """
    results = check_results(results)
    first = results[0]
    settings = first.settings | {
        name: list(dict.fromkeys(result.settings[name] for result in results))
        for name in ("method", "sampler", "seed")
    }
    page = build_page(
        title=title or _TITLE,
        facts=key_facts(first),
        warnings=all_warnings(results),
        sections=_findings(results) if len(first.table) else [_nothing_found(first)],
        methods=methods_paragraph(results),
        references=references(results),
        settings=settings,
    )
    return HTMLReport(page)


def save_with_report(
    results: Sequence[ClusterAnswers],
    folder: str | os.PathLike[str],
    *,
    prefix: str = "",
    overwrite: bool = False,
) -> list[dict[str, Path]]:
    """Save several methods' cluster results with one report, all or none; return each's paths."""
    report = make_cluster_report(results, title=f"{_TITLE}: {prefix}" if prefix else None)
    return save_results(results, folder, prefix=prefix, overwrite=overwrite, report=report)


def _nothing_found(result: ClusterAnswers) -> Section:
    return Section("Clusters", [Text(nothing_found(result.settings)), *_pictures(result)])


def _pictures(result: ClusterAnswers) -> list[Picture | Viewer]:
    if isinstance(result, ArrayAnswers):
        return [*array_pictures(result)]
    table = result.table
    clusters = count(len(table), "cluster")
    coloured = f"coloured by {coloured_by(result)}, significant or not."
    if result._surface is not None:
        alt = f"{clusters}, in lateral and medial views. The table lists their peaks."
        caption = f"Clusters on the inflated mesh, {coloured}" if len(table) else "The mesh."
        return [Picture(plot_cortex(result), alt, caption, "clusters.svg")]
    brain = Brain(result)
    if table.empty:
        return [Picture(brain.figure(), "Three slices.", f"Slices of {brain.background.name}.")]
    picture = Picture(
        brain.figure(),
        f"{clusters}, in slices through the largest. The table lists their peaks.",
        f"Clusters on {brain.background.name}, {coloured} The slices pass through the largest "
        "clusters' peaks."
        + " Clusters with no estimate are pale."
        * bool(table["estimate"].isna().any()),
        "clusters.svg",
    )
    return [picture, Viewer(brain.viewer(), "Click or drag to move through the brain.")]


def _findings(results: Sequence[ClusterAnswers]) -> list[Section]:
    first = results[0]
    # Every method that has the further answers has the same ones.
    asked = next((result for result in results if result.peaks is not None), first)
    clusters = count(len(first.table), noun := row_noun(first.settings))
    if len(first.table) > MOST_IN_FOREST:
        clusters = (
            f"the {'largest' if noun == 'cluster' else 'first'} {MOST_IN_FOREST} of {clusters}"
        )
    forest = Picture(
        plot_forest(results),
        f"Forest plot of naive and corrected effects for {clusters}. The table has the values.",
        f"Naive means, and corrected estimates with their intervals, for {clusters}. A naive mean "
        f"tends to overstate the effect, since the same noise helped to select the {noun}.",
        "forest.svg",
    )
    pictures = _pictures(first)
    return [
        *[Section(f"{noun.capitalize()}s", pictures)] * bool(pictures),
        Section("Results", [ToCopy(results_paragraph(first))]),
        Section("Naive and corrected effects", [forest]),
        *map(_table_section, results),
        *_slope_section(asked),
        *_follow_up_section(asked),
        *_parcel_section(asked),
    ]


def _plotted(result: ClusterAnswers) -> str:
    noun = row_noun(result.settings)
    if len(result.table) <= MOST_PLOTTED:
        return f"each {noun}"
    return f"the {'largest' if noun == 'cluster' else 'first'} {MOST_PLOTTED} {noun}s"


def _slope_section(result: ClusterAnswers) -> list[Section]:
    if (scatter := result._scatter) is None:
        return []
    adjusted = " Both axes are adjusted for the design's other columns." * scatter.is_adjusted
    picture = Picture(
        plot_slopes(result),
        f"Scatter plots against {scatter.covariate}. The table has the slopes and correlations.",
        f"The subjects' means in {_plotted(result)}, with the naive line and the posterior "
        f"method's corrected one.{adjusted} {_POINTS_UNCORRECTED} So they follow the naive line.",
        "slopes.svg",
    )
    return [Section(f"Correlation with {scatter.covariate}", [picture])]


def _follow_up_section(result: ClusterAnswers) -> list[Section]:
    if result.follow_up is None:
        return []
    picture = Picture(
        plot_follow_ups(result),
        "Naive and corrected follow-up contrasts. The table has the values.",
        f"Follow-ups in {_plotted(result)}, naive and corrected by the posterior method for the "
        f"noise that they share with {result.settings['contrast']}."
        + f" {_POINTS_UNCORRECTED}"
        * bool(result._follow_up_points),
        "follow-ups.svg",
    )
    table = follow_up_table(result, most_clusters=MOST_IN_FOREST)
    return [Section("Follow-ups", [picture, *_with_latex(table)])]


def _parcel_section(result: ClusterAnswers) -> list[Section]:
    if result.parcels is None or result.parcels.empty:
        return []
    table = parcel_table(result, most_rows=_MOST_PARCELS)
    return [Section("Parcels: posterior method", _with_latex(table))]


def _with_latex(table: Table) -> list[Table | ToCopy]:
    return [table, ToCopy(as_latex(table), "The table in LaTeX")]


def _table_section(result: ClusterAnswers) -> Section:
    table, settings = result.table, result.settings
    shown = cluster_table(result, most_rows=_MOST_ROWS)
    bold = " (in bold)" * any(shown.emphasised)
    summary = f"{tally(table, settings)}{bold}. {filtering_advice(table, settings)}".rstrip()
    return Section(
        f"Table: {result.settings['method']} method",
        [Text(summary), *_with_latex(shown)],
    )
