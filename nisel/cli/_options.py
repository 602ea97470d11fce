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
# The options that ask for both signs, which every command turns off with the same flag.
_BOTH_SIGNS = ("two_sided", "use_abs")


def add_out_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", required=True, help="folder for the results")


def add_options(
    parser: argparse.ArgumentParser, options: Mapping[str, Option], *, repeated: str = ""
) -> None:
    """Add a flag for each option, then those of the output. `repeated` may be given often."""
    flags = {name: _flag(name, option) for name, option in options.items()}
    group = parser.add_argument_group("analysis options")
    for name, option in options.items():
        if option.kind is bool:
            group.add_argument(flags[name], dest=name, **_switch_details(name, option))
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


def _flag(name: str, option: Option) -> str:
    if option.flag:
        return option.flag
    if name in _BOTH_SIGNS:
        return "--one-sided"
    turns_off = option.kind is bool and option.default
    return ("--no-" if turns_off else "--") + name.replace("_", "-")


def _switch_details(name: str, option: Option) -> dict[str, Any]:
    """A boolean option's flag takes no value, and reverses the default."""
    text = option.help.replace("%", "%%")
    if not option.default:
        return {"action": "store_true", "default": option.default, "help": text}
    effect = "Positive values only." if name in _BOTH_SIGNS else "Turn this off."
    return {"action": "store_false", "help": f"{effect} Without it, {text[0].lower()}{text[1:]}"}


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
