"""LAPACK in place and without the GIL, which SciPy's Python wrappers hold."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

NOT_DEFINITE = "the noise covariance is not positive definite"
_JITTERS = (0.0, 1e-5, 1e-3)  # of the diagonal, should rounding spoil a nearly singular matrix


@cache
def _routine(library: str, name: str, n_arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)


def last_inverse_rows(matrices: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Fill `out` with the last rows of each matrix's inverse Cholesky factor, in C order."""
    potrf, trsm = _routine("lapack", "spotrf", 5), _routine("blas", "strsm", 11)
    n_rows, size = out.shape[1:]
    status = ctypes.c_int()
    n, k = ctypes.byref(ctypes.c_int(size)), ctypes.byref(ctypes.c_int(n_rows))
    one = ctypes.byref(ctypes.c_float(1))
    out[:] = np.eye(n_rows, size, size - n_rows, np.float32)
    root = np.empty((size, size), np.float32)
    address = root.ctypes.data
    for matrix, rows in zip(matrices, out, strict=True):
        for jitter in _JITTERS:
            root[:] = matrix
            if jitter:
                root.ravel()[:: size + 1] *= 1 + jitter
            potrf(b"L", n, address, n, ctypes.byref(status))
            if not status.value:
                break
        else:
            raise np.linalg.LinAlgError(NOT_DEFINITE)
        trsm(b"L", b"L", b"T", b"N", n, k, one, address, n, rows.ctypes.data, n)
