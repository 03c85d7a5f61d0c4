"""A snapshot of a problem, as the user wrote it."""

from dataclasses import dataclass
from functools import cached_property

from hpoly.algebra.constraint import Constraint
from hpoly.algebra.letters import Letter, Terms


@dataclass(frozen=True, eq=False)
class Model:
    """Minimize `sense * objective` subject to `constraints`; `sense` is 1 or -1."""

    objective: Terms
    sense: int
    constraints: tuple[Constraint, ...]

    @cached_property
    def variables(self) -> tuple[Letter, ...]:
        """The variables that occur, in the order they were made."""
        monomials = set(self.objective)
        for constraint in self.constraints:
            monomials.update(*constraint.entries)
        return tuple(sorted({letter.variable for monomial in monomials for letter in monomial}))
