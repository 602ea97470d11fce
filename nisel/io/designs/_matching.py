"""Match the rows of a design to samples, by name where names exist and otherwise by order."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from nisel.io.designs._headings import IDENTIFIER, LIKELY_IDENTIFIER, UNNAMED
from nisel.io.designs._sample_names import (
    find_paths,
    find_rows,
    is_same_style,
    is_sorted_as_text_only,
    spaced,
)
from nisel.io.designs._several_keys import NoRowError, match_jointly
from nisel.io.designs._sheet import Sheet
from nisel.io.tables._cells import as_names, is_whole
from nisel.io.tables._column_names import find_column
from nisel.io.tables._reader import distinct_names

# A number, perhaps with a unit, a currency or marks between its digits.
NUMBER_LIKE = r"\W*\d[\d\W]*(?: \w+)?"
_BARCODES = (("sentrixid", "sentrixposition"), ("slide", "array"))  # minfi joins them with _


@dataclass(frozen=True, eq=False)
class Matched:
    """The design's rows in the samples' order, found by `keys`. `labels` only name the rows.

    `cautions` holds, for some columns, a warning that applies if they enter the model.
    """

    table: pd.DataFrame
    keys: list[str]
    labels: list[str]
    warnings: list[str]
    by_order: bool = False
    cautions: dict[str, str] = field(default_factory=dict)


def is_mentioned(words: Sequence[str], texts: Sequence[str]) -> bool:
    """Tell whether any of `words` stands in one of the `texts`, such as contrasts."""
    pattern = rf"(?<!\w)({'|'.join(map(re.escape, words))})(?!\w)"
    return any(re.search(pattern, text, re.IGNORECASE) for text in texts)


def match_rows(sheet: Sheet, names: Sequence[str], *, noun: str, needed: Sequence[str]) -> Matched:
    """Give each sample its row. A name is "" where there is none; `noun` is as in "30 images".

    The columns that `needed` mentions, such as a contrast's, belong in the model.
    """
    table = sheet.table
    labels = [] if sheet.finished else [name for name in table if is_label(name, table[name])]
    keys = [name for name in labels if not is_row_number(name, table[name])]
    if sheet.finished or not all(names):
        return _in_order(table, names, noun, labels, {}, needed, _unused_labels(keys))
    cells = {name: sheet.codes.get(name, table[name]) for name in keys}
    found = {key: find_rows(cells[key], names) for key in keys}
    hits = {key: sum(map(bool, rows)) for key, rows in found.items()}

    def by(used: list[str], rows: Sequence[int], *cautions: str, by_order: bool = False) -> Matched:
        warnings = _unused_labels([key for key in keys if key not in used and not hits[key]])
        if spare := sorted(set(range(len(table))) - set(rows)):
            shown = (cells | codes).get(used[0], table.get(used[0]))
            warnings.append(
                f"{len(spare)} of the design's {len(table)} rows, such as "
                f"{str(shown.astype(object).fillna('').iloc[spare[0]])!r}, name none of the "
                f"{noun} and were left out."
            )
        return Matched(table.iloc[list(rows)], used, labels, [*warnings, *cautions], by_order)

    codes = _other_codes(table, sheet.codes, keys)
    if exact := _match_exactly(sheet, names):
        labels.append(exact[0])
        return by([exact[0]], exact[1])
    for key in keys:
        for rows in (found[key], find_paths(cells[key], names)):
            if _is_one_each(rows):
                return by([key], [row for (row,) in rows])
    for key, column in codes.items():
        is_covariate = key in table and is_mentioned([key], needed)
        if _is_count(column) and (is_covariate or not _names_rows(key, column)):
            continue  # 1 to n occur in any numbered names
        if _is_one_each(rows := find_rows(column, names)):
            cautions = []
            if key in table and key not in labels and not is_covariate:
                if _names_rows(key, column) or not is_mentioned([key], spaced(names)):
                    labels.append(key)
                cautions = _key_cautions(key, column, noun, is_kept=key not in labels)
            return by([key], [row for (row,) in rows], *cautions)
    if joint := match_jointly(table, names, noun):
        caution = (
            f"Nothing in the names of the {noun} tells apart the rows of one {joint.keys[0]!r}, so "
            f"those were matched by order. Check it, or name the {noun} in a column 'file'."
        )
        return by(joint.keys, joint.rows, *[caution] * joint.by_order, by_order=joint.by_order)
    best = max(hits, key=hits.__getitem__, default=None)
    if best is not None and (hits[best] or is_same_style(table[best], names)):
        return by([best], _one_row_each(found[best], cells[best], names, noun))
    warnings = _unused_labels(keys)
    if best is not None:
        warnings.append(
            f"No value of the design's column {best!r} occurs in the names of the {noun}, so "
            "rows were matched by order."
        )
    return _in_order(table, names, noun, labels, codes, needed, warnings)


def _unused_labels(keys: Sequence[str]) -> list[str]:
    return [
        f"The design's column {key!r} is text that differs in every row, so it was left out."
        for key in keys
        if not (IDENTIFIER.fullmatch(key) or UNNAMED.fullmatch(key))
    ]


def _in_order(
    table: pd.DataFrame,
    names: Sequence[str],
    noun: str,
    labels: list[str],
    codes: Mapping[str, pd.Series],
    needed: Sequence[str],
    warnings: list[str],
) -> Matched:
    if len(table) != len(names):
        raise (NoRowError if len(table) < len(names) else ValueError)(
            f"The design has {len(table)} rows, but there are {len(names)} {noun}. Give one row "
            f"for each, in their order, or add a column 'subject' that names the {noun}."
        )
    slopes = [
        key
        for key, column in codes.items()
        if key in table
        and not is_mentioned([key], needed)
        and (_names_rows(key, column) or all(find_rows(column, names)))
    ]
    if (table.drop(columns=labels).nunique() > 1).any() and is_sorted_as_text_only(names):
        warnings.append(
            f"The {noun} are in the order of text (10 before 2), and rows were matched by order. "
            "Check that the design has the same order, or add a column 'subject'."
        )
    cautions = {key: _slope_cautions(key, noun) for key in slopes}
    return Matched(table, [], labels, warnings, True, cautions)


def _match_exactly(sheet: Sheet, names: Sequence[str]) -> tuple[str, list[int]] | None:
    """Find the column that holds every name exactly, if there is one, and the rows."""
    table = sheet.table
    for key, column in [*table.items(), *sheet.codes.items()]:
        if is_row_number(key, table[key]) or column.count() < len(set(names)):
            continue
        # The k-th row of a repeated name goes with the matrix's k-th column of that name.
        cells = column.convert_dtypes().astype(str).fillna("")
        labels = pd.Index(distinct_names(list(cells), number_repeats=True))
        if not (labels.is_unique and set(names) <= set(labels) and len(set(names)) == len(names)):
            continue
        spare = ~labels.isin(names)
        repeats = table[cells.isin(names)].assign(**{key: cells}).drop_duplicates()[key]
        if (conflicts := repeats[repeats.duplicated() & spare[repeats.index]]).size:
            raise ValueError(
                f"The design's column {key!r} has several rows for {conflicts.iloc[0]!r}, and "
                "they differ. Give each sample one row."
            )
        return key, labels.get_indexer(names).tolist()
    return None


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
    is_headed = IDENTIFIER.fullmatch(name) or LIKELY_IDENTIFIER.fullmatch(name)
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
    if IDENTIFIER.fullmatch(name) or name.lower().startswith("unnamed"):
        # Repeated values are a factor, such as the subject of a paired design, or a typing error.
        return values.nunique() > len(values) / 2
    if pd.api.types.is_numeric_dtype(column) or len(values) < 3 or not values.is_unique:
        return False
    # Numbers with a typing error or a unit in them are refused later, by row.
    return not values.astype(str).str.fullmatch(NUMBER_LIKE).any()


def is_row_number(name: str, column: pd.Series) -> bool:
    """Tell the index that pandas and R write beside a table."""
    return bool(UNNAMED.fullmatch(name)) and pd.api.types.is_integer_dtype(column)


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
