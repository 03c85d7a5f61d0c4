"""SciPy's BLAS on parts of flat column-major arrays, callable from compiled code.

Each matrix is an array that starts at its first entry, and a leading dimension.
"""

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from hpoly.solvers.native.compiled import helper, kernel


def _routine(name: str, arguments: int) -> types.ExternalFunction:
    # A named symbol, unlike a function pointer, lets Numba cache the callers.
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    llvmlite.binding.add_symbol(f"hpoly_{name}", address)
    return types.ExternalFunction(f"hpoly_{name}", types.void(*[types.uintp] * arguments))


_LETTERS = tuple(b"LNTR")
_dgemm, _dsyrk, _dtrsm = _routine("dgemm", 13), _routine("dsyrk", 10), _routine("dtrsm", 11)


@kernel
def new_scratch() -> np.ndarray:
    """Return room for the arguments that Fortran takes by reference."""
    scratch = np.zeros(16, np.int32)
    for at, letter in enumerate(_LETTERS):
        scratch[8 + at] = letter
    scratch.view(np.float64)[7] = 1.0
    return scratch


@helper
def update_lower(
    scratch: np.ndarray,
    rows: int,
    columns: int,
    depth: int,
    sign: float,
    source: np.ndarray,
    source_stride: int,
    target: np.ndarray,
    target_stride: int,
) -> None:
    """Subtract sign * A @ A[:columns].T from the lower part of C, for A of shape (rows, depth)."""
    scratch[0], scratch[1], scratch[2] = rows - columns, columns, depth
    scratch[3], scratch[4] = source_stride, target_stride
    scratch.view(np.float64)[6] = -sign
    at, a, c = np.int64(scratch.ctypes.data), source.ctypes.data, target.ctypes.data
    lower, plain, transposed, alpha, one = at + 32, at + 36, at + 40, at + 48, at + 56
    _dsyrk(lower, plain, at + 4, at + 8, alpha, a, at + 12, one, c, at + 16)
    if rows > columns:
        a_below, c_below = source[columns:].ctypes.data, target[columns:].ctypes.data
        _dgemm(
            plain, transposed, at, at + 4, at + 8, alpha,
            a_below, at + 12, a, at + 12, one, c_below, at + 16,
        )  # fmt: skip


@helper
def solve_below(
    scratch: np.ndarray, rows: int, columns: int, sign: float, panel: np.ndarray, stride: int
) -> None:
    """Replace the `rows` rows B under a panel's lower triangle L by sign * B @ inv(L).T."""
    scratch[0], scratch[1], scratch[3] = rows, columns, stride
    scratch.view(np.float64)[6] = sign
    at, a, b = np.int64(scratch.ctypes.data), panel.ctypes.data, panel[columns:].ctypes.data
    lower, plain, transposed, right, alpha = at + 32, at + 36, at + 40, at + 44, at + 48
    _dtrsm(right, lower, transposed, plain, at, at + 4, alpha, a, at + 12, b, at + 12)
