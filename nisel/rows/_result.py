"""What a row test returns. All but the p-values is worked out on first use."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core._multiplicity import adjust
from nisel.io._results import Result, Writers, image_writers
from nisel.io._table_writer import write_table
from nisel.rows._columns import COLUMNS, output_names
from nisel.rows._combiners import log_global_p
from nisel.rows._correlation import Null
from nisel.rows._decorrelated import decorrelate, for_z
from nisel.rows._options import Options
from nisel.rows._scales import naive_p
from nisel.rows._wording import summarise

if TYPE_CHECKING:
    from nibabel import Nifti1Image

    from nisel.io._geometry import Geometry


@dataclass(frozen=True, eq=False, repr=False)
class RowResult(Result):
    """Selected rows, and the evidence in each of their columns.

    `save` also writes any `images`, under their keys, and any `correlation` with `null_sd`.

    Attributes
    ----------
    global_p : ndarray of shape (n_rows,)
        NaN for a row without data, which is not counted as a test.
    selected : ndarray of bool, of shape (n_rows,)
    conditional_p : ndarray of shape (n_selected, n_columns)
        P-values that are valid given selection, in input order; NaN in missing cells.
    columns : list of str
        The columns' names.
    settings : dict
        The options in force, and counts of rows and of missing cells.
    warnings : list of str
        What deserves care in the analysis as a whole.
    """

    global_p: Floats
    selected: NDArray[np.bool_]
    conditional_p: Floats
    columns: list[str]
    settings: dict[str, Any]
    warnings: list[str]
    _values: Floats
    _labels: pd.DataFrame
    _options: Options
    _space: "tuple[Geometry, NDArray[np.bool_]] | None" = None
    _null: Null | None = None

    def __repr__(self) -> str:
        return (
            f"<RowResult: rows={len(self.selected)}, selected={len(self.conditional_p)}, "
            f"warnings={len(self.warnings)}>"
        )

    @property
    def correlation(self) -> pd.DataFrame | None:
        """The null correlation that was used; None if the columns were taken as independent."""
        if self._null is None:
            return None
        return pd.DataFrame(self._null.correlation, self.columns, self.columns, copy=True)

    @property
    def null_sd(self) -> "pd.Series[float] | None":
        """The SD of each column's null z scores that was used with `correlation`."""
        if self._null is None:
            return None
        return pd.Series(self._null.sd, self.columns, name="null_sd", copy=True)

    @cached_property
    def adjusted_p(self) -> Floats:
        """`conditional_p` adjusted within rows; NaN in a row that is not its group's best."""
        adjusted = adjust(self.conditional_p, self._options.correction)
        return np.minimum(adjusted * self._n_rivals[:, None], 1)

    @property
    def discoveries(self) -> NDArray[np.bool_]:
        """Where `adjusted_p` is at most alpha."""
        return self.adjusted_p <= self._options.alpha

    @cached_property
    def table(self) -> pd.DataFrame:
        """One line for each cell with data in each row that is followed up, in input order."""
        row, column = np.nonzero(~np.isnan(self.adjusted_p))
        numbers = np.flatnonzero(self.selected)[row]
        naive = naive_p(self._values, self._options)
        penalty = self.settings["n_tested"] / max(np.count_nonzero(self._n_rivals > 0), 1)
        notes = [
            f"best of {count:.0f} selected rows in its group" if count > 1 else ""
            for count in self._n_rivals
        ]
        cells = {
            "row": numbers + 1,
            "name": "",
            **{key: labels.to_numpy()[row] for key, labels in self._labels.items()},
            "column": np.array(self.columns, object)[column],
            "global_p": self.global_p[numbers],
            "global_neglog10_p": -self._log_global[row] / np.log(10),
            "p_naive": naive[row, column],
            "p_value": self.conditional_p[row, column],
            "p_adjusted": self.adjusted_p[row, column],
            "discovery": self.discoveries[row, column],
            "p_bb": np.minimum(penalty * adjust(naive, self._options.correction)[row, column], 1),
            "note": np.array(notes, object)[row],
        }
        return pd.DataFrame(cells).astype({name: COLUMNS[name].dtype for name in cells})

    @cached_property
    def images(self) -> "dict[str, Nifti1Image]":
        """For maps: global_p, selected, and with a volume a study conditional_p and discoveries."""
        if self._space is None:
            return {}
        grid, tested = self._space
        chosen = np.zeros_like(tested)
        chosen[tested] = self.selected

        def image(values: NDArray[Any], voxels: NDArray[np.bool_]) -> "Nifti1Image":
            is_p = values.dtype != bool
            shape = voxels.shape + values.shape[1:]
            volume = np.full(shape, np.nan) if is_p else np.zeros(shape, np.uint8)
            volume[voxels] = values
            return grid.to_image(volume, intent="p value" if is_p else "none")

        return {
            "global_p": image(self.global_p, tested),
            "selected": image(self.selected, tested),
            "conditional_p": image(self.conditional_p, chosen),
            "discoveries": image(self.discoveries, chosen),
        }

    @cached_property
    def _log_global(self) -> Floats:
        if not len(self._values):
            return np.empty(0)
        if self._null is None:
            return log_global_p(self._values, self._options)
        decorrelated = decorrelate(self._values, self._null, self._options)
        return log_global_p(decorrelated, for_z(self._options))

    @cached_property
    def _n_rivals(self) -> Floats:
        """For each group's best row, the group's number of selected rows; NaN for the others."""
        if "group" not in self._labels:
            return np.ones(len(self._values))
        codes, names = pd.factorize(self._labels["group"])
        codes = np.where(codes < 0, len(names) + np.arange(codes.size), codes)  # each on its own
        order = np.argsort(self._log_global, kind="stable")
        _, first, sizes = np.unique(codes[order], return_index=True, return_counts=True)
        counts = np.full(codes.size, np.nan)
        counts[order[first]] = sizes
        return counts

    _file_names = staticmethod(output_names)

    def _page(self, title: str | None) -> str:
        from nisel.rows._report import make_row_report

        return make_row_report(self, title=title)

    def _summary(self) -> tuple[list[str], list[str]]:
        return summarise(self)

    def _names(self, prefix: str) -> dict[str, str]:
        return output_names(prefix, images=bool(self.images))

    def _names_with_maps(self, prefix: str) -> dict[str, str]:
        return output_names(prefix, images=True)

    def _writers(self, prefix: str) -> Writers:
        writers = self._table_writers(self.table, COLUMNS) | image_writers(self.images)
        if self._null is not None:
            writers["correlation"] = partial(write_table, self._null.as_table(self.columns))
        return writers
