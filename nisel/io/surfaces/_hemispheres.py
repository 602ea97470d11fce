"""Tell which hemisphere a file is of, and put hemispheres together."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nisel.io._links import is_listed

SIDES = ("left", "right")
CIFTI_NAME = re.compile(r"\.(p?d|p)(scalar|tseries|label|conn)\.nii$")
# What marks a side, the surest first. Only the first that a path has counts, since the others may
# name a hand. These are the packages' own: BIDS, FreeSurfer, Workbench and AFNI.
_OF_PACKAGES = tuple(
    map(
        re.compile,
        (r"(?<=hemi-)[LR]", r"^[lr]h(?=\.|$)", r"(?<=\.)[LR](?=\.)", r"(?<=\.)[lr]h(?=\.)"),
    )
)
_USUAL = re.compile(r"(?<![A-Za-z])[lr]h(?![A-Za-z])")
_CAPITALS = re.compile(r"(?<![A-Za-z])[LR]H(?![A-Za-z])")
_WORDS = re.compile(r"(?<![A-Za-z-])(?:left|right|[LR])(?![A-Za-z-])")
_OTHER = {"lh": "rh", "LH": "RH", "L": "R", "left": "right"}
_OTHER |= {right: left for left, right in _OTHER.items()}
_FOLDERS = 3  # FreeSurfer's results lie in such as lh.age.glmdir/contrast/


def path_of(item: object) -> str | None:
    return os.fspath(item) if isinstance(item, str | os.PathLike) else None


def _mark(item: object) -> tuple[re.Pattern[str], str, bool] | None:
    """The pattern that tells the side, that side, and whether a package so named the file."""
    name, *folders = Path(path_of(item) or ".").parts[: -2 - _FOLDERS : -1] or ("",)
    tried = [(pattern, text) for text in (name, *folders) for pattern in _OF_PACKAGES]
    tried += [(pattern, text) for pattern in (_USUAL, _CAPITALS) for text in (name, *folders)]
    for pattern, text in [] if CIFTI_NAME.search(name) else [*tried, (_WORDS, name)]:
        if len(sides := {SIDES[word[0] in "rR"] for word in pattern.findall(text)}) == 1:
            return pattern, sides.pop(), pattern in _OF_PACKAGES and text is name
    return None


def side_in_name(item: object) -> str | None:
    return mark[1] if (mark := _mark(item)) else None


def is_only_hinted(item: object) -> bool:
    """Tell a name whose side may as well be a hand's, or a visual field's."""
    return bool((mark := _mark(item)) and mark[0] in (_CAPITALS, _WORDS))


def side_of(item: object, in_header: str | None, name: str) -> str | None:
    """The hemisphere that a file's header or name gives."""
    _, named, is_plain = _mark(item) or (None, None, False)
    if in_header and is_plain and named != in_header:
        raise ValueError(
            f"The hemispheres seem swapped: {name} is named as the {named} one, but its header "
            f"says {in_header}. Rename the file, or mend the header."
        )
    return in_header or named


def other_names(item: object, *, every_mark: bool = False) -> list[Path]:
    """What the other hemisphere's file may be called, the likeliest first."""
    if not (mark := _mark(item)):
        return []
    parts = Path(path_of(item) or "").expanduser().parts
    every = re.compile("|".join(p.pattern for p in (*_OF_PACKAGES, _USUAL, _CAPITALS)))
    return [
        Path(*parts[:-depth], *(pattern.sub(lambda m: _OTHER[m[0]], p) for p in parts[-depth:]))
        for pattern in [mark[0], *[every] * every_mark]
        for depth in range(1, min(_FOLDERS + 1, len(parts)) + 1)
    ]


def twin_of(item: object) -> Path | None:
    """The other hemisphere's file, if it lies where its name suggests."""
    side = side_in_name(item)
    return next((p for p in other_names(item) if side_in_name(p) != side and is_listed(p)), None)


def as_hemispheres(source: Any, role: str) -> list[tuple[str | None, Any]]:
    """Split a pair or a dict into its items, each with the side that its place gives it."""
    if isinstance(source, Mapping):
        if not source or not source.keys() <= set(SIDES):
            raise ValueError(
                f"The {role}'s keys must be 'left' and 'right'; got {sorted(map(str, source))}."
            )
        return [(side, source[side]) for side in SIDES if side in source]
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not 0 < len(items) <= 2:
        raise ValueError(
            f"The {role} must be one file, or the left and the right hemisphere's, but "
            f"{len(items)} were given."
        )
    return [(None, items[0])] if len(items) == 1 else list(zip(SIDES, items, strict=True))


def check_places(
    items: Sequence[tuple[str | None, Any]], said: list[str | None], role: str
) -> None:
    """Refuse hemispheres that, by what is `said` of them, are the same or in the wrong places."""
    paths = [path_of(item) for _, item in items]
    given = f" ({' and '.join(map(repr, paths))})" if all(paths) else ""
    if len(items) == 2 and ((said[0] and said[0] == said[1]) or (paths[0] and len(set(paths)) < 2)):
        raise ValueError(
            f"The {said[0] or 'same'} hemisphere is given twice as the {role}{given}. Give the "
            "left and then the right one, or only one."
        )
    if any(place and side and place != side for (place, _), side in zip(items, said, strict=True)):
        raise ValueError(
            f"The hemispheres of the {role} are swapped{given}. Give the left and then the right."
        )


def pair_by_name(items: list[Any], role: str) -> dict[int, Any]:
    """Join files that differ only in their hemisphere. Keys are the first file's position."""
    sides = [side_in_name(item) for item in items]
    if not set(SIDES) <= set(sides):
        return dict(enumerate(items))
    paths = [Path(path_of(item) or "").expanduser() for item in items]
    positions = {path: k for k, path in enumerate(paths)}
    pairs = {}
    for k, (item, side) in enumerate(zip(items, sides, strict=True)):
        if positions[paths[k]] != k:
            raise ValueError(f"The hemisphere {path_of(item)!r} is given twice. Give it once.")
        others = (positions.get(path, k) for path in other_names(item, every_mark=True))
        if (twin := next((other for other in others if sides[other] != side), None)) is None:
            raise ValueError(
                f"The {role} {path_of(item) or k + 1!r} has no file of the other hemisphere among "
                "those given. Give both for all, named alike but for lh and rh or hemi-L and "
                "hemi-R, or one hemisphere only."
            )
        if k < twin:
            pairs[k] = (item, items[twin]) if side == "left" else (items[twin], item)
    return pairs
