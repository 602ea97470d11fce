"""Effect sizes, intervals and p-values that allow for having been selected from the data."""

import lazy_loader

from nisel._moved import install_finder as _install_finder
from nisel._version import __version__ as __version__

_install_finder()

# The public names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
