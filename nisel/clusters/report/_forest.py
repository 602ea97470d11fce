"""The forest plot of one or more methods' results for the same clusters."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from matplotlib.figure import Figure

from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.questions._verdict import choose_test
from nisel.clusters.report._nouns import site
from nisel.clusters.report._units import units_of
from nisel.page._forest import ForestTest, draw_forest
from nisel.page._formats import count

MOST_IN_FOREST = 20
_LONGEST_NAME = 70
_MAY_DIFFER = {"method", "sampler", "seed", "n_jobs"}


def plot_forest(
    results: ClusterAnswers | Sequence[ClusterAnswers], *, max_clusters: int = MOST_IN_FOREST
) -> Figure:
    """Draw each cluster's naive mean against its corrected estimates and intervals.

    The test's p-values stand at the right, and a marker is hollow if the test is not significant.

    Parameters
    ----------
    results : ClusterResult or sequence of ClusterResult
        One result, or those of different methods for the same analysis.
    max_clusters : int, default=20
        Show this many of the largest clusters, in the table's order.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Not registered with pyplot. Save it with its ``savefig``.
    """
    results = check_results(results)
    if not (isinstance(max_clusters, Integral) and max_clusters > 0):
        raise ValueError(f"'max_clusters' must be a whole number from 1 up; got {max_clusters!r}.")
    settings = results[0].settings
    shown = results[0].table.nlargest(max_clusters, "n_voxels").sort_index()
    test = choose_test(shown, settings)
    names = [
        f"{row.cluster_id}  ({count(row.n_voxels, site(settings))})" for row in shown.itertuples()
    ]
    measured = "Mean effect in the cluster"
    if settings.get("single_sites"):
        names, measured = [name[:_LONGEST_NAME] for name in shown["peak_site"]], "Effect"
    return draw_forest(
        {result.settings["method"]: result.table.loc[shown.index] for result in results},
        names,
        axis_label=f"{measured} ({units_of(settings)}), "
        f"with {100 * settings['level']:g}% intervals",
        test=ForestTest(test.column, test.heading, test.alpha),
    )


def check_results(results: ClusterAnswers | Sequence[ClusterAnswers]) -> list[ClusterAnswers]:
    """Return the results as a list, if one description is true of them all."""
    results = list(results) if isinstance(results, Sequence) else [results]
    if not results or not all(isinstance(result, ClusterAnswers) for result in results):
        raise ValueError("'results' must be a ClusterResult, or a list of at least one.")
    methods = [result.settings["method"] for result in results]
    if len(set(methods)) < len(methods):
        raise ValueError(f"Give one result for each method; got {methods}.")
    first, found = results[0], ["n_voxels", "x", "y", "z", "naive"]
    for other in results[1:]:
        differences = [
            name
            for name, value in first.settings.items()
            if name not in _MAY_DIFFER and other.settings.get(name) != value
        ]
        # The methods sum a cluster's values in different orders.
        is_alike = len(first.table) == len(other.table) and np.allclose(
            first.table[found], other.table[found], rtol=1e-9, atol=0, equal_nan=True
        )
        if differences or not is_alike:
            raise ValueError(
                "Results shown together must come from the same data and options, but these "
                f"differ in {', '.join(differences) or 'their clusters'}. Show them one by one."
            )
    return results
