"""From a sheet to a row for each sample, with its subject and only the model's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io.designs._headings import INTERCEPT, LIKELY_IDENTIFIER, SUBJECT
from nisel.io.designs._matching import NUMBER_LIKE, is_label, is_mentioned, match_rows
from nisel.io.designs._sample_names import entities_in
from nisel.io.designs._sheet import Sheet
from nisel.io.designs._subjects import find_subjects
from nisel.io.tables._cells import as_names, as_numbers_if_all_are, is_whole
from nisel.io.tables._column_names import find_name

_SMALLEST_BARCODE = 10**8
_PAIRS_SHOWN = 3
_FEWEST_IN_A_GROUP = 4  # on average, for a column's groups to have their variances compared


@dataclass(frozen=True, eq=False)
class Samples:
    """`table` is in the samples' order, and its index counts the sheet's rows from 0.

    `covariates` are those of its columns that were asked for by name. `every_column` has also the
    subjects' column and constant numbers, which a contrast's weights may count. `factors` are
    the sheet's columns that sort the samples into a few groups, whether in the model or not.
    """

    table: pd.DataFrame
    every_column: pd.DataFrame
    subjects: NDArray[np.str_] | None
    covariates: list[str]
    settings: dict[str, object]
    warnings: list[str]
    factors: pd.DataFrame


def read_samples(
    sheet: Sheet,
    names: Sequence[str],
    *,
    noun: str,
    needed: Sequence[str] = (),
    covariates: Sequence[str] | None = None,
    subject: str | None = None,
    by_weights: bool = False,
) -> Samples:
    """Match a sheet to the samples called `names` ("" where unnamed), and choose its columns.

    These are the ones that `needed`, such as a contrast, mentions, and the `covariates`. None means
    all that can serve. With `by_weights` they are counted, so none is skipped for its gaps.
    """
    covariates = [covariates] if isinstance(covariates, str) else covariates
    matched = match_rows(sheet, names, noun=noun, needed=[*needed, *(covariates or ())])
    table = matched.table.copy()
    if sheet.path:  # a row of units or totals, now left out, made its columns text
        for name in table.select_dtypes(exclude=["number", "bool"]):
            table[name] = as_numbers_if_all_are(table[name], None)
    reasons = {
        name: "identifier" if name in matched.labels else _why_left_out(name, table[name])
        for name in table
    }
    if sheet.finished:
        reasons = dict.fromkeys(table, "")
    asked = [_find_covariate(name, table) for name in covariates or ()]
    meant = _mentioned(table, needed, reasons) | set(asked)
    # Asking to adjust for the subject is asking for a paired analysis.
    repeats = find_subjects(table, names, subject, _mentioned(table, needed, reasons), noun)
    warnings = matched.warnings + repeats.warnings
    if repeats.column:
        if repeats.column in meant - set(asked):
            raise ValueError(
                f"The column {repeats.column!r} names the subjects, so it cannot be in the "
                "contrast."
            )
        meant.discard(repeats.column)
        reasons[repeats.column] = "subject"
    for name in table:  # an identifier is never a slope
        if name in meant or reasons[name] or by_weights or not _is_numeric_code(table[name]):
            continue
        if SUBJECT.fullmatch(name) or table[name].nunique() > len(table) / 2:
            reasons[name] = "identifier"
            caution = f"The design's column {name!r} holds identifiers, and is not in the model."
            warnings += [caution] * (covariates is None and subject is None)
        else:
            table[name] = pd.Categorical(as_names(table[name]))
    if repeats.labels is not None and not sheet.finished:
        for name, cells in entities_in(names).items():
            if not find_name(name, reasons) and not _is_stated(table, cells, reasons):
                table[name], reasons[name] = cells, ""
        meant |= _mentioned(table, needed, reasons) - {repeats.column}

    # Without a known column the contrast will be refused, and that should list the choices.
    if covariates is not None and (meant or not needed or INTERCEPT.fullmatch(needed[0])):
        reasons = {
            name: why
            or ("" if _is_condition(table[name], repeats.labels) else "not among the covariates")
            for name, why in reasons.items()
        }
    for name in table:
        if name in meant or reasons[name] not in ("", "empty") or sheet.finished:
            continue
        if by_weights:
            reasons[name] = ""
        elif reasons[name] or _may_skip_gaps(table, name, meant, sheet.path):
            reasons[name] = reasons[name] or "incomplete"
            warnings.append(
                f"The design's column {name!r} is {reasons[name]}, and was left out of the model."
            )
    kept = [name for name in table if name in meant or not reasons[name]]
    counted = [
        name
        for name in table
        if name in kept
        or (reasons[name] == "subject" and repeats.labels is not None)
        or (reasons[name] == "constant" and pd.api.types.is_numeric_dtype(table[name]))
    ]
    warnings += [caution for name, caution in matched.cautions.items() if name in kept]
    given = [name for name in kept if name in sheet.table]
    settings: dict[str, object] = {
        "design": sheet.path,
        "rows_matched_by": " and ".join(matched.keys) or None,
        "first_rows": _first_rows(table[given], names, noun) if matched.by_order else [],
        "subject": repeats.column or ("names" if repeats.labels is not None else None),
        "columns_left_out": {
            name: reasons[name] for name in table if name not in kept and name not in matched.keys
        },
    }
    asked = [name for name in asked if name in kept]
    factors = table[[name for name in table if _forms_groups(table[name])]]
    return Samples(table[kept], table[counted], repeats.labels, asked, settings, warnings, factors)


def _forms_groups(column: pd.Series) -> bool:
    most = 2 if pd.api.types.is_numeric_dtype(column) else len(column) / _FEWEST_IN_A_GROUP
    return bool(column.notna().all() and 2 <= column.nunique() <= most)


def _why_left_out(name: str, column: pd.Series) -> str:
    values = column.dropna()
    if values.empty:
        return "empty"
    if values.nunique() == 1:
        is_meant = INTERCEPT.fullmatch(name) and pd.api.types.is_numeric_dtype(column)
        return "" if is_meant else "constant"
    if pd.api.types.is_numeric_dtype(column):
        is_code = ((values % 1 == 0) & (values >= _SMALLEST_BARCODE)).all()
    else:
        # Numbers with a typing error among them are refused later, by row.
        is_numbers = values.astype(str).str.fullmatch(NUMBER_LIKE).mean() > 0.5
        is_code = values.nunique() > len(values) / 2 and not is_numbers
    return "identifier" if is_code or is_label(name, column) else ""


def _is_numeric_code(column: pd.Series) -> bool:
    is_headed = LIKELY_IDENTIFIER.fullmatch(str(column.name)) or SUBJECT.fullmatch(str(column.name))
    return bool(is_headed) and is_whole(column) and column.nunique() > 2


def _is_stated(table: pd.DataFrame, cells: list[str], reasons: dict[str, str]) -> bool:
    """Tell whether the design's own columns already tell apart what an entity does."""
    factors = table[
        [name for name in table if not reasons[name] and table[name].nunique() <= len(table) / 2]
    ]
    return any(
        pd.Series(cells).groupby(factors[name].to_numpy(str)).nunique().max() == 1
        for name in factors
    )


