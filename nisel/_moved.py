"""Let pickles made by earlier releases find what has moved since.

A pickle names each class and function by the module that defined it. This module loads with
nisel itself, so it imports nothing slow.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each module that is gone, the names that a pickle may ask of it, and where each is now.
MOVED = {
    # Up to 0.2.0
    "nisel.io._grid": {"Grid": "nisel.io.volumes._grid"},
    "nisel.io._source": {"Source": "nisel.io.packages._source"},
    "nisel.io._tracks": {"Track": "nisel.io.genome._tracks"},
    "nisel.report._html_report": {"HTMLReport": "nisel.io._html_report"},
    # Up to 0.3.0
    "nisel.io.images._grid": {"Grid": "nisel.io.volumes._grid"},
    "nisel.clusters._methods": {"default_method": "nisel.clusters.options._methods"},
    "nisel.clusters._options": {
        "Default": "nisel.clusters.options._parameters",
        # A pickled Option holds its check.
        "_check_n_perm": "nisel.clusters.options._parameters",
        "_check_rate": "nisel.clusters.options._parameters",
        "_check_size_cut": "nisel.clusters.options._parameters",
    },
}


class _OldModules:
    """An import finder and loader, which makes each module of `MOVED` when it is asked for."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        # Deriving from importlib.abc.Loader would slow down the import of nisel.
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        for name, home in MOVED[module.__name__].items():
            setattr(module, name, getattr(import_module(home), name))


def install_finder() -> None:
    """Add the finder last, so that only imports which would otherwise fail reach it."""
    if not any(isinstance(finder, _OldModules) for finder in sys.meta_path):
        sys.meta_path.append(_OldModules())
