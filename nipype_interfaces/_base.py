"""What all interfaces share: passing their inputs to a function, and the common inputs.

Inputs have no defaults of their own: one that is unset leaves the function's default in force.
An input is passed under its own name, or under its ``argument`` metadata. One with
``local=True`` is for the interface itself.
"""

import hashlib
import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import new_class
from typing import Any

from nipype import config
from nipype.interfaces.base import (
    BaseInterfaceInputSpec,
    File,
    InputMultiObject,
    SimpleInterface,
    isdefined,
    traits,
)
from nipype.utils.filemanip import hash_infile, hash_timestamp

import nisel
from nisel import Option


class InputFile(File):
    """A file that must be listed. Its path is made absolute, as nodes run elsewhere.

    Links are not followed: a link's name, not its target's, tells the subject and the format.
    """

    def validate(self, owner: Any, name: str, value: Any, return_pathlike: bool = False) -> Any:
        if (
            not (isinstance(value, str | os.PathLike) and os.path.lexists(value))
            or Path(value).is_dir()
        ):
            self.error(owner, name, value)
        return super().validate(owner, name, Path(value).absolute(), return_pathlike)

    @property
    def info_text(self) -> str:
        return "a pathlike object or string representing an existing file"


_KINDS: dict[type, Any] = {bool: traits.Bool, int: traits.Int, float: traits.Float, str: traits.Str}
_KINDS |= {Path: InputFile, list: partial(traits.List, traits.Float)}
_EITHER = ("threshold", "alpha")  # the two ways to give a cluster's height


class InputSpec(BaseInterfaceInputSpec):
    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        """Also hash the inputs' names, and the files read with them, which Nipype would miss."""
        hashed, digest = super().get_hashval(hash_method)
        method = hash_method or config.get("execution", "hash_method")
        stamp = hash_infile if method.lower() == "content" else hash_timestamp
        paths = [
            path
            for name, value in sorted(self.get_traitsfree().items())
            if name.endswith(("_file", "_files", "follow_up", "adjacency"))
            or (name == "contrast" and isinstance(value, str))
            for path in _paths_in(value)
        ]
        files = dict.fromkeys(file for path in paths for file in nisel.io.files_read(path))
        stamps = [(str(file), stamp(str(file))) for file in files]
        digest = hashlib.md5(repr((digest, stamps)).encode(), usedforsecurity=False).hexdigest()
        return hashed, digest


def _paths_in(value: Any) -> list[str]:
    """A MapNode holds lists in place of paths, and a contrast may be FILE.con:CHOICE."""
    if isinstance(value, list | tuple):
        return [path for item in value for path in _paths_in(item)]
    path = re.sub(r"(?<=\.con):.*", "", str(value))
    return [path] if path and os.path.lexists(path) else []


def inputs_for(options: Mapping[str, Option], *, saves: bool = True) -> Any:
    """Make the base of an input specification, with a trait for each of a package's options."""
    inputs = {}
    for name, option in options.items():
        metadata: dict[str, Any] = {"desc": option.help, "nohash": name == "n_jobs" or None}
        if option.kind is Path:
            metadata["argument"] = name
            name = (
                name.removesuffix("_img").removesuffix("_matrix")
                + "_file"
                + "s" * bool(option.many)
            )
        if name in _EITHER and options.keys() >= {*_EITHER, "height_control"}:
            metadata["xor"] = [other for other in _EITHER if other != name]
        if name != "verbose":
            inputs[name] = _trait(option, metadata)
    if saves:
        inputs["prefix"] = traits.Str(
            "", usedefault=True, local=True, desc="start of every file name"
        )
    return new_class("OptionsSpec", (InputSpec,), exec_body=lambda body: body.update(inputs))


def _trait(option: Option, metadata: dict[str, Any]) -> Any:
    if isinstance(option.kind, tuple):
        return traits.Either(*(_KINDS[kind]() for kind in option.kind), **metadata)
    one = partial(traits.Enum, *option.choices) if option.choices else _KINDS[option.kind]
    if option.many is None:
        return one(**metadata)
    if isinstance(option.many, int):
        return traits.List(one(), minlen=option.many, maxlen=option.many, **metadata)
    if option.kind is float:
        return traits.Either(one(), traits.List(one()), **metadata)
    # InputMultiObject would take an empty list for an input that is not set.
    return (traits.List if option.many == "*" else InputMultiObject)(one(), **metadata)


class FunctionInterface(SimpleInterface):
    def _arguments(self) -> dict[str, Any]:
        """Return the inputs that are set, under the names of the function's arguments."""
        return {
            trait.argument or name: value
            for name, trait in self.inputs.items()
            if not trait.local and isdefined(value := getattr(self.inputs, name))
        }

    def _save(self, result: Any, runtime: Any) -> Any:
        """Save a result with its report in the node's folder."""
        prefix = self.inputs.prefix
        self._report_files(result.save(runtime.cwd, prefix=prefix, overwrite=True, report=True))
        return runtime

    def _report_files(self, paths: Mapping[str, Path]) -> None:
        """Set the output ``<key>_file`` for each path that a result's ``save`` returned."""
        self._results.update({f"{key}_file": str(path) for key, path in paths.items()})
