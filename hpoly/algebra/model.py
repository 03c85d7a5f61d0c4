"""A snapshot of a problem, as the user wrote it."""

from collections.abc import Sequence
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
    def unit(self) -> float:
        """The size below which objective values count as small: 1, or less if all terms are."""
        sizes = (abs(value) for monomial, value in self.objective.items() if monomial)
        return min(1.0, max(sizes, default=1.0))

    def extended(self, facts: Sequence[Constraint]) -> "Model":
        """Return the model with more constraints."""
        return Model(self.objective, self.sense, (*self.constraints, *facts)) if facts else self

    @cached_property
    def variables(self) -> tuple[Letter, ...]:
        """The variables that occur, in the order they were made."""
        monomials = set(self.objective)
        for constraint in self.constraints:
            monomials.update(*constraint.entries)
        return tuple(sorted({letter.variable for monomial in monomials for letter in monomial}))
