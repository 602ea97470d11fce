"""What the name of a map, or the files beside it, tell of what it holds."""

import re
from pathlib import Path

from nisel.io._links import is_listed

_SIGNED = "Give the signed z or t map of a single contrast."
_GIVE_THE_ORIGINAL = "Give the z or t map that it was made from."
_F_TEST = ("the map of an F test, which has no signed effect, even as z", _SIGNED)
# Only names that a package gives, and that a z or t map is unlikely to have. Keys are patterns.
_P = r"_(corrp|[cm]{0,2}fwep|[cm]{0,2}fdrp|uncp|stat-p)(?![a-z0-9])|_(vox|tfce)_p_[tf]stat"
_LOG_P = (
    r"(?<![a-z])(neg|minus)?_?log(10)?_?p(val(ue)?s?)?(?![a-z])|^lP(_FWE|_FDR)?[+-]\."
    r"|(^|\.)sig\.|[_-]sig\.(mg[hz]|(func\.)?gii)"
)
_REFUSED = {
    r"(?<![a-z0-9])(z?fstat\d*|spmF_\d+|snpmF|ess_\d{4}|stat-F)(?![a-z0-9])": _F_TEST,
    r"(^|\.)(?-i:F)\.mg[hz]": _F_TEST,
    _P: ("a map of p-values, of 1 - p or of -log p", _GIVE_THE_ORIGINAL),
    _LOG_P: ("a map of -log p", _GIVE_THE_ORIGINAL),
    r"(^|\.)(varcope\d+|ResMS|sigmasquareds|RPV|gammavar|rvar)\.|_stat-variance_": (
        "a variance or smoothness map",
        "Give the z or t map of the contrast.",
    ),
    r"^res_accuracy|accuracy_minus_chance\.": (
        "a map of accuracies",
        "Give the subjects' maps, less chance, to 'nisel group'.",
    ),
}
_LIKE_T = re.compile(r"(?<![a-z])(tstat|spmt|snpmt|t_?map|stat-t(?![a-z]))", re.IGNORECASE)
_LIKE_EFFECT = re.compile(r"(con_|beta_|cope)\d+\.|.*stat-effect", re.IGNORECASE)


def check_name(path: str | None, name: str) -> None:
    """Refuse the map at `path`, called `name` in messages, if it is named as another kind."""
    file = Path(path or "").expanduser()
    for pattern, (kind, cure) in _REFUSED.items():
        if found := re.search(pattern, file.name, re.IGNORECASE):
            raise ValueError(
                f"Cannot use {name}: {found[0].strip('_.')!r} in its name marks it as {kind}. "
                f"{cure} If the name misleads, rename the file."
            )
    if "stat-z" in file.name:
        twin = file.with_name(file.name.replace("stat-z", "stat-F"))
        if is_listed(twin):
            raise ValueError(
                f"Cannot use {name}: {twin.name!r} beside it marks it as {_F_TEST[0]}. {_SIGNED}"
            )


def is_named_like_p(path: str | None) -> bool:
    return bool(re.search(f"{_P}|{_LOG_P}", Path(path or "").name, re.IGNORECASE))


def is_named_like_t(path: str | None) -> bool:
    return bool(_LIKE_T.search(Path(path or "").name))


def is_named_like_effect(path: str | None) -> bool:
    return bool(_LIKE_EFFECT.match(Path(path or "").name))


def is_named_like_tfce(path: str | None) -> bool:
    return "tfce" in Path(path or "").name.lower()
