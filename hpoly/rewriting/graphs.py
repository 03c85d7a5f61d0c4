"""A new variable for each lifted letter, with the constraints of its epigraph or its graph.

The `direction` 1 asks for a polynomial that is at least an expression, -1 for one that is at most
that, and 0 for one that equals it. Equality can always be reached, so nothing is lost.
"""

import math
from collections.abc import Hashable

from hpoly.algebra import lifted
from hpoly.algebra import terms as arithmetic
from hpoly.algebra.array import matrix, scalar_terms
from hpoly.algebra.constraint import Constraint
from hpoly.algebra.letters import REAL, Letter, Meaning, Monomial, new_letter
from hpoly.algebra.lifted import Extreme, Norm, Root
from hpoly.algebra.polynomial import Polynomial, from_monomial
from hpoly.rewriting.intervals import Intervals


def has_lifted(polynomial: Polynomial) -> bool:
    """Tell whether a polynomial holds a lifted letter."""
    own = getattr(polynomial, "dense", None)
    monomials = scalar_terms(polynomial) if own is None else getattr(own, "rest", ())
    return any(letter.meaning for monomial in monomials for letter in monomial)


def without_squared_norms(polynomial: Polynomial) -> Polynomial:
    """Return the same polynomial, with the square of each norm multiplied out."""
    if not has_lifted(polynomial):
        return polynomial
    total = Polynomial({})
    for monomial, value in scalar_terms(polynomial).items():
        letters = list(monomial)
        factor = Polynomial({(): value})
        for letter in set(monomial):
            while isinstance(letter.meaning, Norm) and letters.count(letter) > 1:
                letters.remove(letter)
                letters.remove(letter)
                factor *= without_squared_norms(letter.meaning.square)
        total += factor * from_monomial(tuple(letters))
    return total


def _key(meaning: Meaning) -> Hashable:
    arguments = (frozenset(scalar_terms(each).items()) for each in meaning.arguments)
    return type(meaning), getattr(meaning, "sign", 0), *arguments


class Graphs:
    """Replaces lifted letters.

    Attributes
    ----------
    constraints : list of Constraint
        What defines and bounds the new variables.
    completions : list of (Letter, Polynomial)
        Each new variable, with what it stands for.
    """

    def __init__(self, intervals: Intervals) -> None:
        self._intervals = intervals
        self._made: dict[tuple[Hashable, int], Polynomial] = {}
        self._unbounded: list[Polynomial] = []
        self.constraints: list[Constraint] = []
        self.completions: list[tuple[Letter, Polynomial]] = []

    def _new(self, expression: Polynomial, low: float, high: float) -> Polynomial:
        letter = new_letter("t", (len(self.completions),), REAL)
        self.completions.append((letter, expression))
        variable = from_monomial((letter,))
        if low > -math.inf:
            self.constraints.append(variable >= low)
        if high < math.inf:
            self.constraints.append(variable <= high)
        return variable

    def _relate(self, own: Polynomial, other: Polynomial, direction: int) -> None:
        self.constraints.append(
            own == other if not direction else own >= other if direction > 0 else own <= other
        )

    def _norm(self, t: Polynomial, whole: Polynomial, norm: Norm, direction: int) -> None:
        if direction <= 0:
            self._relate(t * t, self.bound(norm.square, direction), direction)
            return
        parts = []
        for part in norm.arguments:
            is_rising = (
                arithmetic.is_real_valued(scalar_terms(part)) and self._intervals(part)[0] >= 0
            )
            parts.append(self.bound(part, int(is_rising)))
        if self._intervals(whole)[1] == math.inf and all(part.degree <= 1 for part in parts):
            self._unbounded.append(2 * t * t - sum(abs(part) ** 2 for part in parts))
        if len(parts) == 1 and arithmetic.is_real_valued(scalar_terms(parts[0])):
            self.constraints += [t >= parts[0].real, t >= -parts[0].real]
            return
        # The cone is split into 2 x 2 blocks: |p_i|^2 <= t w_i, where the w_i add up to t.
        shares = [t]
        high = self._intervals(whole)[1]
        if len(parts) > 1:
            shares = [self._new(abs(part) ** 2 / whole, 0.0, high) for part in norm.arguments]
            self.constraints.append(t >= sum(shares))
        self.constraints += [matrix([[t, p], [p.conj(), w]]) >> 0 for p, w in zip(parts, shares)]

    def _extreme(self, t: Polynomial, meaning: Extreme, direction: int) -> None:
        arguments, sign = meaning.arguments, meaning.sign
        if direction != sign and len(arguments) > 2:  # pairs keep the degree low
            middle = len(arguments) // 2
            arguments = tuple(
                lifted.extreme(own, sign) for own in (arguments[:middle], arguments[middle:])
            )
        gaps = [sign * (t - self.bound(argument, direction)) for argument in arguments]
        self.constraints += [gap >= 0 for gap in gaps]
        if direction != sign:
            self.constraints.append(gaps[0] * gaps[1] == 0)

    def _ratio(self, t: Polynomial, top: Polynomial, bottom: Polynomial, direction: int) -> None:
        if self._intervals(bottom)[1] <= 0:
            top, bottom = -top, -bottom
        direction *= self._intervals(bottom)[0] >= 0
        if not top.degree and direction * self._intervals(top)[1] > 0:  # a cone, as for 1 / x
            size = direction * top
            below = self.bound(bottom, -1)
            self.constraints.append(matrix([[direction * t, size], [size, size * below]]) >> 0)
        else:
            self._relate(t * self.bound(bottom, 0), self.bound(top, direction), direction)

    def _variable(self, letter: Letter, direction: int) -> Polynomial:
        meaning = letter.meaning
        whole = from_monomial((letter,))
        if meaning is None:
            return whole
        key = _key(meaning), direction
        if key not in self._made:
            self._made[key] = t = self._new(whole, *self._intervals.of_letter(letter))
            if isinstance(meaning, Norm):
                self._norm(t, whole, meaning, direction)
            elif isinstance(meaning, Root):
                self._relate(t * t, self.bound(meaning.arguments[0], direction), direction)
            elif isinstance(meaning, Extreme):
                self._extreme(t, meaning, direction)
            else:
                self._ratio(t, meaning.arguments[0], meaning.arguments[1], direction)
        return self._made[key]

    def enclosure(self) -> tuple[Constraint, ...]:
        """Return a loose consequence of the cones, by which bounds on them bound their parts."""
        return (sum(self._unbounded, Polynomial({})) >= -1,) if self._unbounded else ()

    def _rises(self, monomial: Monomial) -> bool:
        """Tell whether a monomial grows with each of its letters."""
        return len(monomial) == 1 or all(
            self._intervals.of_letter(a)[0] >= 0 and a & REAL for a in monomial
        )

    def bound(self, expression: Polynomial, direction: int) -> Polynomial:
        """Return a polynomial on one side of an expression, or equal to it."""
        if not has_lifted(expression):
            return expression
        total = Polynomial({})
        for monomial, value in scalar_terms(without_squared_norms(expression)).items():
            own = direction * (1 if value.real > 0 else -1) if self._rises(monomial) else 0
            total += math.prod((self._variable(letter, own) for letter in monomial), start=value)
        return total
