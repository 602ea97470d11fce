"""What is done to every map of a derivative."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from nisel._version import __version__
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import METHODS, default_method
from nisel.clusters.options._parameters import OPTIONS, RECORDED_BY_SOURCES
from nisel.core._seeds import as_seed
from nisel.core.noise._smoothness import check_fwhm
from nisel.io.images._reader import open_image
from nisel.io.images._stat_map import check_df
from nisel.io.packages._bids_maps import BidsMap
from nisel.io.packages._companions import files_read
from nisel.io.packages._source import PathLike, existing_path
from nisel.io.surfaces._meshes import NoMeshError, read_meshes
from nisel.io.surfaces._reader import is_surface, read_if_surface

Record = dict[str, Any]

# The options that name one file for all maps, and what messages call it.
_SHARED_FILES = {
    "mask_img": "mask",
    "regions_img": "image of regions",
    "atlas_img": "atlas",
    "atlas_labels": "table of names",
    "background_img": "background",
}
# Requests have always listed these when unset. Any other must be left out, to match old records,
# and so must a later option's default.
_LISTED_IF_UNSET = ("min_effect",)


@dataclass(frozen=True)
class Plan:
    """One set of options a method, and what the user knows."""

    runs: tuple[ClusterOptions, ...]
    fwhm: list[float] | None
    df: float | None
    is_method_open: bool

    @property
    def mask(self) -> Path | None:
        return self.runs[0].mask_img

    def of(self, found: BidsMap) -> "Plan":
        """What applies to this map. On a surface, there may be no run left."""
        if not found.is_surface:
            return replace(self, runs=tuple(replace(run, mesh=None) for run in self.runs))
        runs = [replace(self.runs[0], method="posterior")] if self.is_method_open else self.runs
        return replace(self, runs=tuple(run for run in runs if METHODS[run.method].takes_surfaces))

    def why_skipped(self, found: BidsMap) -> str | None:
        if found.unsuitable:
            return found.unsuitable
        if not self.of(found).runs:
            return "It is a surface map, which only the method 'posterior' serves."
        for name, role in _SHARED_FILES.items():
            file = getattr(self.runs[0], name)
            if file and name.endswith("_img") and is_surface(file) != found.is_surface:
                return f"Only one of it and the given {role} is on a surface."
        if found.is_surface and self.runs[0].mesh is None:
            with suppress(ValueError, OSError):  # these fail the map later
                try:
                    read_if_surface(found.image("stat"), "map", None)
                except NoMeshError as error:
                    return str(error)
        return None

    def shared_files(self) -> dict[str, list[Path]]:
        files = {
            name.removesuffix("_img"): files_read(file) if is_surface(file) else [file]
            for name in _SHARED_FILES
            if (file := getattr(self.runs[0], name)) is not None
        }
        meshes = [path for file in self.runs[0].mesh or () for path in files_read(file)]
        return files | ({"mesh": meshes} if meshes else {})

    def request(self) -> Record:
        """State what is the same in every map's request, as JSON would give it back."""
        options = [
            {
                name: value
                for name, value in run.settings().items()
                if name != "n_jobs"
                and (value is not None or name in _LISTED_IF_UNSET)
                and (name, value) != ("min_distance", ClusterOptions.min_distance)
            }
            | {"threshold": run.threshold, "alpha": run.alpha, "left_open": run.left_open}
            | ({} if run.regions_img is None else {"regions": run.regions_img.name})
            | ({} if run.atlas_img is None else {"atlas": run.atlas_img.name})
            for run in self.runs
        ]
        request = {"Version": __version__, "Options": options, "fwhm": self.fwhm}
        return json.loads(json.dumps(request, default=_as_json))


def make_plan(
    method: str | Sequence[str] | None,
    mask_img: PathLike | None,
    fwhm: ArrayLike | None,
    df: float | None,
    options: dict[str, Any],
) -> Plan:
    """Check the options now, to give one error and not one for every map."""
    if unknown := options.keys() - OPTIONS.keys():
        raise TypeError(
            f"run_bids() has no option {min(unknown)!r}. The cluster options are "
            f"{', '.join(OPTIONS)}."
        )
    options = dict.fromkeys(RECORDED_BY_SOURCES) | options | {"mask_img": mask_img}
    options["random_state"] = as_seed(options.get("random_state", ClusterOptions.random_state))
    for name, role in _SHARED_FILES.items():
        if (file := options.get(name)) is not None:
            options[name] = _absolute(name, file)
            if name.endswith("_img") and not is_surface(file):
                open_image(file, role=role)
            else:
                existing_path(file)
    if (mesh := options.get("mesh")) is not None:
        files = mesh if isinstance(mesh, list | tuple) else [mesh]
        options["mesh"] = [_absolute("mesh", file) for file in files]
        read_meshes(options["mesh"])
    asked = default_method(None, options.get("regions_img")) if method is None else method
    methods: list[Any] = list(asked) if isinstance(asked, list | tuple) and asked else [asked]
    runs = {method: ClusterOptions(**options | {"method": method}) for method in methods}
    widths = check_fwhm(fwhm)
    return Plan(
        runs=tuple(runs.values()),
        fwhm=None if widths is None else widths.tolist(),
        df=check_df(df),
        is_method_open=method is None,
    )


def _absolute(name: str, file: object) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise ValueError(f"For a derivative, give {name!r} as a path. Save it first.")
    return Path(file).expanduser().absolute()


def _as_json(value: Any) -> object:
    return sorted(value) if isinstance(value, frozenset) else float(value)
