"""MNE's evoked responses, with the sensors' adjacency that MNE finds."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nisel.io._links import check_fetched
from nisel.io.arrays._cifti import choose
from nisel.io.arrays._layout import SensorsByTime, lattice
from nisel.io.arrays._stack import ArrayStack, is_path, label_sample, pick, quoted
from nisel.io.cohorts._cohort import CohortWriter
from nisel.io.cohorts._scratch import Scratch
from nisel.io.designs._sample_names import subjects_in

_WITH_NEIGHBOURS = ("eeg", "mag", "grad")
_SAME_TIME = 0.01  # of a step


def is_evoked(source: Any) -> bool:
    if is_path(source):
        return os.fspath(source).lower().endswith((".fif", ".fif.gz"))
    return type(source).__module__.startswith("mne.") and hasattr(source, "nave")


def _mne() -> Any:
    try:
        import mne
    except ImportError:
        raise ValueError("Reading evoked responses needs MNE: pip install mne.") from None
    return mne


def read_evoked(
    sources: Sequence[Any],
    names: list[str],
    picks: Sequence[str] | None,
    volume: int | str | None,
    scratch: Scratch,
) -> tuple[ArrayStack, Any]:
    """Stack the chosen channels as (n_sensors, n_times). Also give the first sample's `Info`."""
    evokeds, names = _open_all(sources, names, volume)
    first = evokeds[0]
    channels = _choose_channels(first, picks)
    writer, bad = CohortWriter(scratch, len(names)), set()
    for k, evoked in enumerate(evokeds):
        what = f"The evoked response {label_sample(names, k)}"
        if lacking := [name for name in channels if name not in evoked.ch_names]:
            raise ValueError(
                f"{what} lacks the channels {quoted(lacking)}. Interpolate them, or choose the "
                "shared ones with 'picks'."
            )
        tolerance = _SAME_TIME / first.info["sfreq"]
        if (
            len(evoked.times) != len(first.times)
            or max(abs(evoked.times - first.times)) > tolerance
        ):
            raise ValueError(
                f"{what} has {_times(evoked)}, but the first has {_times(first)}. Crop and "
                "resample them alike."
            )
        writer.add(evoked.data[list(map(evoked.ch_names.index, channels))].ravel())
        bad |= set(evoked.info["bads"]) & set(channels)
    shape = len(channels), len(first.times)
    layout = SensorsByTime(shape, names=channels, times=np.array(first.times))
    caution = (
        f"The channels {quoted(sorted(bad))} are marked as bad in some subjects, and were left out "
        "for all. Interpolate them to keep them."
    )
    left_out = np.flatnonzero(np.repeat([name in bad for name in channels], shape[1])).tolist()
    return ArrayStack(writer.finish(), layout, names, [caution] * bool(bad), left_out), first.info


def _times(evoked: Any) -> str:
    return f"{len(evoked.times)} times from {evoked.times[0]:.4g} to {evoked.times[-1]:.4g} s"


def _open_all(
    sources: Sequence[Any], names: list[str], volume: int | str | None
) -> tuple[list[Any], list[str]]:
    """Each condition in a file is a sample, named so that the design reader finds it."""
    evokeds, samples, has_subjects = [], [], subjects_in(names) is not None
    for source, name in zip(sources, names, strict=True):
        found = _open(source) if is_path(source) else [source]
        conditions = [str(evoked.comment) for evoked in found]
        if volume is not None:
            found = [found[choose(conditions, volume, repr(name))]]
        labels = [re.sub("[^a-zA-Z0-9]", "", condition) for condition in conditions]
        if len(found) > 1 and not (has_subjects and all(labels) and len(set(labels)) == len(found)):
            raise ValueError(
                f"{name!r} holds the conditions {quoted(conditions)}. Choose one with 'volume'. To "
                "contrast them, give each a distinct name, and name the files as sub-01_ave.fif."
            )
        evokeds += found
        samples += [f"{name} cond-{label}" for label in labels] if len(found) > 1 else [name]
    return evokeds, samples


def _open(path: str | os.PathLike[str]) -> list[Any]:
    mne, cure = _mne(), "Give MNE's -ave.fif files."
    check_fetched(Path(path).expanduser())
    try:
        found = mne.read_evokeds(Path(path).expanduser(), verbose="error")
    except (OSError, MemoryError):
        raise
    except Exception as error:  # MNE has many exceptions for bad bytes
        raise OSError(f"Cannot read {os.fspath(path)!r}: {error}. {cure}") from error
    if not (averages := [evoked for evoked in found if evoked.kind == "average"]):
        raise ValueError(f"{os.fspath(path)!r} holds no average. {cure}")
    return averages


def _choose_channels(evoked: Any, picks: Sequence[str] | None) -> list[str]:
    """Channels of one type, since a cluster's mean needs one unit."""
    types = dict(zip(evoked.ch_names, evoked.get_channel_types(), strict=True))
    if picks is None:
        picks = [kind for kind in _WITH_NEIGHBOURS if kind in types.values()] or ["*"]
    patterns = [text for text in picks if text not in types.values()]
    by_name = pick(evoked.ch_names, patterns, "channel or type of channel")
    channels = [name for k, name in enumerate(types) if k in by_name or types[name] in picks]
    if len(kinds := sorted({types[name] for name in channels})) > 1:
        raise ValueError(
            f"The channels are of the types {quoted(kinds)}, whose units differ. Choose one type "
            "with 'picks'."
        )
    return channels


def sensor_adjacency(info: Any, layout: SensorsByTime) -> sparse.csr_array:
    """Which of the layout's sensors MNE takes as neighbours, (n_sensors, n_sensors)."""
    mne, channels = _mne(), list(layout.names or ())
    if len(channels) < 3:
        return sparse.csr_array(np.ones((len(channels),) * 2))
    try:
        with mne.utils.use_log_level("error"):
            kind = info.get_channel_types(channels[:1])[0]
            adjacency, found = mne.channels.find_ch_adjacency(info, kind)
        places = {name.replace(" ", ""): k for k, name in enumerate(found)}
        order = [places[name.replace(" ", "")] for name in channels]
    except (ValueError, RuntimeError, KeyError) as error:
        raise ValueError(
            f"MNE cannot tell which sensors are neighbours: {' '.join(str(error).split())[:150]}. "
            "Set a montage, or give 'adjacency'."
        ) from error
    return sparse.csr_array(adjacency)[order][:, order]


def over_time(sensors: sparse.csr_array, n_times: int) -> sparse.csr_array:
    """A sensor touches its neighbours at the same time, and itself a step earlier or later."""
    across = sparse.kron(sensors, sparse.eye_array(n_times))
    along = sparse.kron(sparse.eye_array(sensors.shape[0]), lattice((n_times,), 6))
    return sparse.csr_array(across + along)
