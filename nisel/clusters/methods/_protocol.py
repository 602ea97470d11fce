"""What each method must provide. `options._methods` lists them."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, Protocol, cast

import pandas as pd

from nisel.clusters.methods._inference import Inference, Problem
from nisel.io._table_writer import Column


class MethodCode(Protocol):
    """The module ``nisel/clusters/methods/NAME/_method.py``."""

    COLUMNS: Mapping[str, Column]  # its own, which follow the shared ones
    REFERENCES: tuple[str, ...]

    def infer(self, problem: Problem) -> Inference:
        """Correct the selected regions, of which there is at least one."""

    def describe(self, table: pd.DataFrame, settings: Mapping[str, Any]) -> str:
        """Say for a paper's methods section what was done."""


def load_method(name: str) -> MethodCode:
    return cast(MethodCode, import_module(f"nisel.clusters.methods.{name}._method"))
