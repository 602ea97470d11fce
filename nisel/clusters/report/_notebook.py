"""A cluster result as a notebook shows it."""

from html import escape

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.questions._verdict import choose_test, with_disagreements
from nisel.clusters.report._terminal import nothing_found
from nisel.clusters.report._units import given_units
from nisel.clusters.report._verdict import tally
from nisel.page._formats import number_notes

_MOST_ROWS = 20
_COLUMNS = [
    *("cluster_id", "structure", "n_voxels", "x", "y", "z", "peak_site", "peak_stat", "naive"),
    *("estimate", "ci_lower", "ci_upper", "r"),
]


def notebook_view(result: ClusterAnswers) -> str:
    settings, n_clusters = result.settings, len(result.table)
    table = with_disagreements(result.table.nlargest(_MOST_ROWS, "n_voxels").sort_index(), settings)
    columns = [*_COLUMNS, choose_test(table, settings).column]
    if settings["min_effect"] is not None:
        columns.append("p_min_effect")
    marks, remarks = number_notes(table["note"])
    table = table.filter(columns).assign(note=[", ".join(map(str, numbers)) for numbers in marks])
    shown = f"; the largest {len(table)} are shown" if len(table) < n_clusters else ""
    verdict = f"{tally(result.table, settings)}." if n_clusters else nothing_found(settings)
    return "".join(
        [
            '<div class="tex2jax_ignore mathjax_ignore">',
            f"<p><b>Clusters: {n_clusters}</b>, by the {settings['method']} method{shown}. ",
            f"Units: {escape(given_units(settings) or settings['units'])}. ",
            f"Level: {settings['level']:g}. {verdict}</p>",
            *(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in result.warnings),
            table.to_html(index=False, float_format="{:.3g}".format),
            *(f"<p>{k}. {escape(remark)}</p>" for k, remark in enumerate(remarks, 1)),
            "</div>",
        ]
    )
