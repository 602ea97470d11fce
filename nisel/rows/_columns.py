"""The columns of the table of selected rows, and the names of its files."""

from nisel.io._results import result_names
from nisel.io._table_writer import Column

COLUMNS = {
    "row": Column("int64", "The row's number in the input, from 1."),
    "name": Column("object", "The row's name, if it has one."),
    "group": Column("object", "The group in which this is the best selected row."),
    **{axis: Column("float64", f"The voxel's {axis} coordinate.", "mm") for axis in "xyz"},
    "column": Column("object", "The column: a tissue, a trait or a study."),
    "global_p": Column("float64", "The p-value for no signal in any column of the row."),
    "global_neglog10_p": Column("float64", "Its -log10, which does not underflow."),
    "p_naive": Column("float64", "The cell's p-value, ignoring selection."),
    "p_value": Column("float64", "The cell's p-value, given that its row was selected."),
    "p_adjusted": Column(
        "float64", "p_value adjusted within the row, and for the selected rows of its group."
    ),
    "discovery": Column("bool", "Whether p_adjusted is at most alpha."),
    "p_bb": Column(
        "float64",
        "For comparison, Benjamini and Bogomolov's: p_naive adjusted within the row, times the "
        "number of rows tested over the number followed up.",
    ),
    "note": Column("object", "Why this row deserves care."),
}
_IMAGES = ("global_p", "selected", "conditional_p", "discoveries")


def output_names(prefix: str, *, images: bool = False) -> dict[str, str]:
    """Name a result's files, the table first."""
    maps = {key: f"{key}.nii.gz" for key in _IMAGES if images}
    return result_names("rows", prefix, correlation="rows_correlation.tsv", **maps)
