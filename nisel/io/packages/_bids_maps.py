"""Find the statistic maps of a BIDS derivative, each with the files that belong to it."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from nisel.io.packages._bids_derivative import is_nisel_derivative
from nisel.io.packages._bids_names import (
    BidsName,
    key_of,
    label_of,
    parse_name,
    result_prefix,
    safe_word,
)
from nisel.io.packages._source import count_cut_off

# Best first. z has the model's df built in; "stat" is early FitLins's one, unnamed, statistic.
_USABLE = ("z", "t", "stat")
_STATISTICS = (*_USABLE, "F", "Meta", "FEMA")
_SURFACES, _TEXTS = ("gii", "dscalar.nii"), ("tsv", "json")
_NOT_RESULTS = ("code", "sourcedata")

_Files = dict[Path, BidsName]


@dataclass(frozen=True)
class BidsMap:
    """One contrast of one model.

    `files` holds, by role, "stat" and whichever of "effect", "mask", "residuals", "design" and
    "model" were found. `unsuitable` says why the map cannot be analysed, if names show that. On a
    surface, a role has the files of both hemispheres, and `words` name neither.
    """

    source: Path
    words: tuple[str, ...]
    statistic: str
    files: dict[str, list[Path]]
    unsuitable: str | None
    is_surface: bool = False

    def label(self, key: str) -> str | None:
        """Return an entity's label, from the file's name or else from its folders."""
        return label_of((*self.words, *reversed(self.source.parent.parts)), key)

    @property
    def result_folder(self) -> Path:
        return Path(*map(safe_word, self.source.parent.parts))

    @property
    def result_prefix(self) -> str:
        return result_prefix(self.words)

    def image(self, role: str) -> Path | list[Path] | None:
        return self.files.get(role) if self.is_surface else self.file(role)

    def mask(self) -> tuple[Path | list[Path] | None, list[str]]:
        """Return the model's mask, unless it names no session and may be another one's."""
        if self.is_surface:
            return self.image("mask"), []
        mask, stat = self.file("mask"), self.file("stat")
        is_shared = mask and label_of(self.words, "ses") and "ses-" not in mask.name
        if mask and stat and is_shared and (lost := count_cut_off(stat, mask)):
            return None, [
                f"The mask {mask.name!r} names no session, and leaves out {lost:,} voxels with "
                "data. It is likely another session's, and was not used."
            ]
        return mask, []

    def file(self, role: str) -> Path | None:
        """Return the one file of a role, if there is any."""
        paths = self.files.get(role, [])
        if len(paths) > 1:
            raise ValueError(f"Both {str(paths[0])!r} and {str(paths[1])!r} fit. Remove one.")
        return paths[0] if paths else None


def find_maps(root: Path) -> list[BidsMap]:
    """List every contrast under `root`, in the order of their paths."""
    if not root.is_dir():
        raise NotADirectoryError(
            f"{str(root)!r} is not a folder. Give the folder that FitLins or nilearn's "
            "save_glm_to_bids wrote."
        )
    maps = [found for files in _folders(root) for found in _maps_of_folder(root, files)]
    return sorted(maps, key=lambda found: found.source)


def _folders(root: Path) -> Iterator[_Files]:
    def refuse(error: OSError) -> None:
        raise error

    seen = set()
    for parent, children, names in os.walk(root, onerror=refuse, followlinks=True):
        folder = Path(parent)
        if folder.resolve() in seen or is_nisel_derivative(folder):
            children.clear()
            continue
        seen.add(folder.resolve())
        children[:] = sorted(c for c in children if c[0] != "." and c not in _NOT_RESULTS)
        yield {folder / name: parsed for name in sorted(names) if (parsed := parse_name(name))}


def _maps_of_folder(root: Path, files: _Files) -> Iterator[BidsMap]:
    volumes = {path: name for path, name in files.items() if name.extension not in _SURFACES}
    maps = {found.words: found for found in _maps_of_format(root, volumes)}
    for extension in _SURFACES:
        without_hemi = {
            path: replace(name, words=tuple(w for w in name.words if key_of(w) != "hemi"))
            for path, name in files.items()
            if name.extension in (extension, *_TEXTS)
        }
        for found in _maps_of_format(root, without_hemi):
            apart = (f"format-{extension.removesuffix('.nii')}",) * (found.words in maps)
            maps[found.words + apart] = replace(found, words=found.words + apart, is_surface=True)
    yield from maps.values()


def _maps_of_format(root: Path, files: _Files) -> Iterator[BidsMap]:
    contrasts: dict[tuple[str, ...], dict[str, list[Path]]] = defaultdict(dict)
    of_models: dict[str, _Files] = defaultdict(dict)
    for path, name in files.items():
        kind = name.stat or name.suffix
        if label_of(name.words, "contrast") is None:
            of_models[f"{kind}.{name.extension}" if name.extension in _TEXTS else kind][path] = name
        elif name.suffix in ("statmap", "stat", "effect", "mask") and name.extension not in _TEXTS:
            contrasts[name.words].setdefault(kind, []).append(path)
    models = {name.model for name in files.values() if name.words in contrasts}

    for words, kinds in contrasts.items():
        statistic = next((kind for kind in _STATISTICS if kind in kinds), None)
        if statistic is None and not kinds.keys() & {"effect", "variance"}:
            continue
        statistic = statistic or min(kinds)
        paths = kinds[statistic]
        model = files[paths[0]].model
        # nilearn leaves the session out of a mask's name when it names files after its inputs.
        any_session = frozenset(word for word in model if key_of(word) != "ses")
        found = {
            "stat": paths,
            "effect": kinds.get("effect", []),
            "mask": kinds.get("mask", []) or _first_match(of_models["mask"], model, any_session),
            "residuals": _runs_of(model, models, of_models["errorts"]),
        }
        # Only nilearn, which writes statmap.json, is known to fit the design just as it saves it.
        if parameters := _first_match(of_models["statmap.json"], model, frozenset()):
            found["model"] = parameters
            found["design"] = _runs_of(model, models, of_models["design.tsv"])
        yield BidsMap(
            source=paths[0].relative_to(root),
            words=words,
            statistic=statistic,
            files={role: role_files for role, role_files in found.items() if role_files},
            unsuitable=_why_unsuitable(statistic, kinds),
        )


def _why_unsuitable(statistic: str, kinds: dict[str, list[Path]]) -> str | None:
    if "F" in kinds:
        return "It is an F contrast, which has no signed effect, even as a z map."
    return None if statistic in _USABLE else "The contrast has no z or t map."


def _first_match(files: _Files, *choices: frozenset[str]) -> list[Path]:
    matches = ([path for path, name in files.items() if name.model == model] for model in choices)
    return next(filter(None, matches), [])


def _runs_of(model: frozenset[str], models: set[frozenset[str]], files: _Files) -> list[Path]:
    """Find a model's file, or else one for each of its runs, but none of another model."""

    def is_run_of_model(words: frozenset[str]) -> bool:
        # A participant's runs may be named after the scans, with entities that the map lacks.
        named_as_run = label_of(model, "sub") or all(key_of(w) == "run" for w in words - model)
        return bool(model < words and named_as_run) and not any(
            other <= words and not other <= model for other in models
        )

    return _first_match(files, model) or [
        path for path, name in files.items() if is_run_of_model(name.model)
    ]
