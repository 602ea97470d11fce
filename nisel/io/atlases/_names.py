"""Give an atlas's labels their names: by number wherever there is one, and else by order."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from nisel.io.atlases._name_files import readings
from nisel.io.images._odd_subjects import first_few
from nisel.io.tables._column_names import find_column

Names: TypeAlias = Mapping[int, str] | Sequence[str] | pd.DataFrame | str | os.PathLike[str]
_Entries: TypeAlias = list[tuple[int, str]]

# Headings in lower case and without punctuation. Earlier ones win.
_NUMBER_HEADINGS = (
    *("index", "id", "labelid", "roiid", "regionid", "parcelid", "roilabel", "value", "intensity"),
    *("number", "no", "key", "label", "parcel", "roi"),
)
_NAME_HEADINGS = (
    *("name", "labelname", "roiname", "regionname", "parcelname", "fullname", "names"),
    *("region", "structure", "label", "labels", "regions"),
)
_MEASURES = re.compile(r"[rgbaxyz]|red|green|blue|alpha|.*(volume|size|voxels).*", re.IGNORECASE)
_ROW_NAMES = re.compile(r"|unnamed\W*_?\d*", re.IGNORECASE)
_BACKGROUND = re.compile(r"background.*|unknown|unclassified|clear label|\?\?\?|none|", re.I)


def read_names(given: Names | None, labels: list[int]) -> tuple[dict[int, str], list[str]]:
    """Name each of the rising non-zero `labels`, if need be by its number. Also give cautions."""
    names, cautions = {label: str(label) for label in labels}, list[str]()
    if given is None:
        return names, cautions
    is_file = isinstance(given, str | os.PathLike)
    forms = readings(Path(given).expanduser()) if is_file else [given]  # type: ignore[arg-type]
    entries = next((e for form in forms if (e := _entries(form, labels, cautions, is_file))), [])
    spellings: dict[int, dict[str, None]] = {}
    for number, name in entries:
        if name:
            spellings.setdefault(number, {})[name] = None
    nameless = [label for label in labels if label not in spellings]
    twice = [f"{k} ({' or '.join(spellings[k])})" for k in labels if len(spellings.get(k, ())) > 1]
    counts_from_0 = labels[-1] in nameless and all(label - 1 in spellings for label in labels)
    is_shifted = counts_from_0 and not _BACKGROUND.fullmatch(next(iter(spellings.get(0, [""]))))
    if is_shifted or 2 * len(nameless) >= len(labels):
        raise ValueError(
            f"{len(nameless)} of the atlas's {len(labels)} labels have no name, first "
            f"{nameless[0]}. The names run from {min(spellings, default=0)} to "
            f"{max(spellings, default=0)}. "
            + ("Add 1 to their numbers." if is_shifted else "Give those of this atlas.")
        )
    if 2 * len(twice) > len(labels):
        raise ValueError(f"Most labels have several names: {first_few(twice)}. Give each one.")
    if nameless:
        listed = first_few(list(map(str, nameless)))
        cautions.append(f"The atlas's names lack these labels, which go by number: {listed}.")
    if twice:
        cautions.append(f"Of a label's several names the first was used: {first_few(twice)}.")
    return names | {number: next(iter(texts)) for number, texts in spellings.items()}, cautions


def _entries(form: object, labels: list[int], cautions: list[str], is_file: bool) -> _Entries:
    if isinstance(form, pd.DataFrame):
        return _of_table(form, labels, cautions, is_file)
    if isinstance(form, pd.Series) and not isinstance(form.index, pd.RangeIndex):
        form = form.to_dict() if set(labels) <= set(form.index) else form
    if isinstance(form, Mapping):
        try:
            return [(int(label), _text(name)) for label, name in form.items()]
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(
                f"The atlas's names need whole numbers as their index ({error})."
            ) from None
    if pd.api.types.is_list_like(form):
        return _by_order(list(map(_text, form)), labels, cautions)  # type: ignore[call-overload]
    raise ValueError(f"'atlas_labels' must be a file, a table, a dict or a list; got {form!r}.")


def _text(name: object) -> str:
    if name is None or name is pd.NA or name != name:  # NaN
        return ""
    return (name.decode(errors="replace") if isinstance(name, bytes) else str(name)).strip()


def _by_order(names: list[str], labels: list[int], cautions: list[str]) -> _Entries:
    if names and _BACKGROUND.fullmatch(names[0]):
        names = names[1:]
    elif len(names) == labels[-1] + 1:
        cautions.append(f"The atlas has a name too many, so {names[0]!r} was taken as that of 0.")
        names = names[1:]
    if len(names) == labels[-1]:
        return list(enumerate(names, start=1))
    if len(names) == len(labels):
        return list(zip(labels, names, strict=True))
    raise ValueError(
        f"The list has {len(names)} names, but the atlas has {len(labels)} labels, from "
        f"{labels[0]} to {labels[-1]}. Give one name a label, or a table of index and name."
    )


def _rank(heading: str, usual: tuple[str, ...]) -> int:
    return next((k for k, word in enumerate(usual) if find_column([heading], [word])), len(usual))


def _of_table(
    table: pd.DataFrame, labels: list[int], cautions: list[str], is_guess: bool
) -> _Entries:
    """Give nothing if a file was split by a guess that neither numbers nor headings bear out."""
    if table.index.name or not table.index.equals(pd.RangeIndex(len(table))):
        row_names = table.index.get_level_values(0)
        table = table.reset_index(drop=True)
        table.insert(0, row_names.name or "", row_names, allow_duplicates=True)
    headings = list(map(str, table.columns))
    cells = [column.astype(object).map(_text) for _, column in table.items()]
    numbers = [pd.to_numeric(column, errors="coerce").astype(float) for column in cells]
    words = [k for k, column in enumerate(numbers) if column[cells[k] != ""].isna().any()]
    if not words:
        raise ValueError("The table of the atlas's names has no text. Give columns index and name.")
    # The name tells the rows apart, and is neither a colour nor an abbreviation.
    name = min(
        words,
        key=lambda k: (
            cells[k].nunique() < 0.3 * len(table),  # a lobe or a side
            _rank(headings[k], _NAME_HEADINGS),
            cells[k].str.startswith("#").all(),
            cells[k].nunique() < 0.9 * len(table),
            -cells[k].str.len().sum(),
        ),
    )
    names = cells[name].tolist()
    whole = {k: column for k, column in enumerate(numbers) if (column % 1 == 0).mean() > 0.5}
    ranked = _number_columns({k: whole[k] for k in whole if k != name}, headings, labels)
    if ranked:
        best, *others = ranked
        if best in words:
            row = (whole[best].isna() & (cells[best] != "")).argmax() + 1
            raise ValueError(f"Row {row} of the atlas's names has no number as its label. Mend it.")
        by_best = [(int(k), text) for k, text in zip(whole[best], names, strict=True) if k % 1 == 0]
        is_count = np.array_equal(np.diff(whole[best]), np.ones(len(names) - 1))
        is_order = by_best[0][0] == 0 or (by_best[0][0] == 1 and _BACKGROUND.fullmatch(names[0]))
        if _ROW_NAMES.fullmatch(headings[best]) and is_count and is_order:
            return _by_order(names, labels, cautions)
        rivals = [k for k in others if not _ROW_NAMES.fullmatch(headings[k])]
        if any(set(labels) <= set(whole[k]) and not whole[k].equals(whole[best]) for k in rivals):
            cautions.append(
                f"Several columns of the atlas's names could hold the labels, and column "
                f"{best + 1} was used. If that is wrong, give only the columns index and name."
            )
        return by_best
    is_headed = _rank(headings[name], _NAME_HEADINGS) < len(_NAME_HEADINGS)
    if is_guess and headings == [""]:
        names = names[find_column(names[:1], _NAME_HEADINGS) is not None :]
    elif is_guess and not is_headed:
        return []
    if any(whole[k].is_unique and not _MEASURES.fullmatch(headings[k]) for k in whole if k != name):
        cautions.append("No column of the atlas's names holds its labels, so they went by order.")
    return _by_order(names, labels, cautions)


def _number_columns(
    whole: Mapping[int, pd.Series], headings: list[str], labels: list[int]
) -> list[int]:
    """List the columns that may hold the labels, the likeliest first."""
    keys = {}
    for k, column in whole.items():
        share, rank = np.isin(labels, column).mean(), _rank(headings[k], _NUMBER_HEADINGS)
        is_row_name, is_headed = (
            bool(_ROW_NAMES.fullmatch(headings[k])),
            rank < len(_NUMBER_HEADINGS),
        )
        fits = share > 0.5 and column.nunique() > len(column) / 2
        if (fits or is_headed or k == 0) and not _MEASURES.fullmatch(headings[k]):
            keys[k] = (not (fits or is_headed), is_row_name, not fits, not is_headed, -share, rank)
    return sorted(keys, key=keys.__getitem__)
