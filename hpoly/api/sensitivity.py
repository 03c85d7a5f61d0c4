"""Multipliers in the units in which the user wrote the objective and the constraints."""

from typing import Any

import numpy as np

from hpoly._errors import OperandError, OptionError
from hpoly.algebra.constraint import Constraint, ConstraintArray
from hpoly.algebra.modulus import Modulus
from hpoly.points.discrete import Rounding
from hpoly.points.multipliers import multipliers
from hpoly.proof.recognition import domain_frame
from hpoly.rewriting.rewrite import Rewriting


class Sensitivity:
    """The multipliers at one point of a rewritten problem."""

    def __init__(self, rewriting: Rewriting, values: np.ndarray) -> None:
        model = rewriting.model
        self._rewriting = rewriting
        self._point = rewriting.whole_point(values)
        self._of_model = multipliers(model, Rounding(model.variables, domain_frame(model)), values)

    def _of(self, constraint: Constraint) -> Any:
        rewriting, point = self._rewriting, self._point
        derived = rewriting.derived.get(constraint, [(constraint, 1.0)])
        if derived[0][0] not in self._of_model:
            raise OptionError(
                f"{constraint!r} is not in the problem; use the same object that went to subject_to"
            )
        total = np.sum([self._of_model[own] * point[factor] for own, factor in derived], axis=0)
        written = constraint.written
        if written is not None and isinstance(written.left, Modulus):  # both sides were squared
            sides = point[written.left] + point[written.right]
            total = total * sides if sides else abs(total)
        if rewriting.root_sign:
            total = total / (2 * abs(point[rewriting.objective]) or np.inf)
        if constraint.relation == ">>":
            return total.reshape(constraint.size, -1)
        return float(total[0].real) if constraint.real_valued else complex(total[0])

    def __call__(self, constraint: Any) -> Any:
        """Return the multiplier of a constraint, or an array for an array or list of them."""
        if isinstance(constraint, Constraint):
            return self._of(constraint)
        if not isinstance(constraint, ConstraintArray | list | tuple | np.ndarray):
            raise OperandError(f"multiplier() takes a constraint, not {constraint!r}")
        return np.array(list(map(self, constraint)))
