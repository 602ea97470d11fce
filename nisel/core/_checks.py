"""Checks of the options that several public functions share."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

RandomState = int | np.random.Generator | np.random.RandomState | None

_SEED_LIMIT = 2**31 - 1  # drawn seeds survive JSON and every platform's default integer


def check_choice(name: str, value: object, allowed: Collection[object]) -> None:
    """Refuse a value that is not one of those allowed."""
    if getattr(value, "ndim", 0) or value not in tuple(allowed):
        raise ValueError(f"'{name}' must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def check_probability(name: str, value: float) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    is_number = isinstance(value, Real)
    if is_number and 0 < value < 1:
        return
    percent = float(value) if is_number and 1 < value < 100 else 95
    raise ValueError(
        f"'{name}' must be a number strictly between 0 and 1; got "
        f"{value if is_number else repr(value)}. "
        f"It is a proportion: for {percent:g}% give {percent / 100:g}."
    )


def check_size(name: str, value: object, meaning: str) -> None:
    """Refuse anything but a finite number from 0 up."""
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"'{name}' is {meaning}, a number from 0 up; got {value!r}.")


def check_n_jobs(n_jobs: object) -> None:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(
            f"'n_jobs' must be a number of workers, or -1 for every CPU; got {n_jobs!r}."
        )


def as_seed(random_state: RandomState) -> int:
    """Reduce a random state to one integer, which can be recorded to repeat the run.

    A generator is advanced by one draw; None takes a fresh seed from the system.
    """
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(_SEED_LIMIT))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEED_LIMIT))
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "'random_state' (the seed) must be a non-negative integer, None, or a NumPy "
        f"Generator or RandomState; got {random_state!r}."
    )


class ResultWarning(UserWarning):
    """A caution about the input, which the result also keeps in its `warnings`."""
