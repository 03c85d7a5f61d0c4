"""Many polynomials at a point, with exact derivatives from their sparse terms."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hpoly.algebra.letters import UNIT, Letter, Monomial, Terms
from hpoly.algebra.model import Model

# A constraint may fail by this share of its largest coefficient (at most 1), plus this share of
# the total size of its terms at the point.
_ABSOLUTE, _RELATIVE = 1e-8, 1e-11


class PolynomialMap:
    """The values ``coefficients @ prod([z, conj(z), 1][factors], axis=1)``."""

    def __init__(self, variables: Sequence[Letter], polynomials: Sequence[Terms]) -> None:
        self.count = count = len(variables)
        slots = {letter.partner: count + at for at, letter in enumerate(variables)}
        slots.update((letter, at) for at, letter in enumerate(variables))
        monomials: dict[Monomial, int] = defaultdict(itertools.count().__next__)
        columns = [monomials[monomial] for terms in polynomials for monomial in terms]
        values = np.array(
            [value for terms in polynomials for value in terms.values()], dtype=complex
        )
        starts = np.cumsum([0, *map(len, polynomials)])
        shape = len(polynomials), len(monomials)
        self.coefficients = sparse.csr_array(
            (values, np.array(columns, dtype=int), starts), shape=shape
        )
        self.monomials = list(monomials)
        self.factors = np.full((len(monomials), max([1, *map(len, monomials)])), 2 * count)
        for row, monomial in zip(self.factors, monomials):
            row[: len(monomial)] = [slots[letter] for letter in monomial]

    def _letters(self, point: np.ndarray) -> np.ndarray:
        return np.concatenate([point, point.conj(), [1]])[self.factors]

    def __call__(self, point: np.ndarray) -> np.ndarray:
        """Return the values."""
        return self.coefficients @ self._letters(point).prod(axis=1)

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """Return the sum of the moduli of each polynomial's terms."""
        return abs(self.coefficients) @ abs(self._letters(point)).prod(axis=1)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """Return the derivatives of the real parts, by Re z and then by Im z."""
        letters, count = self._letters(point), self.count
        slopes = np.zeros((len(letters), 2 * count + 1), dtype=complex)
        for at, slots in enumerate(self.factors.T):
            others = letters[:, :at].prod(axis=1) * letters[:, at + 1 :].prod(axis=1)
            slopes[np.arange(len(letters)), slots] += others
        slopes = self.coefficients @ slopes
        plain, barred = slopes[:, :count], slopes[:, count:-1]
        return np.hstack([(plain + barred).real, (barred - plain).imag])


class Checker:
    """Judges points against a model's objective and constraints, as the user wrote them."""

    def __init__(self, model: Model) -> None:
        self._model = model
        entries = [entry for constraint in model.constraints for entry in constraint.entries]
        self.entries = PolynomialMap(model.variables, entries)
        self._objective = PolynomialMap(model.variables, [model.objective])
        self._sizes = np.array([constraint.size for constraint in model.constraints], dtype=int)
        self.starts = np.cumsum(self._sizes**2) - self._sizes**2
        self._is_equality = np.array([c.relation == "==" for c in model.constraints], dtype=bool)
        self._is_unit = np.array([bool(letter & UNIT) for letter in model.variables], dtype=bool)

    @cached_property
    def largest(self) -> np.ndarray:
        """The largest coefficient of each constraint."""
        constraints = self._model.constraints
        return np.array(
            [max([0, *(abs(v) for e in c.entries for v in e.values())]) for c in constraints]
        )

    def value(self, point: np.ndarray) -> float:
        """Return the objective."""
        return float(self._objective(point)[0].real)

    def is_feasible(self, point: np.ndarray) -> bool:
        """Tell whether every constraint holds within the tolerance."""
        values, sizes = self.entries(point), self.entries.sizes(point)
        if not (np.isfinite(point).all() and np.isfinite(sizes).all()):
            return False
        if (abs(abs(point[self._is_unit]) - 1) > _ABSOLUTE).any():
            return False
        for size in np.unique(self._sizes):
            chosen = self._sizes == size
            rows = self.starts[chosen, None] + np.arange(size * size)
            lowest = np.linalg.eigvalsh(values[rows].reshape(-1, size, size))[:, 0]
            failure = np.where(self._is_equality[chosen], abs(values[rows[:, 0]]), -lowest)
            allowed = _ABSOLUTE * np.minimum(1, self.largest[chosen]) + _RELATIVE * sizes[rows].max(
                axis=1
            )
            if (failure > allowed).any():
                return False
        return True
