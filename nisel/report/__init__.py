"""The public names of the figures and reports, which each method's package draws."""

from importlib import import_module
from typing import Any

_HOMES = {
    "HTMLReport": "io._html_report",
    "make_cluster_report": "clusters.report._page",
    "plot_bounds": "hmm._plot",
    "plot_clusters": "clusters.report._brain",
    "plot_forest": "clusters.report._forest",
    "plot_rank_intervals": "rcc._plot",
    "plot_region": "tracks._plot",
    "plot_rows": "rows._plot",
    "save_with_report": "clusters.report._page",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"nisel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