def _is_condition(column: pd.Series, subjects: NDArray[np.str_] | None) -> bool:
    """Tell a visit or condition that most subjects have all of. It says how to average them."""
    if subjects is None or column.isna().any():
        return False
    return bool((column.groupby(subjects).nunique() == column.nunique()).mean() > 0.5)


def _may_skip_gaps(table: pd.DataFrame, name: str, meant: set[str], path: str | None) -> bool:
    """Tell a column that was not made for this model from a covariate with a slip in it."""
    absent = table[name].isna()
    if not absent.any():
        return False
    groups = [column for column in meant if table[column].nunique() < len(table) / 2]
    return bool(
        (path and PurePath(path).name.casefold().startswith("participants."))
        or absent.mean() >= 0.5
        or any(absent.groupby(table[column].to_numpy(str)).all().any() for column in groups)
    )


def _mentioned(table: pd.DataFrame, texts: Sequence[str], reasons: dict[str, str]) -> set[str]:
    """Find the columns that each text names, or else those whose levels it names."""
    found = set()
    for text in texts:
        if exact := find_name(text, dict.fromkeys(table)):
            found.add(exact)
            continue
        factors = [n for n in table if not (reasons[n] or pd.api.types.is_numeric_dtype(table[n]))]
        levels = {name: list(table[name].dropna().astype(str).unique()) for name in factors}
        every_level = {level: None for column_levels in levels.values() for level in column_levels}
        for name in table:
            # 'patient' may head the identifiers and be a level of the groups.
            is_level = reasons[name] or table[name].nunique() > 2
            spellings = [] if is_level and find_name(name, every_level) else [name]
            if (spellings := spellings + levels.get(name, [])) and is_mentioned(spellings, [text]):
                found.add(name)
    return found


def _find_covariate(name: str, table: pd.DataFrame) -> str:
    if found := find_name(str(name), dict.fromkeys(table)):
        return found
    raise ValueError(
        f"The covariate {name!r} is not a column of the design. Choose among "
        f"{', '.join(map(repr, table)) or 'the columns of a design, which is missing'}."
    )


def _first_rows(table: pd.DataFrame, names: Sequence[str], noun: str) -> list[str]:
    """Show what the first samples were given, so that a wrong order can be seen."""
    if not (table.nunique() > 1).any():
        return []

    def show(cell: object) -> str:
        return f"{cell:.4g}" if isinstance(cell, float) else str(cell)

    return [
        f"{names[k] or f'{noun[:-1]} {k + 1}'}: "
        + ", ".join(f"{name} {show(table[name].iloc[k])}" for name in table.columns[:4])
        for k in range(min(_PAIRS_SHOWN, len(table)))
    ]
