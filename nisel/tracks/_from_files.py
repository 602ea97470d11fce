"""From files to corrected regions, for the command and the Nipype interface."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nisel.core._warnings import warn
from nisel.io.genome._ready_track import exponential_covariance, read_ready_track
from nisel.io.genome._samples import without_annotation
from nisel.io.genome._tracks import Track, as_paths, read_track
from nisel.io.packages._source import PathLike
from nisel.tracks._estimate import estimate_regions, estimate_track_regions
from nisel.tracks._options import READY_OPTIONS, SAMPLE_OPTIONS
from nisel.tracks._result import RegionResult


def estimate_from_files(
    values: PathLike | Sequence[PathLike],
    *,
    design: PathLike | None = None,
    manifest: PathLike | None = None,
    **options: Any,
) -> RegionResult:
    """Do as ``nisel tracks``: analyse samples if there is a `design`, or else a ready track.

    `values` lists the files, and the other arguments are those in `OPTIONS`.

    References
    ----------
    Benjamini, Taylor and Irizarry (2016), *Selection corrected statistical inference for region
    detection with high-throughput assays*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> result = estimate_from_files("data/effects.tsv", correlation_length=700)
    >>> result.table["n_sites"].max().item()
    6
    """
    values = as_paths(values)
    if design is None:
        _refuse(options, SAMPLE_OPTIONS, "needs the sample sheet. Give it with --design")
        track, result = _from_ready_track(values, manifest, **options)
    else:
        _refuse(options, READY_OPTIONS, "is for a ready track. Leave out either it or --design")
        track, result = _from_samples(values, design, manifest, **options)
    settings = {
        "values": [os.fspath(path) for path in values],
        "manifest": manifest and os.fspath(manifest),
        "positions": track.positions,
    }
    return replace(
        result, settings=result.settings | settings, warnings=warn(track.warnings) + result.warnings
    )


def _refuse(options: dict[str, Any], names: Iterable[str], cause: str) -> None:
    if given := [name for name in names if name in options]:
        raise ValueError(f"--{given[0].replace('_', '-')} {cause}.")


def _from_samples(
    paths: Sequence[PathLike],
    design: PathLike,
    manifest: PathLike | None,
    *,
    contrast: str | None = None,
    exclude: Sequence[str] = (),
    **options: Any,
) -> tuple[Track, RegionResult]:
    track = read_track(paths, manifest=manifest)
    values = track.values
    if unknown := [name for name in exclude if name not in values]:
        raise ValueError(
            f"Cannot exclude {unknown[0]!r}, which is not a sample. Spell it as in the matrix, "
            f"such as {values.columns[0]!r}."
        )
    values, cautions = without_annotation(
        values.drop(columns=list(exclude)), design, cure="leave it out with --exclude"
    )
    result = estimate_regions(values, track.sites, design, contrast, **options)
    settings = {"excluded": list(exclude)}
    warnings = warn(cautions + _scale_cautions(track, options)) + result.warnings
    return track, replace(result, settings=result.settings | settings, warnings=warnings)


def _scale_cautions(track: Track, options: dict[str, Any]) -> list[str]:
    lowest, highest = track.values.min().min(), track.values.max().max()
    if "threshold" in options or not (lowest >= 0 and 20 < highest <= 100):
        return []
    return [
        "The values look like percentages, but the default threshold suits proportions. For a "
        "difference of 10 points, give --threshold 10."
    ]


def _from_ready_track(
    paths: Sequence[PathLike],
    manifest: PathLike | None,
    *,
    correlation_length: float | None = None,
    estimate_column: str | None = None,
    se_column: str | None = None,
    **options: Any,
) -> tuple[Track, RegionResult]:
    if correlation_length is None or len(paths) != 1:
        raise ValueError(
            "Give --design and --contrast for samples, or --correlation-length (0 for independent "
            "sites) for one ready track of estimates and standard errors."
        )
    track = read_ready_track(paths[0], estimate=estimate_column, se=se_column, manifest=manifest)
    estimates, se = track.values.to_numpy(np.float64).T
    covariance = exponential_covariance(track.sites, se, correlation_length)
    result = estimate_track_regions(estimates, track.sites, covariance, **options)
    settings = dict(zip(READY_OPTIONS, [correlation_length, *track.values], strict=True))
    return track, replace(result, settings=result.settings | settings)
