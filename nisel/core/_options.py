"""State an option once, for functions, docstrings, commands and nodes. Quick to load."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import wraps
from pathlib import Path
from textwrap import fill
from typing import Any, TypeVar, cast

from nisel.core._checks import check_choice, check_probability, check_size, check_workers

_Function = TypeVar("_Function", bound=Callable[..., Any])
CORRECTIONS = ("bh", "holm", "bonferroni")


@dataclass(frozen=True)
class Option:
    """What a wrapper needs to offer one argument of nisel's. Each package lists its `OPTIONS`.

    Attributes
    ----------
    kind : type or tuple of types
        Of a value; `pathlib.Path` for a file. The command line reads the first.
    help : str
        What it does. Other options are named in backticks.
    default, choices, check
        The value if none is given, those allowed, and a function that refuses a name and value.
    many : int, "+" or "*", optional
        How many values it takes, as in argparse.
    flag, metavar : str, optional
        The command's flag, if it is not the name with dashes, and the word for its value.
    """

    kind: type | tuple[type, ...]
    help: str
    default: Any = None
    choices: tuple[Any, ...] = ()
    check: Callable[[str, Any], object] | None = None
    many: int | str | None = None
    flag: str | None = None
    metavar: str | None = None


def option(kind: Option | type | tuple[type, ...], *details: Any, **more: Any) -> Any:
    """Declare a dataclass's field from an `Option`, or from the arguments of one."""
    stated = kind if isinstance(kind, Option) else Option(kind, *details, **more)
    return field(default=stated.default, metadata={"option": stated})


def options_of(holder: Any) -> dict[str, Option]:
    """The options that a dataclass declares with `option`, by name."""
    return {entry.name: entry.metadata["option"] for entry in fields(holder) if entry.metadata}


def check_options(holder: Any) -> None:
    """Check each value of a dataclass of options. None passes where it is the default."""
    for name, stated in options_of(holder).items():
        if (value := getattr(holder, name)) is None and stated.default is None:
            continue
        if stated.check:
            stated.check(name, value)
        elif stated.choices or stated.kind is bool:
            check_choice(name, value, stated.choices or (True, False))


def documented(options: Mapping[str, Option]) -> Callable[[_Function], _Function]:
    """Complete a docstring's parameters with the options that it does not describe itself."""

    def complete(function: _Function) -> _Function:
        text = inspect.cleandoc(function.__doc__ or "")
        entries = ""
        for name, parameter in inspect.signature(function).parameters.items():
            if name in options and not re.search(rf"^(\w+, )*{name}(, \w+)*( :|$)", text, re.M):
                entries += _docstring_entry(name, options[name], parameter.default)
        function.__doc__ = re.sub(
            r"\n\n(?=\w+\n---)(?!Param)", lambda _: entries + "\n\n", text, count=1
        )
        return function

    return complete


def _docstring_entry(name: str, stated: Option, default: Any) -> str:
    """One parameter in numpydoc's form, starting with a line break."""
    kind = stated.kind[0] if isinstance(stated.kind, tuple) else stated.kind
    accepted = "path or image" if name.endswith("_img") else kind.__name__
    if stated.many:
        accepted += " or a sequence"
    if stated.choices:
        accepted = f"{{{', '.join(map(repr, stated.choices))}}}"
    if_omitted = "optional" if default is None else f"default={default!r}"
    description = fill(stated.help, 96, initial_indent="    ", subsequent_indent="    ")
    return f"\n{name} : {accepted}, {if_omitted}\n{description}"


def none_unless_given(*names: str) -> Callable[[_Function], _Function]:
    """Pass None for these keywords when the caller leaves them out. Signatures keep the default."""

    def wrap(function: _Function) -> _Function:
        @wraps(function)
        def call(*inputs: Any, **given: Any) -> Any:
            return function(*inputs, **dict.fromkeys(names) | given)

        cast(Any, call).__kwdefaults__ = function.__kwdefaults__
        return cast(_Function, call)

    return wrap


LEVEL = Option(float, "Confidence level of the intervals.", 0.95, check=check_probability)
N_JOBS = Option(
    int, "Workers; -1 uses every CPU. The result does not depend on it.", 1, check=check_workers
)
SEED = Option(int, "The seed; in Python also a Generator, RandomState or None.", 0, flag="--seed")
VERBOSE = Option(int, "Above 0, show progress on standard error.", 0)
CORRECTION = Option(str, "How p_adjusted allows for the number of tests.", "bh", CORRECTIONS)
MIN_EFFECT = Option(
    float,
    "The smallest effect of interest, in the estimates' units, which p_min_effect tests against.",
    check=check_size,
    metavar="SIZE",
)
MASK = Option(Path, "Analyse only the voxels that are non-zero in this image.", flag="--mask")
FWHM = Option(
    float,
    "Smoothness of the noise in mm, one number or one for each stored axis; 0 for independent "
    "voxels. By default it comes from residuals, a package's record, or else the map.",
    many="+",
    metavar="MM",
)
DF = Option(
    float,
    "Degrees of freedom of a t map; inf declares a z map. By default the header decides, and a "
    "map whose header says nothing is taken as z.",
)
VOLUME = Option((str, int), "Index (from 0) or label of the volume, if an image has several.")
SOURCE_CONTRAST = Option((str, int), "The contrast's number or name, if the source has several.")
DESIGN = Option(Path, "A sample sheet: one row a sample, matched by name.", metavar="TABLE")
MANIFEST = Option(Path, "Probes' positions, if the rows have only names.", metavar="TABLE")
CONTRAST_HELP = "A column, an expression such as 'a - b', an interaction such as 'a:b', or 'mean'."
COVARIATES = Option(
    str,
    "The design's columns to adjust for, maybe none. By default all but identifiers and constants.",
    many="*",
    metavar="COLUMN",
)
SUBJECT = Option(
    str,
    "The design's column that names each sample's subject, or 'none' if all are independent. By "
    "default it is found by its heading, or from names such as sub-01_run-2.",
    metavar="COLUMN",
)
VARIANCE_GROUPS = Option(
    str,
    "A column of the design whose groups may differ in covariance, which gives Welch's t.",
    metavar="COLUMN",
)
