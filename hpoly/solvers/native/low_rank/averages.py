"""Averaging in two passes over the memory, for large blocks whose every entry is one moment."""

import numpy as np

from hpoly.solvers.native.compiled import fast_kernel


@fast_kernel
def penalize(
    rows: np.ndarray, slots: np.ndarray, shares: np.ndarray, given: np.ndarray,
    z: np.ndarray, penalty: float,
) -> float:  # fmt: skip
    """Overwrite `rows` with z + penalty * residual, and return the augmented Lagrangian.

    Each row should equal its slot: `shares` times the sum of the slot's rows, plus `given`.
    """
    means = np.zeros(len(shares))
    for row in range(len(rows)):
        means[slots[row]] += rows[row]
    means = means * shares + given
    value = 0.0
    for row in range(len(rows)):
        residual = rows[row] - means[slots[row]]
        value += z[row] * rows[row] + 0.5 * penalty * residual * residual
        rows[row] = z[row] + penalty * residual
    return value
