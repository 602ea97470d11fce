"""Fill the options that the user left open with those that a source records."""

from typing import Any

from nisel.clusters.options._checked import ClusterOptions
from nisel.io._geometry import Geometry
from nisel.io.packages._source import Source


def source_conventions(source: Source, options: ClusterOptions) -> dict[str, Any]:
    """Return the source's options that apply. Its sides and size go only with its height."""
    recorded: dict[str, Any] = {}
    if "connectivity" in options.left_open:
        recorded["connectivity"] = source.connectivity
    if (
        options.height_is_open
        and options.regions_img is None
        and (source.threshold or source.alpha)
    ):
        recorded |= {"threshold": source.threshold, "alpha": source.alpha}
        if source.two_sided is False:
            recorded["two_sided"] = False
        if "cluster_threshold" in options.left_open:
            recorded["cluster_threshold"] = source.cluster_threshold
    return {name: value for name, value in recorded.items() if value is not None}


def format_conventions(grid: Geometry, options: ClusterOptions) -> dict[str, Any]:
    """Return the options that go with the data's format."""
    applies = grid.USUAL_CONNECTIVITY is not None and "connectivity" in options.left_open
    return {"connectivity": grid.USUAL_CONNECTIVITY} if applies else {}


def check_nothing_replaces_reported(options: ClusterOptions) -> None:
    others = options.regions_img is not None or options.cluster_alpha or options.cluster_threshold
    if others or not options.height_is_open:
        raise ValueError(
            "'as_recorded' takes the source's own clusters. Leave it out, or else the threshold, "
            "alpha, cluster_threshold, cluster_alpha and regions."
        )
