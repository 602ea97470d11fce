"""From a sample sheet to a design: one row a sample, and only the columns of the model."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from nisel.io.designs._contrast import find_name
from nisel.io.designs._matching import (
    NUMBER_LIKE,
    Matched,
    NoRowError,
    is_label,
    is_mentioned,
    is_row_number,
    match_rows,
    read_sheet,
)
from nisel.io.tables._cells import as_numbers_if_all_are
from nisel.io.tables._reader import distinct_names

_SMALLEST_BARCODE = 10**8


@dataclass(frozen=True, eq=False)
class SampleSheet:
    """The design in the samples' order, the column that matched them, and why others are out.

    The design's index counts the file's rows from 0.
    """

    design: pd.DataFrame
    matched_by: str | None
    left_out: dict[str, str]
    warnings: list[str]


def sample_names(values: pd.DataFrame) -> list[str]:
    """Name a matrix's samples, by "" if its file has no header."""
    return (
        [""] * values.shape[1]
        if values.columns.str.fullmatch(r"column_\d+").all()
        else list(values)
    )


def match_samples(
    values: pd.DataFrame,
    source: str | os.PathLike[str],
    *,
    needed: Sequence[str],
    covariates: Sequence[str] | None,
    cure: str,
) -> tuple[pd.DataFrame, SampleSheet]:
    """Read the sheet of a matrix, and return the matrix less any empty annotation.

    `cure` tells how to be rid of a numeric column that is no sample.
    """
    try:
        return values, read_sample_sheet(
            source, sample_names(values), needed=needed, covariates=covariates
        )
    except NoRowError as error:
        filled = values.dropna(axis=1, how="all")
        if not 0 < filled.shape[1] < values.shape[1]:
            raise ValueError(f"{error} If a column of numbers is not a sample, {cure}.") from None
    kept, sheet = match_samples(filled, source, needed=needed, covariates=covariates, cure=cure)
    empty = ", ".join(map(repr, values.columns.drop(filled.columns)))
    sheet.warnings.append(f"The matrix's empty columns were left out: {empty}.")
    return kept, sheet


def read_sample_sheet(
    source: str | os.PathLike[str],
    samples: Sequence[str],
    *,
    needed: Sequence[str],
    covariates: Sequence[str] | None,
) -> SampleSheet:
    """Match a sheet to `samples` ("" where unnamed), and choose the model's columns.

    These are the columns that `needed`, such as a contrast, mentions, and the `covariates`. None
    means every column but identifiers and constants.
    """
    sheet, codes = read_sheet(source)
    matched = _match_exactly(sheet, codes, samples) or match_rows(
        sheet, samples, noun="samples", codes=codes, needed=[*needed, *(covariates or ())]
    )
    table, key = matched.table.copy(), matched.column
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = as_numbers_if_all_are(table[name], None)  # a row of units may have gone
    reasons = {name: _why_left_out(name, table[name]) for name in table}
    kept = _mentioned(table, needed, reasons)
    if covariates is None:
        kept |= {name for name, reason in reasons.items() if not reason}
    else:
        kept |= {_find_covariate(name, table) for name in covariates}
        if not kept:  # the contrast is unknown, and its refusal should list the choices
            kept = {name for name, reason in reasons.items() if not reason}
    left_out = {
        name: reasons.get(name, "identifier") or "not among the covariates"
        for name in sheet
        if name not in kept and name != key
    }
    warnings = matched.warnings + [
        caution for name, caution in matched.cautions.items() if name in kept
    ]
    return SampleSheet(table[[name for name in table if name in kept]], key, left_out, warnings)


def _match_exactly(
    sheet: pd.DataFrame, codes: Mapping[str, pd.Series], samples: Sequence[str]
) -> Matched | None:
    """Match by the column that holds every name exactly, if there is one."""
    for key, column in [*sheet.items(), *codes.items()]:
        if is_row_number(key, sheet[key]):
            continue
        # The k-th row of a repeated name goes with the matrix's k-th column of that name.
        cells = column.convert_dtypes().astype(str).fillna("")
        labels = pd.Index(distinct_names(list(cells), number_repeats=True))
        if not (all(samples) and labels.is_unique and set(samples) <= set(labels)):
            continue
        spare = ~labels.isin(samples)
        table = sheet.drop(columns=key)
        repeats = table[cells.isin(samples)].assign(**{key: cells}).drop_duplicates()[key]
        if (conflicts := repeats[repeats.duplicated() & spare[repeats.index]]).size:
            raise ValueError(
                f"The design's column {key!r} has several rows for {conflicts.iloc[0]!r}, and "
                "they differ. Give each sample one row."
            )
        warnings = [
            f"{spare.sum()} of the design's {len(sheet)} rows, such as {label!r}, name none of "
            "the samples and were left out."
            for label in labels[spare][:1]
        ]
        return Matched(table.iloc[labels.get_indexer(samples)], key, warnings)
    return None


def _why_left_out(name: str, column: pd.Series) -> str:
    values = column.dropna()
    if values.nunique() <= 1:
        return "constant"
    if pd.api.types.is_numeric_dtype(column):
        is_code = ((values % 1 == 0) & (values >= _SMALLEST_BARCODE)).all()
    else:
        # Numbers with a typing error among them are refused later, by row.
        is_numbers = values.astype(str).str.fullmatch(NUMBER_LIKE).mean() > 0.5
        is_code = values.nunique() > len(values) / 2 and not is_numbers
    return "identifier" if is_code or is_label(name, column) else ""


def _mentioned(table: pd.DataFrame, texts: Sequence[str], reasons: dict[str, str]) -> set[str]:
    """Find the columns that each text names, or else those whose levels it names."""
    found = set()
    for text in texts:
        if exact := find_name(text, dict.fromkeys(table)):
            found.add(exact)
            continue
        for name in table:
            is_factor = not (reasons[name] or pd.api.types.is_numeric_dtype(table[name]))
            words = [name, *(table[name].dropna().astype(str).unique() if is_factor else [])]
            if is_mentioned(words, [text]):
                found.add(name)
    return found


def _find_covariate(name: str, table: pd.DataFrame) -> str:
    if found := find_name(name, dict.fromkeys(table)):
        return found
    raise ValueError(
        f"The covariate {name!r} is not a column of the design. Choose among "
        f"{', '.join(map(repr, table))}."
    )
