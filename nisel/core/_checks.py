"""Checks of the options that several public functions share. Quick to load."""

import math
from collections.abc import Collection
from numbers import Integral, Real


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


def check_size(name: str, value: object) -> None:
    """Refuse anything but a finite number from 0 up."""
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"'{name}' is a size, a finite number from 0 up; got {value!r}.")


def check_workers(name: str, value: object) -> None:
    if not isinstance(value, Integral) or value == 0:
        raise ValueError(
            f"'{name}' must be a number of workers, or -1 for every CPU; got {value!r}."
        )
