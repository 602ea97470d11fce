"""LAPACK on many small matrices without the GIL, which SciPy's Python wrappers hold."""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from nisel.core._jit import kernel

NOT_DEFINITE = "the noise covariance is not positive definite"
_JITTERS = (0.0, 1e-5, 1e-3)  # of the diagonal, should rounding spoil a nearly singular matrix
_LOWER, _TRANSPOSED, _NOT_UNIT = (np.frombuffer(letter, np.uint8) for letter in (b"L", b"T", b"N"))


def _routine(library: str, name: str, n_arguments: int) -> Any:
    """Called by name, since a kernel that held its address could not be cached."""
    symbol = f"nisel_{name}"
    add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(symbol, types.void(*[types.voidptr] * n_arguments))


_potrf, _trsm = _routine("lapack", "spotrf", 5), _routine("blas", "strsm", 11)


@kernel
def last_inverse_rows(
    blocks: NDArray, scales: NDArray, ridges: NDArray, roots: NDArray, squares: NDArray
) -> bool:
    """Fill `roots` with the last rows of the inverse Cholesky factor of each ``S block S + R``.

    `squares` gets their columns' sums of squares. Return False if a matrix is not definite.
    """
    n_rows, size = roots.shape[1:]
    matrix, one = np.empty((size, size), np.float32), np.empty(1, np.float32)
    numbers = np.empty(3, np.int32)
    numbers[0], numbers[1], one[0] = size, n_rows, 1
    n, k, status = numbers[:1].ctypes, numbers[1:].ctypes, numbers[2:].ctypes
    lower, transposed, not_unit = _LOWER.ctypes, _TRANSPOSED.ctypes, _NOT_UNIT.ctypes
    for tile in range(len(blocks)):
        scale, rows = scales[tile], roots[tile]
        for jitter in _JITTERS:
            for i in range(size):
                for j in range(size):
                    matrix[i, j] = blocks[tile, i, j] * scale[j] * scale[i]
                matrix[i, i] = (matrix[i, i] + ridges[tile, i]) * (1 + jitter)
            _potrf(lower, n, matrix.ctypes, n, status)
            if not numbers[2]:
                break
        if numbers[2]:
            return False
        rows[:] = 0
        for i in range(n_rows):
            rows[i, size - n_rows + i] = 1
        _trsm(
            lower, lower, transposed, not_unit, n, k, one.ctypes, matrix.ctypes, n, rows.ctypes, n
        )
        for i in range(n_rows):
            for j in range(size):
                squares[tile, j] += rows[i, j] * rows[i, j]
    return True
