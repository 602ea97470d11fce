"""Turn the options that a package states into a command's flags, and back."""

import argparse
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nisel import Option
from nisel.cli._scheduler import add_scheduler_option

_WORDS = {True: "yes", False: "no"}
_METAVARS = {int: "N", float: "X", str: "NAME", Path: "FILE"}


def add_out_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", required=True, help="folder for the results")


def add_options(
    parser: argparse.ArgumentParser, options: Mapping[str, Option], *, repeated: str = ""
) -> None:
    """Add a flag for each option, then those of the output. `repeated` may be given often."""
    flags = {name: option.flag or f"--{name.replace('_', '-')}" for name, option in options.items()}
    group = parser.add_argument_group("analysis options")
    for name, option in options.items():
        if option.kind is bool and option.flag:
            group.add_argument(option.flag, dest=name, action="store_true", help=option.help)
        elif option.kind is bool:  # every other such option asks for both signs
            text = f"Positive values only. Without it, {option.help[0].lower()}{option.help[1:]}"
            group.add_argument("--one-sided", dest=name, action="store_false", help=text)
        elif name != "verbose":
            details = _flag_details(option, flags)
            if name == repeated:
                details |= {"action": "append", "help": f"{details['help']} May be repeated."}
            group.add_argument(flags[name], dest=name, **details)
    if "n_jobs" in options:
        add_scheduler_option(group)
    add = parser.add_argument_group("output options").add_argument
    add("--prefix", default="", help="start of every file name, such as sub-01_task-motor")
    add("--overwrite", action="store_true", help="replace earlier results in the folder")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _flag_details(option: Option, flags: Mapping[str, str]) -> dict[str, Any]:
    kind = option.kind[0] if isinstance(option.kind, tuple) else option.kind
    words = {_WORDS.get(choice, str(choice)): choice for choice in option.choices}
    text = re.sub(r"`(\w+)`", lambda name: flags.get(name[1], name[1]), option.help)
    if option.default is not None:
        text += f" Default: {' '.join(option.default) if option.many else option.default}."
    convert = number if kind is int and option.check else kind
    return {
        # The function checks the choices, and its message is the better one.
        "type": convert if kind in (int, float) else lambda word: words.get(word, word),
        "nargs": option.many,
        "action": "extend" if option.many and kind is str else "store",
        "metavar": f"{{{','.join(words)}}}" if words else option.metavar or _METAVARS[kind],
        "help": text.replace("%", "%%"),
    }


def number(word: str) -> float:
    """Let a fraction through to the option's own check, which can say what was meant."""
    return int(word) if word.strip().lstrip("+-").isdecimal() else float(word)


def given_options(args: argparse.Namespace, options: Mapping[str, Option]) -> dict[str, Any]:
    """Return the options that were given, so that the rest keep Python's defaults."""
    values = vars(args) | {"verbose": int(not args.quiet)}
    return {name: values[name] for name in options if values[name] is not None}
