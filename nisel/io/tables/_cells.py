"""What a table's cells mean: missing, a number in some spelling, or text."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#NA", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"}
    | {"-nan", "-NaN", "-NAN", "-nan(ind)", "1.#QNAN", "-1.#IND"}  # as C libraries print it
)
_NUMBER = re.compile(r"[+-]?((\d[\d.,']*|[.,]\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff"
_MINUS = "\N{MINUS SIGN}"
_CELLS_TO_TRY = 100


def trim(cell: str) -> str:
    """Remove padding, also of the invisible kinds."""
    return cell.strip(_PADDING)


def is_number(cell: str) -> bool:
    """Tell whether a trimmed cell is a number, with whichever decimal mark."""
    return bool(_NUMBER.fullmatch(cell.replace(_MINUS, "-")))


def _grouped(mark: str, decimal: str) -> str:
    """The pattern of a number whose thousands are set apart by `mark`."""
    return rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d*)?"


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that some number proves, as 0,5 does and 1,234 does not."""
    numbers = {cell.replace(_MINUS, "-") for cell in cells if is_number(cell)}
    for mark, other in (".,", ",."):
        fraction = re.compile(rf"[+-]?[\d{other}']*[{mark}]\d+([eE][+-]?\d+)?")
        grouped = re.compile(_grouped(mark, other))
        if any(fraction.fullmatch(cell) and not grouped.fullmatch(cell) for cell in numbers):
            return mark
    return None


def has_decimal_commas(column: Iterable[str]) -> bool:
    """Tell a column of mostly such cells as 25,962, in which no cell suggests thousands."""
    numbers = [cell for cell in column if is_number(cell)]
    commas = [cell for cell in numbers if "," in cell]
    if any(cell.count(",") > 1 or "." in cell for cell in commas):
        return False
    n_points = sum("." in cell for cell in numbers)
    # Beside 1,200 a whole number such as 950 suggests thousands, unless 0,5 proves otherwise.
    is_likely = len(commas) + n_points == len(numbers) or find_decimal_mark(commas) == ","
    return is_likely and len(commas) > n_points


def is_whole(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column) and (column.dropna() % 1 == 0).all())


def as_names(column: pd.Series) -> pd.Series:
    """Return a column as clean text, in which a whole number has no decimal point."""
    fits = is_whole(column) and not (column.abs() >= 2.0**63).any()
    return clean_text(column.astype("Int64") if fits else column)


def clean_text(column: pd.Series) -> pd.Series:
    """Trim a column of text, and mark its missing cells."""
    text = column.astype(str).str.strip(_PADDING)
    return text.mask(column.isna() | text.isin(MISSING))


def as_numbers_if_all_are(text: pd.Series, decimal: str | None) -> pd.Series:
    """Convert clean text to numbers if every cell is one. Thousands need a known `decimal`."""
    present = text.dropna()
    if not all(is_number(re.sub(r"\s", "", cell)) for cell in present.head(_CELLS_TO_TRY)):
        return text
    plain = present.astype(str).str.replace(_MINUS, "-")
    marks = "' \xa0\u202f" + {".": ",", ",": ".", None: ""}[decimal]
    grouped = plain.str.fullmatch(_grouped(marks, decimal or "."))
    plain = plain.mask(grouped, plain[grouped].str.replace(f"[{marks}]", "", regex=True))
    try:
        numbers = pd.to_numeric(plain.str.replace(",", ".") if decimal == "," else plain)
    except ValueError:
        return text
    return numbers.reindex(text.index)


def as_numbers(column: pd.Series, name: str) -> pd.Series:
    """Return a column of the table called `name` as floats, or refuse its first cell of text."""
    if not pd.api.types.is_numeric_dtype(column):
        column = as_numbers_if_all_are(clean_text(column), None)
    numbers = pd.to_numeric(column, errors="coerce").astype(np.float64)
    if (is_text := numbers.isna() & column.notna()).any():
        row = is_text.idxmax()
        raise ValueError(
            f"Row {row + 1} of the {name} holds the text {column[row]!r} in the column "
            f"{column.name!r}. Write a plain number, or NA if it is missing."
        )
    return numbers
