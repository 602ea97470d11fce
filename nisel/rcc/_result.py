"""What an analysis of ranks returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io._results import Result, Writers, image_writers, result_names
from nisel.io._table_writer import Column
from nisel.rcc._options import Options
from nisel.rcc._wording import summarise

if TYPE_CHECKING:
    from nibabel import Nifti1Image


_EFFECT = "those of the estimates; z for an image"
COLUMNS = {
    "row": Column("int64", "The row of the input table, from 1, not counting the header."),
    "id": Column("str", "The row's name in the input."),
    "chrom": Column("str", "Chromosome, named as in the input."),
    "pos": Column("Int64", "Position, as given."),
    "parcel": Column("int64", "The parcel's value in the atlas."),
    "n_voxels": Column("int64", "Size of the parcel within the mask.", "voxels"),
    **{axis: Column("float64", "The voxel's place, or the centroid.", "mm") for axis in "xyz"},
    "rank": Column("int64", "Place in the ranking, from 1 for the best."),
    "naive": Column("float64", "The estimate, not corrected for its rank.", _EFFECT),
    "se": Column("float64", "Standard error of the naive estimate.", _EFFECT),
    "estimate": Column("float64", "The estimate, corrected for selection.", _EFFECT),
    "ci_lower": Column("float64", "Lower confidence limit, allowing for selection.", _EFFECT),
    "ci_upper": Column("float64", "Upper confidence limit, allowing for selection.", _EFFECT),
    "note": Column("str", "Why this row deserves care, if it does."),
}
IMAGES = {"estimate": "estimate", "lower": "ci_lower", "upper": "ci_upper", "rank": "rank"}


def output_names(prefix: str, *, images: bool = False) -> dict[str, str]:
    """Name a result's files, the table first."""
    maps = {key: f"intervals_{key}.nii.gz" for key in IMAGES if images}
    return result_names("intervals", prefix, **maps)


@dataclass(frozen=True, eq=False, repr=False)
class RankResult(Result):
    """Estimates and intervals that allow for rank.

    `save` also writes any images, under the keys ``estimate``, ``lower``, ``upper`` and ``rank``.

    Attributes
    ----------
    table : DataFrame
        One row for each ranked estimate, in input order: ``rank``, ``naive``, ``se``,
        ``estimate``, ``ci_lower``, ``ci_upper`` and ``note``, after any columns that name it.
    settings : dict
        The options and assumptions in force.
    warnings : list of str
        What deserves care in the analysis as a whole.
    estimate_img, lower_img, upper_img, rank_img : Nifti1Image or None
        For an image, those columns on its grid, with 0 where nothing was ranked.
    """

    table: pd.DataFrame
    settings: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    estimate_img: "Nifti1Image | None" = None
    lower_img: "Nifti1Image | None" = None
    upper_img: "Nifti1Image | None" = None
    rank_img: "Nifti1Image | None" = None

    def __repr__(self) -> str:
        return f"<RankResult: ranks={len(self.table)}, warnings={len(self.warnings)}>"

    _file_names = staticmethod(output_names)

    def _page(self, title: str | None) -> str:
        from nisel.rcc._report import make_rank_report

        return make_rank_report(self, title=title)

    def _summary(self) -> tuple[list[str], list[str]]:
        return summarise(self)

    def _names(self, prefix: str) -> dict[str, str]:
        return output_names(prefix, images=self.rank_img is not None)

    def _names_with_maps(self, prefix: str) -> dict[str, str]:
        return output_names(prefix, images=True)

    def _writers(self, prefix: str) -> Writers:
        images = {key: getattr(self, f"{key}_img") for key in IMAGES}
        return self._table_writers(with_names(self.table), COLUMNS) | image_writers(images)


def with_names(table: pd.DataFrame) -> pd.DataFrame:
    """Make the index the column ``id``, if no column says what each row is."""
    return table.reset_index(names="id") if table.columns[0] == "rank" else table


def pivot(
    values: NDArray, se: NDArray, order: NDArray, errors: NDArray, options: Options, method: str
) -> RankResult:
    """Subtract `errors`, the signed mean and two quantiles at each rank, from the estimates."""
    ranks = np.argsort(order)
    rows = order[ranks]
    estimate, first, second = values[rows] - errors[:, ranks]
    table = pd.DataFrame(
        {
            "rank": ranks.astype(np.int64) + 1,
            "naive": values[rows],
            "se": se[rows],
            "estimate": estimate,
            "ci_lower": np.minimum(first, second),
            "ci_upper": np.maximum(first, second),
            "note": "",
        },
        index=rows,
    )
    settings = {
        "method": method,
        "n_estimates": len(values),
        "ranked_by": "|estimate / se|" if options.use_abs else "estimate / se",
        **{name: np.asarray(value).item() for name, value in vars(options).items()},
        "seed": options.random_state,  # as every module names it
        "pooling": "standardized" if options.standardized else "raw",
    }
    return RankResult(table, settings)
