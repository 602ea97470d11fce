"""Find a design's labels within the names of samples and files."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

import pandas as pd

_Words = tuple[str, ...]
# SPM and CAT12 put a letter before a file's name for each step, as in smwp1rsub-01.
_TOOL_PREFIX = re.compile(r"[acfmrsuw]+")
_FREESURFER_BASE = re.compile(r"(?<=\.long\.)[^/\\]+(?=[/\\])")
_BIDS_SUBJECT = re.compile(r"(?<![a-z])sub-[a-z0-9]+|sub-[a-z]*\d[a-z0-9]*", re.IGNORECASE)
_NUMBERED_SUBJECT = re.compile(r"(?:sub|subj|subject|participant)[-_]?\d+", re.IGNORECASE)
# A lone letter may stand for a site or a smoothing, so it counts only beside a run or a visit.
_LETTERED_SUBJECT = re.compile(
    r"(?<![a-z0-9])[acfmrsuw]*((?:s|p|pt|vp)[-_]?\d+)(?![a-z0-9])", re.IGNORECASE
)
_OCCASION = re.compile(r"(?<![a-z])(?:(?:run|ses|sess|session|visit)[-_]?\d|pre\b|post\b)", re.I)
_ENTITY = re.compile(r"(?<![a-zA-Z])(ses|task|acq|run|contrast|desc|cond)-([a-zA-Z0-9]+)")
_ENTITY_HEADINGS = {"ses": "session", "acq": "acquisition", "cond": "condition"}


def words(text: object) -> _Words:
    """Split into runs of letters and of digits, so that sub-01, Sub_1 and sub01 are the same."""
    if isinstance(text, float) and not text % 1 > 0:
        text = int(text) if text % 1 == 0 else ""
    return tuple(
        word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", str(text).casefold())
    )


def find_rows(column: pd.Series, names: Sequence[str]) -> list[list[int]]:
    """List, for each sample, the rows whose label is its name or is the longest one within it."""
    rows_of: dict[_Words, list[int]] = {}
    for row, label in enumerate(column):
        rows_of.setdefault(words(label), []).append(row)
    if any(found := _rows_within(rows_of, list(map(words, names)))):
        return found
    starts = {label[0] for label in rows_of if label and label[0].isalpha()}

    def without_prefix(word: str) -> str:
        rests = (word[k:] for k in range(1, len(word)) if _TOOL_PREFIX.fullmatch(word[:k]))
        return next((rest for rest in rests if rest in starts), word)

    return _rows_within(rows_of, [tuple(map(without_prefix, words(name))) for name in names])


def _rows_within(rows_of: dict[_Words, list[int]], names: list[_Words]) -> list[list[int]]:
    lengths = {len(label) for label in rows_of} - {0}
    counts = []
    for name_words in names:
        runs = (name_words[i : i + n] for n in lengths for i in range(len(name_words) - n + 1))
        counts.append(Counter(run for run in runs if run in rows_of))
    # What every name holds, such as the 1 of con_0001.nii, tells none of them apart.
    common = counts[0].copy()
    for count in counts:
        common &= count

    @cache  # half of a large cohort may share a label, and so one list
    def rows_with(*labels: _Words) -> list[int]:
        return [row for label in labels for row in rows_of[label]]

    found = []
    for count in counts:
        rare = count - common
        longest = max(map(len, rare), default=0)
        found.append(rows_with(*(label for label in rare if len(label) == longest)))
    return found


def is_same_style(column: pd.Series, names: Sequence[str]) -> bool:
    """Tell whether labels and names differ in their numbers alone, as sub-01 and sub-31 do."""
    letters = {word for label in column for word in words(label) if not word.isdecimal()}
    return bool(letters) and all(letters <= set(words(name)) for name in names)


def is_sorted_as_text_only(names: Sequence[str]) -> bool:
    """Tell the order in which a shell lists s1, s10, s2."""
    padded = [[word.zfill(20) if word.isdecimal() else word for word in words(n)] for n in names]
    return list(names) == sorted(names) and padded != sorted(padded)


def spaced(names: Sequence[str]) -> list[str]:
    return [" ".join(words(name)) for name in names]


def find_paths(column: pd.Series, names: Sequence[str]) -> list[list[int]]:
    """List, for each sample, the rows whose path ends as its own does for longest."""

    def parts(path: object) -> list[str]:
        plain = re.sub(r"\.(nii|img|hdr)(\.gz)?$", "", str(path).casefold())
        return re.split(r"[\\/]+", plain)[::-1]

    rows_of: dict[_Words, list[int]] = {}
    for row, backwards in enumerate(map(parts, column)):
        for n in range(1, len(backwards) + 1):
            rows_of.setdefault(tuple(backwards[:n]), []).append(row)
    endings = (
        [tuple(backwards[:n]) for n in range(len(backwards), 0, -1)]
        for backwards in map(parts, names)
    )
    return [
        next((rows_of[end] for end in of_sample if end in rows_of), []) for of_sample in endings
    ]


def numbered_fields(names: Sequence[str]) -> dict[tuple[str, int], list[str]]:
    """Gather the numbers that vary among the names, by the word before them and its turn."""
    found = []
    for name_words in map(words, names):
        turns, fields = Counter[str](), {}
        for k in reversed(range(len(name_words))):
            if name_words[k].isdecimal():
                before = name_words[k - 1] if k and name_words[k - 1].isalpha() else ""
                fields[before, turns[before]] = name_words[k]
                turns[before] += 1
        found.append(fields)
    shared = {
        key: [fields[key] for fields in found] for key in found[0] if all(key in f for f in found)
    }
    return {key: cells for key, cells in shared.items() if len(set(cells)) > 1}


def subjects_in(names: Sequence[str]) -> list[str] | None:
    """Read each name's subject, if all have one."""
    for pattern in (_FREESURFER_BASE, _BIDS_SUBJECT, _NUMBERED_SUBJECT, _LETTERED_SUBJECT):
        found = [pattern.findall(name) for name in names]
        if not (names and all(found)):
            continue
        subjects = [matches[-1] for matches in found]
        has_occasions = all(_OCCASION.search(name.replace("_", " ")) for name in names)
        if pattern is not _LETTERED_SUBJECT or (has_occasions and len(set(subjects)) > 2):
            return subjects
    return None


def entities_in(names: Sequence[str]) -> dict[str, list[str]]:
    """Read the BIDS entities that tell apart the samples of one subject."""
    subjects = subjects_in(names)
    if subjects is None:
        return {}
    table = pd.DataFrame([dict(_ENTITY.findall(name)) for name in names]).dropna(axis=1)
    return {
        _ENTITY_HEADINGS.get(key, key): [
            f"{key}{cell}" if cell[0].isdigit() else cell for cell in cells
        ]
        for key, cells in table.items()
        if cells.groupby(pd.Series(subjects)).nunique().max() > 1
    }


def matrix_names(values: object, n_samples: int) -> list[str]:
    """Name a matrix's samples, by "" if it has no header."""
    if not isinstance(values, pd.DataFrame) or isinstance(values.columns, pd.RangeIndex):
        return [""] * n_samples
    names = list(map(str, values.columns))
    return [""] * n_samples if all(re.fullmatch(r"column_\d+", name) for name in names) else names
