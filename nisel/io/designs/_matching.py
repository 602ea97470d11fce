"""Match the rows of a design to samples, by name where names exist and otherwise by order."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from nisel.io.designs._sample_names import find_rows, is_same_style, is_sorted_as_text_only, spaced
from nisel.io.tables._cells import as_names, is_whole
from nisel.io.tables._column_names import find_column
from nisel.io.tables._reader import read_table

# A number, perhaps with a unit, a currency or marks between its digits.
NUMBER_LIKE = r"\W*\d[\d\W]*(?: \w+)?"
_IDENTIFIER = re.compile(
    r"(sub|subj|subject|participant|sample|file|image|img|scan)[\W_]*(id|label|name|path|no|nr)?"
    r"|id|iid|name|path|basename|inputfile",
    re.IGNORECASE,
)
# Headings under which the numbers 1 to n name the samples, and are no rank or dose.
_LIKELY_IDENTIFIER = re.compile(
    r"(sub|subj|subject|participant|patient|pt|person|donor|animal|mouse|case|sample)"
    r"[\W_]*(id|code|number|num|no|nr)?|[efprs]id|(.*[\W_])?(id|code)|.*(?-i:[a-z](ID|Id))",
    re.IGNORECASE,
)
_BARCODES = (("sentrixid", "sentrixposition"), ("slide", "array"))  # minfi joins them with _
_UNNAMED = re.compile(r"unnamed\W*\d*|index", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Matched:
    """The design's rows in the samples' order, without the columns that only name them.

    `cautions` holds, for some columns, a warning that applies if they enter the model.
    """

    table: pd.DataFrame
    column: str | None
    warnings: list[str]
    cautions: dict[str, str] = field(default_factory=dict)


class NoRowError(ValueError):
    """The design lacks a row for some sample."""


def read_sheet(source: str | os.PathLike[str]) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Read a design, and its numeric columns as they are written, since 1.10 is not 1.1."""
    table = read_table(source, role="design")
    numeric = list(table.select_dtypes("number"))
    text = read_table(source, role="design", is_text=numeric.__contains__)
    # Parquet has no spelling, and gives whole numbers a decimal point if they are floats.
    return table, {
        name: text[name].str.removesuffix(".0") if is_whole(table[name]) else text[name]
        for name in numeric
    }


def is_mentioned(words: Sequence[str], texts: Sequence[str]) -> bool:
    """Tell whether any of `words` stands in one of the `texts`, such as contrasts."""
    pattern = rf"(?<!\w)({'|'.join(map(re.escape, words))})(?!\w)"
    return any(re.search(pattern, text, re.IGNORECASE) for text in texts)


def match_rows(
    table: pd.DataFrame,
    names: Sequence[str],
    *,
    noun: str,
    codes: Mapping[str, pd.Series],
    needed: Sequence[str],
) -> Matched:
    """Give each sample its row. A name is "" where there is none; `noun` is as in "30 images".

    `codes` may name the rows too: numeric columns as written, or the levels of an index. The
    columns that `needed` mentions, such as a contrast's, belong in the model.
    """
    labels = [name for name in table if is_label(name, table[name])]
    keys = [name for name in labels if not is_row_number(name, table[name])]
    cells = {name: codes.get(name, table[name]) for name in keys}
    codes = _other_codes(table, codes, keys) if all(names) else {}
    found = {key: find_rows(cells[key], names) for key in keys} if all(names) else {}
    hits = {key: sum(map(bool, rows)) for key, rows in found.items()}
    best = max(hits, key=hits.__getitem__, default=None)
    warnings = [
        f"The design's column {key!r} is text that differs in every row, so it was left out."
        for key in keys
        if not (_IDENTIFIER.fullmatch(key) or _UNNAMED.fullmatch(key) or hits.get(key))
    ]
    is_named = best is not None and (hits[best] or is_same_style(table[best], names))
    if not (best and _is_one_each(found[best])):
        for key, column in codes.items():
            is_covariate = key in table and is_mentioned([key], needed)
            if _is_count(column) and (is_covariate or not _names_rows(key, column)):
                continue  # 1 to n occur in any numbered names
            if _is_one_each(rows := find_rows(column, names)):
                best, is_named, cells[key], found[key] = key, True, column, rows
                if key in table and key not in labels and not is_covariate:
                    if _names_rows(key, column) or not is_mentioned([key], spaced(names)):
                        labels.append(key)
                    warnings += _key_cautions(key, column, noun, is_kept=key not in labels)
                break
    if best is not None and is_named:
        order = _one_row_each(found[best], cells[best], names, noun)
        if len(order) < len(table):
            spare = cells[best].drop(table.index[order]).astype(object).fillna("")
            warnings.append(
                f"{len(spare)} of the design's {len(table)} rows, such as {str(spare.iloc[0])!r}, "
                f"name none of the {noun} and were left out."
            )
        return Matched(table.iloc[order].drop(columns=labels), best, warnings)
    if len(table) != len(names):
        raise (NoRowError if len(table) < len(names) else ValueError)(
            f"The design has {len(table)} rows, but there are {len(names)} {noun}. Give one row "
            f"for each, in their order, or add a column 'subject' that names the {noun}."
        )
    if best is not None:
        warnings.append(
            f"No value of the design's column {best!r} occurs in the names of the {noun}, so "
            "rows were matched by order."
        )
    table = table.drop(columns=labels)
    slopes = [
        key
        for key, column in codes.items()
        if key in table
        and not is_mentioned([key], needed)
        and (_names_rows(key, column) or all(find_rows(column, names)))
    ]
    if len(table.drop_duplicates()) > 1 and is_sorted_as_text_only(names):
        warnings.append(
            f"The {noun} are in the order of text (10 before 2), and rows were matched by order. "
            "Check that the design has the same order, or add a column 'subject'."
        )
    return Matched(table, None, warnings, {key: _slope_cautions(key, noun) for key in slopes})


