"""The one way to warn: a result keeps its cautions, and each is also issued."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ResultWarning(UserWarning):
    """A caution about the input or the answer, which the result also keeps in its `warnings`."""

    def __init__(self, message: str) -> None:
        super().__init__(message)


def warn(cautions: Iterable[str], category: type[Warning] = ResultWarning) -> list[str]:
    """Issue each caution at the line that called nisel, and return them for the result."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("nisel", "contextlib"):
        frame, depth = frame.f_back, depth + 1
    cautions = list(cautions)
    for caution in cautions:
        warnings.warn(caution, category, stacklevel=depth)
    return cautions


@contextmanager
def unissued() -> Iterator[None]:
    """Hold back the cautions of inner steps, whose caller passes them on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        yield
