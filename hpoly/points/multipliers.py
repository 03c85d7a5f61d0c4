"""The Lagrange multipliers at a point, as those that best cancel the objective's gradient."""

import itertools

import numpy as np
from scipy.optimize import lsq_linear

from hpoly.algebra.constraint import Constraint
from hpoly.algebra.model import Model
from hpoly.points.discrete import Rounding
from hpoly.points.evaluation import PolynomialMap

_ACTIVE = 1e-6  # the relative change of the point within which a constraint binds


def _directions(constraint: Constraint, values: np.ndarray, reach: float) -> list[np.ndarray]:
    """Return a basis of the multipliers that a constraint can have; each weighs its entries."""
    if constraint.relation == "==":
        return [np.array([unit]) for unit in ((1.0,) if constraint.real_valued else (1.0, 1j))]
    levels, vectors = np.linalg.eigh(values.reshape(constraint.size, -1))
    null = list(vectors.T[levels <= reach])
    pairs = (
        np.outer(a, b.conj()) * unit for a, b in itertools.combinations(null, 2) for unit in (1, 1j)
    )
    return [np.outer(a, a.conj()) for a in null] + [own + own.conj().T for own in pairs]


def multipliers(
    model: Model, rounding: Rounding, point: np.ndarray
) -> dict[Constraint, np.ndarray]:
    """Return Z for each constraint g, so that sense * f - Re <Z, g> is stationary.

    The discrete variables are held at their values.
    """
    entries = [model.objective, *(entry for each in model.constraints for entry in each.entries)]
    polynomials = PolynomialMap(model.variables, entries)
    count = len(point)
    slopes = np.zeros((len(entries), 2 * count), complex)
    slopes[polynomials.jacobian_pattern] = polynomials.jacobian_values(point)
    # Each variable moves along the directions that its kind allows.
    first = np.where(rounding.is_phase, 1j * point, ~rounding.is_discrete)
    second = ~(rounding.is_phase | rounding.is_discrete | rounding.is_real)
    by_real, by_imaginary = np.split(slopes, 2, axis=1)
    slopes = np.hstack([by_real * first.real + by_imaginary * first.imag, by_imaginary * second])
    values = polynomials(point)
    reaches = _ACTIVE * (
        abs(slopes).sum(axis=1) * abs(point).max(initial=0.0) + 1e-6 * polynomials.sizes(point)
    )
    unknowns = []
    columns = []
    start = 1
    for constraint in model.constraints:
        rows = slice(start, start := start + len(constraint.entries))
        for direction in _directions(constraint, values[rows], reaches[rows].max()):
            unknowns.append((constraint, direction.ravel()))
            columns.append((direction.ravel().conj() @ slopes[rows]).real)
    found = {each: np.zeros(len(each.entries), complex) for each in model.constraints}
    if columns and count:
        matrix = np.array(columns).T
        lengths = np.linalg.norm(matrix, axis=0)
        lengths[lengths == 0] = 1.0
        is_signed = [c.relation != "==" and abs(d[:: c.size + 1].sum()) > 0.5 for c, d in unknowns]
        sides = np.where(is_signed, 0.0, -np.inf), np.inf
        weights = lsq_linear(matrix / lengths, model.sense * slopes[0].real, sides, "bvls", 1e-14).x
        for (constraint, direction), weight in zip(unknowns, weights / lengths):
            found[constraint] += weight * direction
    return found