def _other_codes(
    table: pd.DataFrame, codes: Mapping[str, pd.Series], keys: Sequence[str]
) -> dict[str, pd.Series]:
    """Gather what is a key only if it gives every sample a row, the likelier first."""
    others = {}
    for usual in _BARCODES:
        slide, place = (find_column(table, [name]) for name in usual)
        if slide and place:
            others[f"{slide}_{place}"] = as_names(table[slide]) + "_" + as_names(table[place])
    numbers = {n: as_names(table[n]) for n in table.select_dtypes("number") if is_whole(table[n])}
    others |= {key: cells for key, cells in (numbers | dict(codes)).items() if key not in keys}
    usable = [
        key for key, cells in others.items() if cells.count() > 2 and cells.dropna().is_unique
    ]
    usable.sort(key=lambda key: not _names_rows(key, others[key]))
    return {key: others[key].rename(key) for key in usable}


def _is_one_each(found: list[list[int]]) -> bool:
    return all(len(rows) == 1 for rows in found) and len({row for (row,) in found}) == len(found)


def _is_count(cells: pd.Series) -> bool:
    """Tell the numbers from 0 or 1 to n, in any order."""
    numbers = pd.to_numeric(cells, errors="coerce").dropna()
    return not numbers.empty and is_whole(numbers) and numbers.between(0, len(cells)).all()


def _names_rows(name: str, cells: pd.Series) -> bool:
    """Tell an identifier by its heading, or by leading zeros, which no measurement has."""
    is_headed = _IDENTIFIER.fullmatch(name) or _LIKELY_IDENTIFIER.fullmatch(name)
    return bool(is_headed or cells.dropna().str.fullmatch(r"0\d+").any())


def _key_cautions(key: str, cells: pd.Series, noun: str, *, is_kept: bool) -> list[str]:
    if _names_rows(key, cells):
        return []
    fate = "It also enters the model as a slope" if is_kept else "It was left out of the model"
    return [
        f"Rows were matched by the design's column {key!r}, whose numbers occur in the names of "
        f"the {noun}. {fate}. To settle this, name the {noun} in a column 'subject'."
    ]


def _slope_cautions(key: str, noun: str) -> str:
    return (
        f"Rows were matched by order, and the design's column {key!r} enters the model as a "
        f"slope. If it names the {noun}, call it 'subject'."
    )


def is_label(name: str, column: pd.Series) -> bool:
    """Tell a column that names the rows from one that belongs in the model."""
    if is_row_number(name, column):
        return True
    values = column.dropna()
    if pd.api.types.is_numeric_dtype(column) and not is_whole(column):
        return False
    if _IDENTIFIER.fullmatch(name) or name.lower().startswith("unnamed"):
        # Repeated values are a factor, such as the subject of a paired design, or a typing error.
        return values.nunique() > len(values) / 2
    if pd.api.types.is_numeric_dtype(column) or len(values) < 3 or not values.is_unique:
        return False
    # Numbers with a typing error or a unit in them are refused later, by row.
    return not values.astype(str).str.fullmatch(NUMBER_LIKE).any()


def is_row_number(name: str, column: pd.Series) -> bool:
    """Tell the index that pandas and R write beside a table."""
    return bool(_UNNAMED.fullmatch(name)) and pd.api.types.is_integer_dtype(column)


def _one_row_each(
    found: list[list[int]], column: pd.Series, names: Sequence[str], noun: str
) -> list[int]:
    cure = f"Give each of the {noun} one row, or remove that column to match rows by order."
    owner: dict[int, str] = {}
    for name, rows in zip(names, found, strict=True):
        labels = " and ".join(repr(str(label)) for label in column.iloc[rows[:3]])
        if not rows:
            problem = f"no row for {found.count([])} of the {len(names)} {noun}, such as {name!r}"
        elif len(rows) > 1:
            problem = f"several rows for {name!r}: {labels}"
        elif rows[0] in owner:
            problem = f"one row, {labels}, for both {owner[rows[0]]!r} and {name!r}"
        else:
            owner[rows[0]] = name
            continue
        error = ValueError if rows else NoRowError
        raise error(f"The design's column {column.name!r} has {problem}. {cure}")
    return list(owner)
