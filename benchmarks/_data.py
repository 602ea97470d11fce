"""The folder of public data sets, which a benchmark takes as ``--data FOLDER``."""

import argparse
import os
import sys
from pathlib import Path

_parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
_parser.add_argument("--data")
_given, sys.argv[1:] = _parser.parse_known_args()
if _given.data:
    os.environ["NISEL_DATA"] = str(Path(_given.data).resolve())  # which workers inherit


def data_folder() -> Path:
    if "NISEL_DATA" not in os.environ:
        sys.exit(
            "Give --data FOLDER, which holds the data sets that docs/explanation/figures.md lists."
        )
    return Path(os.environ["NISEL_DATA"])
