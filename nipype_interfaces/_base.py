"""What all interfaces share: passing their inputs to a function, and the common inputs.

Inputs have no defaults of their own: one that is unset leaves the function's default in force.
An input is passed under its own name, or under its ``argument`` metadata. One with
``local=True`` is for the interface itself.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nipype.interfaces.base import BaseInterfaceInputSpec, File, SimpleInterface, isdefined, traits
from nipype.utils.filemanip import ensure_list


def input_file(**metadata: Any) -> File:
    """Declare a file that must exist. Its path is made absolute, as nodes run elsewhere."""
    return File(exists=True, resolve=True, **metadata)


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


class InferenceInputSpec(InputSpec):
    level = traits.Float(desc="confidence level of the intervals")
    random_state = traits.Int(desc="the seed")
    n_jobs = traits.Int(nohash=True, desc="number of workers; the result does not depend on it")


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
