"""What all interfaces share: passing their inputs to a function, and the common inputs.

Inputs have no defaults of their own: one that is unset leaves the function's default in force.
An input is passed under its own name, or under its ``argument`` metadata. One with
``local=True`` is for the interface itself.
"""

import hashlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import new_class
from typing import Any

from nipype.interfaces.base import (
    BaseInterfaceInputSpec,
    File,
    InputMultiObject,
    SimpleInterface,
    isdefined,
    traits,
)
from nipype.utils.filemanip import ensure_list

from nisel import Option


def input_file(**metadata: Any) -> File:
    """Declare a file that must exist. Its path is made absolute, as nodes run elsewhere."""
    return File(exists=True, resolve=True, **metadata)


_KINDS: dict[type, Any] = {bool: traits.Bool, int: traits.Int, float: traits.Float, str: traits.Str}
_KINDS |= {Path: input_file, list: partial(traits.List, traits.Float)}
_EITHER = ("threshold", "alpha")  # the two ways to give a cluster's height


class InputSpec(BaseInterfaceInputSpec):
    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        """Also hash what a source folder holds; Nipype would miss a model that was run again."""
        hashed, digest = super().get_hashval(hash_method)
        folders = [
            Path(path)
            for name, value in sorted(self.get_traitsfree().items())
            if name.endswith("_file")
            for path in ensure_list(value)  # a MapNode hashes a list in place of one path
            if Path(path).is_dir()
        ]
        stamps = [
            (str(file), file.stat().st_size, file.stat().st_mtime_ns)
            for folder in folders
            for file in sorted(folder.rglob("*"))
            if file.is_file()
        ]
        if stamps:
            digest = hashlib.md5(repr((digest, stamps)).encode(), usedforsecurity=False).hexdigest()
        return hashed, digest


def inputs_for(options: Mapping[str, Option], *, saves: bool = True) -> Any:
    """Make the base of an input specification, with a trait for each of a package's options."""
    inputs = {}
    for name, own in options.items():
        metadata: dict[str, Any] = {"desc": own.help, "nohash": name == "n_jobs" or None}
        if own.kind is Path:
            metadata["argument"] = name
            name = (
                name.removesuffix("_img").removesuffix("_matrix") + "_file" + "s" * bool(own.many)
            )
        if name in _EITHER and options.keys() >= {*_EITHER, "height_control"}:
            metadata["xor"] = [other for other in _EITHER if other != name]
        if name != "verbose":
            inputs[name] = _trait(own, metadata)
    if saves:
        inputs["prefix"] = traits.Str(
            "", usedefault=True, local=True, desc="start of every file name"
        )
    return new_class("OptionsSpec", (InputSpec,), exec_body=lambda body: body.update(inputs))


def _trait(own: Option, metadata: dict[str, Any]) -> Any:
    if isinstance(own.kind, tuple):
        return traits.Either(*(_KINDS[kind]() for kind in own.kind), **metadata)
    one = partial(traits.Enum, *own.choices) if own.choices else _KINDS[own.kind]
    if own.many is None:
        return one(**metadata)
    if isinstance(own.many, int):
        return traits.List(one(), minlen=own.many, maxlen=own.many, **metadata)
    if own.kind is float:
        return traits.Either(one(), traits.List(one()), **metadata)
    # InputMultiObject would take an empty list for an input that is not set.
    return (traits.List if own.many == "*" else InputMultiObject)(one(), **metadata)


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
