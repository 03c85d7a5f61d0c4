"""Roots, maxima and ratios. Each is a letter with a meaning, so polynomials in it work as usual."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hpoly.algebra import terms as arithmetic
from hpoly.algebra.letters import Meaning, lifted_letter
from hpoly.algebra.polynomial import Polynomial, from_monomial
from hpoly.algebra.printing import LATEX, Style, shortened, write


def _call(name: str, arguments: Sequence[Polynomial], style: Style) -> str:
    inside = ", ".join(shortened(arguments, lambda argument: write(argument, style), style))
    return (
        rf"\operatorname{{{name}}}\left({inside}\right)" if style is LATEX else f"{name}({inside})"
    )


@dataclass(frozen=True, eq=False)
class Norm:
    """The Euclidean norm of the `arguments`; of a single one, its modulus."""

    arguments: tuple[Polynomial, ...]

    @cached_property
    def square(self) -> Polynomial:
        """The sum of the squared moduli."""
        first, *others = (part._squared_modulus() for part in self.arguments)
        return sum(others, first)

    def value(self, values: Sequence[complex]) -> complex:
        """See `Meaning`."""
        return math.hypot(*map(abs, values))

    def format(self, style: Style) -> str:
        """See `Meaning`."""
        if len(self.arguments) == 1:
            return style.modulus.format(write(self.arguments[0], style))
        return _call("norm", self.arguments, style)

    def of(self, arguments: Sequence[Polynomial]) -> Polynomial:
        """See `Meaning`."""
        return lift(Norm(tuple(arguments)))


@dataclass(frozen=True, eq=False)
class Root:
    """The square root of one real argument, where that isn't negative."""

    arguments: tuple[Polynomial, ...]

    def value(self, values: Sequence[complex]) -> complex:
        """See `Meaning`."""
        return math.sqrt(values[0].real) if values[0].real >= 0 else math.nan

    def format(self, style: Style) -> str:
        """See `Meaning`."""
        if style is LATEX:
            return rf"\sqrt{{{write(self.arguments[0], style)}}}"
        return _call("sqrt", self.arguments, style)

    def of(self, arguments: Sequence[Polynomial]) -> Polynomial:
        """See `Meaning`."""
        return root(arguments[0])


@dataclass(frozen=True, eq=False)
class Extreme:
    """The largest of some real arguments, or for the `sign` -1, the least."""

    arguments: tuple[Polynomial, ...]
    sign: int

    def value(self, values: Sequence[complex]) -> complex:
        """See `Meaning`."""
        own = [self.sign * value.real for value in values]
        return math.nan if any(map(math.isnan, own)) else self.sign * max(own)

    def format(self, style: Style) -> str:
        """See `Meaning`."""
        return _call("max" if self.sign > 0 else "min", self.arguments, style)

    def of(self, arguments: Sequence[Polynomial]) -> Polynomial:
        """See `Meaning`."""
        return extreme(arguments, self.sign)


@dataclass(frozen=True, eq=False)
class Ratio:
    """The first real argument over the second, where that isn't zero."""

    arguments: tuple[Polynomial, ...]

    def value(self, values: Sequence[complex]) -> complex:
        """See `Meaning`."""
        return values[0].real / values[1].real if values[1].real else math.nan

    def format(self, style: Style) -> str:
        """See `Meaning`."""
        top, bottom = (write(argument, style) for argument in self.arguments)
        return (
            rf"\left(\frac{{{top}}}{{{bottom}}}\right)"
            if style is LATEX
            else f"(({top})/({bottom}))"
        )

    def of(self, arguments: Sequence[Polynomial]) -> Polynomial:
        """See `Meaning`."""
        return arguments[0] / arguments[1]


def lift(meaning: Meaning) -> Polynomial:
    """Return the polynomial that stands for a meaning; of constants, its value if it has one."""
    if not any(argument.degree for argument in meaning.arguments):
        value = meaning.value([own._terms.get((), 0.0) for own in meaning.arguments])
        if value == value:
            return Polynomial({}) + value
    return from_monomial((lifted_letter(meaning),))


def _real(polynomial: Polynomial, role: str) -> Polynomial:
    return Polynomial(arithmetic.real_valued(polynomial._terms, role))


def root(polynomial: Polynomial) -> Polynomial:
    """Return a square root."""
    return lift(Root((_real(polynomial, "the argument of a square root"),)))


def extreme(arguments: Sequence[Polynomial], sign: int) -> Polynomial:
    """Return a maximum, or for the `sign` -1, a minimum."""
    real = tuple(_real(each, "each argument of a maximum or minimum") for each in arguments)
    return real[0] if len(real) == 1 else lift(Extreme(real, sign))


def ratio(top: Polynomial, bottom: Polynomial) -> Polynomial:
    """Return a quotient; a complex one is made of real ones."""
    if not arithmetic.is_real_valued(bottom._terms):
        top, bottom = top * bottom.conj(), bottom._squared_modulus()
    real = lift(Ratio((top.real, bottom.real)))
    return (
        real
        if arithmetic.is_real_valued(top._terms)
        else real + 1j * lift(Ratio((top.imag, bottom.real)))
    )
