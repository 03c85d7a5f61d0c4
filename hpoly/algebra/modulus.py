"""The modulus of a polynomial, in the uses where it is polynomial."""

from __future__ import annotations

from typing import Any, NoReturn

from hpoly._errors import OperandError
from hpoly.algebra.constraint import Constraint, Written
from hpoly.algebra.polynomial import Expression, Polynomial, as_exponent, as_terms
from hpoly.algebra.printing import Style


class Modulus(Expression):
    """``abs(p)``: raise it to an even power, or compare it with a number or another modulus."""

    __slots__ = ("inside",)

    def __init__(self, inside: Polynomial) -> None:
        self.inside = inside

    def _format(self, style: Style) -> str:
        return style.modulus.format(self.inside._format(style))

    def _refuse(self, *_: Any) -> NoReturn:
        raise OperandError(
            f"{self!r} is not a polynomial; raise it to an even power, "
            "or compare it with a number using <=, >= or =="
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __neg__ = __rtruediv__ = _refuse

    def _constant(self, other: Any) -> float:
        terms = as_terms(other)
        if terms is None or terms.keys() - {()} or terms.get((), 0.0).imag:
            self._refuse()
        return terms.get((), 0.0).real

    def __abs__(self) -> Modulus:
        return self

    def conj(self) -> Modulus:
        """Return the modulus itself, which is real."""
        return self

    @property
    def real(self) -> Modulus:
        """The modulus itself."""
        return self

    @property
    def imag(self) -> Polynomial:
        """Zero."""
        return Polynomial({})

    def __pow__(self, exponent: Any) -> Any:
        power = as_exponent(exponent)
        if power % 2:
            raise OperandError(
                f"an odd power of {self!r} is not a polynomial; use an even power, or a real "
                "variable r with r >= 0 and r ** 2 == abs(p) ** 2"
            )
        if power == 2:
            return self.inside._squared_modulus()
        return ((self.inside * self.inside.conj()) ** (power // 2)).real

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Modulus):
            same = other.inside._terms == self.inside._terms
            return self**2 if same else Modulus(self.inside * other.inside)
        if as_terms(other) is None:
            return self._with_other("mul", other)
        factor = self._constant(other)
        return Modulus(self.inside * factor) if factor >= 0 else self._refuse()

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        divisor = self._constant(other)
        return Modulus(self.inside / divisor) if divisor >= 0 else self._refuse()

    def _compare(self, operation: str, other: Any) -> Any:
        terms = as_terms(other)
        if terms is None and not isinstance(other, Modulus):
            return self._with_other(operation, other)
        constraint = self._squared(operation, other)
        constraint.written = Written(self, operation, other if terms is None else Polynomial(terms))
        return constraint

    def _squared(self, operation: str, other: Any) -> Constraint:
        if isinstance(other, Modulus):
            return (self**2)._compare(operation, other**2)
        radius = self._constant(other)
        if radius < 0 or (radius == 0 and operation == "ge"):
            # The outcome is the same at every point, and squaring would lose the sign.
            return Polynomial({})._compare(operation, radius)
        if radius == 0:
            return self.inside == 0
        return (self**2)._compare(operation, radius * radius)

    def __le__(self, other: Any) -> Any:
        return self._compare("le", other)

    def __ge__(self, other: Any) -> Any:
        return self._compare("ge", other)

    def __eq__(self, other: Any) -> Any:
        return self._compare("eq", other)

    __hash__ = object.__hash__
