"""The one way in which nisel compiles a function."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from typing import Any

import numpy as np
from numpy.typing import NDArray


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    # No fastmath: infinite bounds and far tails need IEEE arithmetic.
    return _Kernel(function)


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small kernel for the inner loops of others. Its divisions by zero give inf, as in NumPy.

    With no way out by an exception, numba can stop counting references to its arguments.
    """
    return _Kernel(function, error_model="numpy", forceinline=True)


class _Kernel:
    """Stands in for numba's function, since numba is slow to load and many runs never need it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    @cached_property
    def compiled(self) -> Any:
        njit = partial(_numba().njit, self._function, nogil=True, **self._options)
        try:
            compiled = njit(cache=True)
        except RuntimeError:  # no writable cache folder, as in a read-only container
            return njit()
        # Numba has no public way to go on when the cache's disk is full.
        with suppress(AttributeError):
            stored = compiled._cache
            stored.save_overload = partial(_save_if_possible, stored.save_overload, stored.flush)
        return compiled

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.compiled(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self._function.__qualname__  # a worker imports it, as it does any function


@cache
def _numba() -> Any:
    """Load numba, let one kernel call another, and log each compilation for the command line."""
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    class Logger(event.Listener):
        def on_start(self, _: event.Event) -> None:
            logging.getLogger("nisel.compiler").debug("Compiling a kernel.")

        def on_end(self, _: event.Event) -> None:
            """Nothing more is logged."""

    event.register("numba:compile", Logger())
    typeof_impl.register(_Kernel, lambda callee, _: numba.typeof(callee.compiled))
    return numba


def _save_if_possible(save: Callable[..., None], forget: Callable[[], None], *entry: Any) -> None:
    try:
        save(*entry)
    except OSError:
        with suppress(OSError):
            forget()  # the index is written first, and could now point at older code


@partial(_Kernel, fastmath={"reassoc", "contract"})  # only so that the sum may be vectorised
def row_product(left: NDArray, i: int, right: NDArray, j: int) -> float:
    """For kernels: the product of two rows in single precision."""
    total = np.float32(0)
    for k in range(left.shape[1]):
        total += left[i, k] * right[j, k]
    return float(total)
