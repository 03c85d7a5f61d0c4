"""A modulus or Euclidean norm. It stays polynomial where it can, and is lifted elsewhere."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cached_property
from typing import Any

from hpoly.algebra.constraint import Constraint, Written
from hpoly.algebra.lifted import Norm, lift
from hpoly.algebra.polynomial import Expression, Polynomial, as_number, as_terms
from hpoly.algebra.printing import Style


def _lifting(function: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: Modulus, other: Any) -> Any:
        other = other.lifted if isinstance(other, Modulus) else other
        return function(other, self.lifted) if reflected else function(self.lifted, other)

    return method


def _constant(value: Any) -> float | None:
    terms = as_terms(value)
    if terms is None or terms.keys() - {()} or terms.get((), 0.0).imag:
        return None
    return terms.get((), 0.0).real


class Modulus(Expression):
    """``abs(p)``, or with several `parts`, their norm.

    Its even powers are polynomials, and so is a comparison with a number or another modulus.
    """

    def __init__(self, *parts: Polynomial) -> None:
        self.norm = Norm(parts)

    @property
    def inside(self) -> Polynomial:
        """The p of ``abs(p)``; of a norm, its first part."""
        return self.norm.arguments[0]

    @cached_property
    def lifted(self) -> Polynomial:
        """The same value, as a letter that stands for it."""
        return lift(self.norm)

    def _format(self, style: Style) -> str:
        return self.norm.format(style)

    def __abs__(self) -> Modulus:
        return self

    __pos__ = __abs__

    def conj(self) -> Modulus:
        """Return the modulus itself, which is real."""
        return self

    conjugate = conj

    @property
    def real(self) -> Modulus:
        """The modulus itself."""
        return self

    @property
    def imag(self) -> Polynomial:
        """Zero."""
        return Polynomial({})

    __add__, __radd__ = _lifting(operator.add), _lifting(operator.add, True)
    __sub__, __rsub__ = _lifting(operator.sub), _lifting(operator.sub, True)
    __rtruediv__ = _lifting(operator.truediv, True)

    def __neg__(self) -> Polynomial:
        return -self.lifted

    def __pow__(self, exponent: Any) -> Any:
        power = as_number(exponent)
        if power is None or power.imag or power.real < 0 or power.real % 2:
            return self.lifted**exponent
        return self.norm.square if power == 2 else (self.norm.square ** (power.real // 2)).real

    def __mul__(self, other: Any) -> Any:
        parts = self.norm.arguments
        if isinstance(other, Modulus) and len(parts) == len(other.norm.arguments) == 1:
            same = other.inside._terms == self.inside._terms
            return self**2 if same else Modulus(self.inside * other.inside)
        if not isinstance(other, Modulus) and as_terms(other) is None:
            return self._with_other("mul", other)
        factor = _constant(other)
        if factor is None or factor < 0:
            return _lifting(operator.mul)(self, other)
        return Modulus(*(part * factor for part in parts))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        divisor = _constant(other)
        if divisor is None or divisor < 0:
            return _lifting(operator.truediv)(self, other)
        return Modulus(*(part / divisor for part in self.norm.arguments))

    def _compare(self, operation: str, other: Any) -> Any:
        terms = as_terms(other)
        if terms is None and not isinstance(other, Modulus):
            return self._with_other(operation, other)
        if terms is None:
            constraint = self.norm.square._compare(operation, other.norm.square)
        elif (radius := _constant(other)) is None or (not radius and len(self.norm.arguments) > 1):
            return self.lifted._compare(operation, other)
        else:
            constraint = self._with_radius(operation, radius)
        constraint.written = Written(self, operation, other if terms is None else Polynomial(terms))
        return constraint

    def _with_radius(self, operation: str, radius: float) -> Constraint:
        if radius < 0 or (radius == 0 and operation == "ge"):
            # The outcome is the same at every point, and squaring would lose the sign.
            return Polynomial({})._compare(operation, radius)
        if radius == 0:
            return self.inside == 0
        return self.norm.square._compare(operation, radius * radius)

    def __le__(self, other: Any) -> Any:
        return self._compare("le", other)

    def __ge__(self, other: Any) -> Any:
        return self._compare("ge", other)

    def __eq__(self, other: Any) -> Any:
        return self._compare("eq", other)

    __hash__ = object.__hash__
