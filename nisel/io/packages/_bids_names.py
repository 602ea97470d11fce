"""Take BIDS-style file names apart, and make safe ones for the results."""

import hashlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

_NAME = re.compile(
    r"(.+?)\.(d(?:scalar|tseries)\.nii|(?:func\.|shape\.)?gii|nii\.gz|nii|tsv|json)", re.DOTALL
)
_CONTRAST_KEYS = ("contrast", "taskcontrast")  # the second is HALFpipe's
_LONGEST_PREFIX = 110


@dataclass(frozen=True)
class BidsName:
    """A file name's parts. `words` are those before the suffix, less the statistic's."""

    words: tuple[str, ...]
    stat: str | None
    suffix: str
    extension: str

    @property
    def model(self) -> frozenset[str]:
        """The words that tell one fitted model from another."""
        return frozenset(word for word in self.words if key_of(word) not in _CONTRAST_KEYS)


def parse_name(name: str) -> BidsName | None:
    """Split a name, keeping unknown keys and bare words. None if no model writes such a file."""
    if name.startswith(".") or not (found := _NAME.fullmatch(name)):
        return None
    *parts, suffix = found[1].split("_")
    words: list[str] = []
    for part in parts:
        if words and key_of(words[-1]) in _CONTRAST_KEYS and key_of(part) is None:
            words[-1] += f"_{part}"  # an underscore within the contrast's name
        else:
            words.append(part)
    kept = tuple(word for word in words if key_of(word) != "stat")
    extension = re.sub(r"^(func|shape)\.", "", found[2]).replace("dtseries", "dscalar")
    return BidsName(kept, label_of(words, "stat"), suffix, extension)


def key_of(word: str) -> str | None:
    """Return the key of a key-label pair, or None for a bare word."""
    key, dash, _ = word.partition("-")
    return key if dash else None


def label_of(words: Iterable[str], key: str) -> str | None:
    """Return the label of the first word with this key."""
    keys = _CONTRAST_KEYS if key == "contrast" else (key,)
    return next((word.partition("-")[2] for word in words if key_of(word) in keys), None)


def safe_word(word: str) -> str:
    """Keep a well-formed word. Of any other keep the letters and digits, and add a digest.

    The digest keeps apart names that differ only in what was dropped.
    """
    if re.fullmatch(r"[A-Za-z0-9]+(-[A-Za-z0-9][A-Za-z0-9+]*)?", word):
        return word
    key = found[0] if (found := re.match(r"[A-Za-z0-9]+-", word)) else ""
    return key + re.sub(r"[^A-Za-z0-9]", "", word.removeprefix(key))[:40] + _digest(word)


def result_prefix(words: Iterable[str]) -> str:
    """Name a map's results after it. A key occurs only once, and the results need desc."""
    whole = "_".join(safe_word(f"source{w}" if key_of(w) == "desc" else w) for w in words)
    if len(whole) <= _LONGEST_PREFIX:
        return whole
    return whole[: _LONGEST_PREFIX - 8] + _digest(whole)


def printable(text: str) -> str:
    """Spell out the bytes of a file name that are not UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:8]
