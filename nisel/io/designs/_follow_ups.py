"""Read the further contrasts of a design, which are measured where the first one selected."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nisel.core._shared_noise import ContrastPair
from nisel.io.designs._contrast import as_weights
from nisel.io.designs._reader import Design

FollowUps: TypeAlias = str | Sequence[str | ArrayLike]


def read_follow_ups(
    contrasts: FollowUps | None, selecting: Design, read: Callable[..., Design]
) -> dict[str, Design]:
    """Give each contrast's design under its text. `read` is `read_design` for this sheet."""
    if contrasts is None:
        return {}
    if isinstance(contrasts, Mapping) or not isinstance(contrasts, Iterable):
        raise ValueError(
            f"'follow_up' must be a list of contrasts, such as ['a', 'a - b']; got {contrasts!r}."
        )
    designs = {}
    for contrast in [contrasts] if isinstance(contrasts, str) else contrasts:
        try:
            text = _as_text(contrast)
            designs[text] = read(contrast, alongside=selecting.text)
            _check_comparable(selecting, designs[text])
        except ValueError as error:
            raise ValueError(f"Cannot follow up {str(contrast)[:200]!r}. {error}") from None
    return designs


def follow_up_cautions(selecting: Design, follow_ups: Mapping[str, Design]) -> list[str]:
    """The follow-ups' warnings, but for those that the selecting contrast has too."""
    return [
        f"In the follow-up {text!r}: {caution}"
        for text, design in follow_ups.items()
        for caution in design.warnings
        if caution not in selecting.warnings
    ]


def pair_of(selecting: Design, follow_up: Design) -> ContrastPair:
    return ContrastPair(selecting.model, selecting.subjects, follow_up.model, follow_up.subjects)


def _as_text(contrast: str | ArrayLike | None) -> str:
    if isinstance(contrast, str):
        return contrast
    weights = None if contrast is None else as_weights(contrast)
    if weights is None:
        raise ValueError("Give a name, an expression of names, or one row of weights.")
    return " ".join(f"{weight:g}" for weight in weights)


def _check_comparable(selecting: Design, follow_up: Design) -> None:
    if not np.array_equal(selecting.sample_subjects, follow_up.sample_subjects):
        raise ValueError(
            "It and the selecting contrast do not agree on which images belong to one subject. "
            "Give a table with a column that names the subjects, and set subject to it."
        )
    if not pair_of(selecting, follow_up).is_estimable:
        raise ValueError(
            "Too few subjects serve both it and the selecting contrast to tell how much noise the "
            "two share. Add subjects who have all the images, or leave out those few."
        )
