"""What an image's header says of its volumes: their labels, statistics and degrees of freedom."""

import math
import re
from dataclasses import dataclass
from html import unescape
from typing import Any

from nibabel.brikhead import AFNIHeader
from nibabel.nifti1 import Nifti1Header

# NIfTI intent codes, which AFNI shares up to 10.
_KIND_OF_CODE = {
    2: "correlation",
    3: "t",
    4: "F",
    5: "z",
    6: "chi-squared",
    22: "p-value",
    23: "log p-value",
    24: "log p-value",
    1002: "label",
    1003: "label",
}
_CODE_OF_AFNI_SYMBOL = {"Correl": 2, "Ttest": 3, "Ftest": 4, "Zscore": 5, "Chisq": 6}
_AFNI_EXTENSION = 4
# The endings that AFNI's programs give to the labels of estimates.
EFFECT_ENDING = re.compile(r"[_: ](?:Coef|mean|b|Mean|Diff|Contr)$")
_NUMBER = r"\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_STATISTICS_IN_WORDS = (
    rf"(?:SPM|DPABI)\{{([TFZ])(?:_\[({_NUMBER}))?",  # SPM{T_[9.0]}
    rf"([TF])_\{{({_NUMBER})",  # SnPM's T_{9} statistic
)


@dataclass(frozen=True)
class Declared:
    """The kind of map that a header names, None if it names none, and a t map's df if known."""

    kind: str | None = None
    df: float | None = None
    is_stale: bool = False  # its AFNI attributes are another file's, and were passed over

    @property
    def df_or_infinity(self) -> float | None:
        return math.inf if self.kind == "z" else self.df


def writing_package(header: Any) -> str | None:
    """Name the package whose mark is in the header."""
    codes = [extension.get_code() for extension in getattr(header, "extensions", ())]
    if isinstance(header, AFNIHeader) or _AFNI_EXTENSION in codes:
        return "AFNI"
    return next((name for name in ("SPM", "FSL") if _description(header).startswith(name)), None)


def volume_labels(header: Any) -> list[str]:
    """Return the names of an image's volumes, or nothing where it has none."""
    labels = _afni_attribute(header, "BRICK_LABS")
    return labels.split("~") if labels else []


def declared_statistic(header: Any, volume: int) -> Declared:
    """Read what one volume holds from AFNI's attributes, the NIfTI intent or SPM's description."""
    claims = [_from_afni(header, volume), _from_intent(header), _from_spm(header)]
    named = [claim for claim in claims if claim.kind]
    # Thresholding keeps the old intent, and some writers name t but leave its df out.
    named.sort(key=lambda claim: (claim.kind != "thresholded", claim == Declared("t")))
    return named[0] if named else Declared(is_stale=_is_stale(header))


def declared_by_code(code: int, parameter: float) -> Declared:
    kind = _KIND_OF_CODE.get(code)
    if kind == "t" and parameter == math.inf:
        return Declared("z")
    return Declared(kind, parameter if kind == "t" and parameter > 0 else None)


def _from_intent(header: Any) -> Declared:
    if not isinstance(header, Nifti1Header):
        return Declared()
    return declared_by_code(int(header["intent_code"]), float(header["intent_p1"]))


def _description(header: Any) -> str:
    try:
        return header["descrip"].item().decode("latin-1")
    except (KeyError, TypeError, ValueError):  # formats without a description
        return ""


def _from_spm(header: Any) -> Declared:
    description = _description(header)
    if re.match(r"SPM\{.*\}-filtered", description):
        return Declared("thresholded")
    if description.startswith("SmVar "):
        return Declared("pseudo-t")
    for pattern in _STATISTICS_IN_WORDS:
        if found := re.match(pattern, description):
            return declared_by_code({"T": 3, "F": 4, "Z": 5}[found[1]], float(found[2] or 0))
    if re.match(r"spm_spm:beta|SPM contrast - |Contrast \d+:", description):
        return Declared("effect")
    return Declared()


def _from_afni(header: Any, volume: int) -> Declared:
    symbols = _afni_attribute(header, "BRICK_STATSYM").split(";")
    labels = volume_labels(header)[volume:]
    if set(symbols) <= {"", "none"}:
        recorded = _from_afni_records(header, volume)
        is_effect = not recorded.kind and labels and EFFECT_ENDING.search(labels[0])
        return Declared("effect") if is_effect else recorded
    symbol = symbols[volume] if volume < len(symbols) else ""
    if symbol == "none":
        return Declared("effect")
    found = re.match(rf"(\w+)\(({_NUMBER})?", symbol)
    if not found:
        return Declared()
    return declared_by_code(_CODE_OF_AFNI_SYMBOL.get(found[1], 0), float(found[2] or 0))


def _from_afni_records(header: Any, volume: int) -> Declared:
    """Read BRICK_STATAUX: runs of a sub-brick, its code, a count, and that many parameters."""
    numbers = [
        float(text) for text in re.findall(_NUMBER, _afni_attribute(header, "BRICK_STATAUX"))
    ]
    start = 0
    while start + 3 <= len(numbers) and all(map(math.isfinite, numbers[start : start + 3])):
        index, code, count = map(int, numbers[start : start + 3])
        parameters = numbers[start + 3 : start + 3 + count]
        if index == volume:
            return declared_by_code(code, parameters[0] if parameters else 0)
        start += 3 + count
    return Declared("effect" if numbers else None)


def _afni_attribute(header: Any, name: str) -> str:
    """Return as text an attribute of a HEAD file or of AFNI's NIfTI extension, or ""."""
    if isinstance(header, AFNIHeader):
        return str(header.info.get(name, ""))
    return "" if _is_stale(header) else _from_extension(header, name)


def _is_stale(header: Any) -> bool:
    """Libraries keep AFNI's extension as it is when they cut volumes out, or join them."""
    if not (text := _extension_text(header)):
        return False
    n_volumes = math.prod(map(int, header.get_data_shape()[3:]))
    if found := re.search(r'NIfTI_nums="(?:\d+,){3}(\d{1,9}),(\d{1,9})', text):
        return int(found[1]) * int(found[2]) != n_volumes
    return len(_from_extension(header, "BRICK_LABS").rstrip("~").split("~")) > n_volumes


def _extension_text(header: Any) -> str:
    extensions = (
        one for one in getattr(header, "extensions", ()) if one.get_code() == _AFNI_EXTENSION
    )
    return "".join(one.get_content().decode("utf-8", "replace") for one in extensions)


def _from_extension(header: Any, name: str) -> str:
    # A pattern, not an XML parser, so that no entity is ever expanded.
    if found := re.search(rf'atr_name="{name}"[^<>]*>([^<]*)<', _extension_text(header)):
        pieces = re.findall(r'"([^"]*)"', found[1])
        return unescape("".join(pieces)) if pieces else found[1].strip()
    return ""
