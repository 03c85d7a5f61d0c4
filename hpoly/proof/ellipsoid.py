"""An exact box around the set where a concave quadratic is nonnegative."""

import math
from fractions import Fraction

import numpy as np

MAX_COUPLED = 400  # real coordinates in a quadratic with cross terms


def _diagonal_below(
    quadratic: dict[tuple[int, int], Fraction], matrix: np.ndarray
) -> list[Fraction]:
    """Return d with Q - diag(d) semidefinite: Q less some L L^T, less its off-diagonal rest.

    Floats only choose L. Whatever it is, the result holds.
    """
    size = len(matrix)
    scales = 2.0 ** np.round(np.log2(matrix.diagonal()) / 2)
    values, vectors = np.linalg.eigh(matrix / np.outer(scales, scales))
    factor = np.rint(vectors * np.sqrt(values - values[0]) * 2**40).astype(np.int64).astype(object)
    gram, exact = factor @ factor.T, list(map(Fraction, scales.tolist()))
    diagonal = []
    for i in range(size):
        rest = [
            quadratic.get((i, j), 0) / (exact[i] * exact[j]) - Fraction(gram[i, j], 2**80)
            for j in range(size)
        ]
        diagonal.append((rest[i] + abs(rest[i]) - sum(map(abs, rest))) * exact[i] ** 2)
    return diagonal


def enclose(
    quadratic: dict[tuple[int, int], Fraction], linear: list[Fraction], constant: Fraction
) -> list[tuple[Fraction, Fraction]] | None:
    """Given x^T Q x <= constant + linear . x, return (c_i, s_i) with sum (x_i - c_i)^2 / s_i <= 1.

    The result is None unless the symmetric Q is shown to be positive definite.
    """
    size = len(linear)
    diagonal = [quadratic.get((i, i), Fraction(0)) for i in range(size)]
    centre, linear = [Fraction(0)] * size, list(linear)
    if min(diagonal) <= 0:
        return None
    if any(value for (i, j), value in quadratic.items() if i != j):
        if size > MAX_COUPLED:
            return None
        matrix = np.zeros((size, size))
        for place, value in quadratic.items():
            matrix[place] = value
        diagonal = _diagonal_below(quadratic, matrix)
        if min(diagonal) <= 0:
            return None
        guess = np.linalg.lstsq(matrix, np.array(linear, dtype=float) / 2)[0].tolist()
        centre = [Fraction(value if math.isfinite(value) else 0) for value in guess]
        constant += sum(b * c for b, c in zip(linear, centre))
        for (i, j), value in quadratic.items():
            constant -= value * centre[i] * centre[j]
            linear[i] -= 2 * value * centre[j]
    level = max(constant + sum(b * b / (4 * d) for b, d in zip(linear, diagonal)), Fraction(0))
    return [(c + b / (2 * d), level / d) for c, b, d in zip(centre, linear, diagonal)]
