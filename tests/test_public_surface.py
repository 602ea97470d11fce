"""Released names, arguments and flags must keep working, so any change to them is deliberate.

After adding one, run this file to rewrite public_surface.txt. No line may be removed from it.
"""

import dataclasses
import importlib
import inspect
import re
from collections import ChainMap
from pathlib import Path

import nipype_interfaces
from nisel.cli._main import _COMMANDS, _build_parser

PINNED = Path(__file__).with_name("public_surface.txt")
PACKAGES = [
    "nisel",
    *(
        f"nisel.{name}"
        for name in ("bids", "clusters", "core", "hmm", "io", "rcc", "report", "rows", "tracks")
    ),
]


def public_objects():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            if callable(member := getattr(module, name)):
                yield f"{package}.{name}", member


def arguments(name, function):
    yield name
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = (
            "" if argument.kind in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD) else f" at {place}"
        )
        plain = isinstance(argument.default, str | int | float | None)
        yield f"{name}({argument.name}{f'={argument.default!r}' * plain}){where}"


def surface():
    for name, member in public_objects():
        if not inspect.isclass(member):
            yield from arguments(name, member)
            continue
        yield name
        if dataclasses.is_dataclass(member):
            fields = [field.name for field in dataclasses.fields(member)]
            yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
        else:
            yield from arguments(name, member)
        ours = [kind for kind in member.__mro__ if kind.__module__.startswith("nisel.")]
        for attribute, value in ChainMap(*map(vars, ours)).items():
            if inspect.isfunction(value) and not attribute.startswith("_"):
                yield from arguments(f"{name}.{attribute}", value)
            elif not attribute.startswith(("_", "set_fit")):  # the latter is scikit-learn's
                yield f"{name}.{attribute}"
    for name in nipype_interfaces.__all__:
        member = getattr(nipype_interfaces, name)
        if inspect.isclass(member):
            for side, spec in (("inputs", member.input_spec), ("outputs", member.output_spec)):
                traits = spec().copyable_trait_names()
                yield from (f"nipype_interfaces.{name}.{side}.{trait}" for trait in traits)
        else:
            yield from arguments(f"nipype_interfaces.{name}", member)
    commands = _build_parser()._subparsers._group_actions[0].choices
    for command in _COMMANDS:
        yield from (f"nisel {command} {flag}" for flag in commands[command]._option_string_actions)


def test_the_public_surface_is_the_pinned_one():
    assert set(surface()) == set(PINNED.read_text(encoding="utf-8").splitlines())


def test_every_public_name_is_in_the_reference_and_has_a_docstring():
    reference = (PINNED.parents[1] / "docs/reference/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"nisel[.\w]*\.(\w+)$", reference, re.MULTILINE))
    for name, member in public_objects():
        assert name.rsplit(".", 1)[1] in listed
        assert member.__doc__, name


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(set(surface()))) + "\n", encoding="utf-8")
