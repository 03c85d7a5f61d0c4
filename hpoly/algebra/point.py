"""Values of variables, and of expressions in them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpoly._errors import ModelError
from hpoly.algebra import terms as arithmetic
from hpoly.algebra.array import as_items, scalar_terms
from hpoly.algebra.dense import DensePolynomial
from hpoly.algebra.forms import Form
from hpoly.algebra.letters import CONJUGATED, REAL, UNIT, Letter, Meaning, Monomial, Terms
from hpoly.algebra.lifted import Root
from hpoly.algebra.modulus import Modulus
from hpoly.algebra.polynomial import Polynomial, as_letter
from hpoly.algebra.printing import (
    MAX_TERMS,
    Formula,
    Style,
    format_monomial,
    format_terms,
    shortened,
)

_NOISE = 1e-8  # a real or imaginary part this small, in relative terms, is displayed as zero


def letter_table(replacements: Mapping[Any, Any]) -> dict[Letter, Terms]:
    """Spread a mapping of variables and arrays over letters, conjugates included."""
    table = {}
    for key, value in replacements.items():
        variables, values = as_items(key), as_items(value)
        try:
            values = np.broadcast_to(values, variables.shape)
        except ValueError:
            shapes = f"{values.shape} for variables of shape {variables.shape}"
            raise ModelError(f"values of shape {shapes}") from None
        for variable, item in zip(variables.flat, values.flat):
            letter = as_letter(variable)
            terms = scalar_terms(item)
            if letter & REAL:
                terms = arithmetic.real_valued(terms, f"the value of {variable!r}")
            table[letter.partner] = arithmetic.conjugate(terms)
            table[letter] = terms
    return table


def apply_linear(expression: Any, of_monomial: Callable[[Monomial], complex]) -> Any:
    """Extend a function of monomials linearly to a polynomial or an array of them.

    The result is real where the expression is real-valued.
    """

    def apply(item: Any) -> complex:
        terms = scalar_terms(item)
        value = complex(sum(weight * of_monomial(monomial) for monomial, weight in terms.items()))
        return value.real if arithmetic.is_real_valued(terms) else value

    items = as_items(expression)
    values = [apply(item) for item in items.flat]
    return np.array(values).reshape(items.shape) if items.ndim else values[0]


class Point(Formula):
    """Values of variables: ``point[z]`` is a NumPy array, ``point[p]`` any expression's value.

    Parameters
    ----------
    values : mapping
        Maps variables, or arrays of them, to numbers.
    """

    def __init__(self, values: Mapping[Any, Any]) -> None:
        self._values: dict[Letter, complex] = {}
        self._lifted: dict[Letter, complex] = {}
        self._absent_is_free = False
        for letter, terms in letter_table(values).items():
            if terms.keys() - {()}:
                raise ModelError(f"a point holds numbers, not {format_terms(terms)}")
            self._values[letter] = terms.get((), 0.0)

    def _meaning_value(self, meaning: Meaning) -> complex:
        values = list(map(self._value, meaning.arguments))
        if isinstance(meaning, Root) and values[0].real < 0:
            terms = scalar_terms(meaning.arguments[0]).items()
            size = sum(abs(c * math.prod(map(self._letter_value, m))) for m, c in terms)
            return 0.0 if -values[0].real <= _NOISE * size else math.nan
        return meaning.value(values)

    def _letter_value(self, letter: Letter) -> complex:
        if letter in self._values:
            return self._values[letter]
        if letter.meaning is not None:
            self._lifted[letter] = self._lifted.get(letter) or self._meaning_value(letter.meaning)
            return self._lifted[letter]
        if self._absent_is_free:
            nearest = min(max(0.0, letter.domain.low), letter.domain.high)
            return 1.0 if letter & UNIT else (letter.domain.values or [nearest])[0]
        raise ModelError(f"the point has no value for {format_monomial((letter.variable,))}")

    def __getitem__(self, expression: Any) -> Any:
        items = as_items(expression)
        values = list(map(self._value, items.flat))
        return np.array(values).reshape(items.shape) if items.ndim else values[0]

    def _value(self, item: Any) -> Any:
        if isinstance(item, Modulus):
            return item.norm.value(list(map(self._value, item.norm.arguments)))
        if isinstance(item, DensePolynomial) and isinstance(form := item.dense, Form):
            values = {a: self._letter_value(a) for group in form.groups for a in group}
            value = form.value(values) + self._value(Polynomial(form.rest))
            return value.real if form.is_real_valued(arithmetic.DOUBLE) else value
        return apply_linear(item, lambda monomial: math.prod(map(self._letter_value, monomial)))

    def _format(self, style: Style) -> str:
        letters = sorted(letter for letter in self._values if not letter & CONJUGATED)
        unit = min(1.0, max(map(abs, self._values.values()), default=0.0))

        def shown(value: complex) -> str:
            noise = _NOISE * max(abs(value), unit)
            kept = complex(*(part * (abs(part) > noise) for part in (value.real, value.imag)))
            return format_terms({(): kept} if kept else {}, style)

        parts = shortened(
            letters, lambda z: f"{style.name(z)} = {shown(self._values[z])}", style, MAX_TERMS
        )
        return "(" + ", ".join(parts) + ")"


def evaluate(expression: Any, values: Mapping[Any, Any]) -> Any:
    """Return the value of an expression, or an array of them, at a point."""
    return Point(values)[expression]


def problem_point(variables: tuple[Letter, ...], values: np.ndarray) -> Point:
    """Make a problem's point, at which variables that the problem doesn't use may be read."""
    point = Point({})
    point._absent_is_free = True
    for letter, value in zip(variables, values.tolist()):
        point._values[letter.partner] = value.conjugate()
        point._values[letter] = value.real if letter & REAL else value
    return point


def point_values(point: Point, variables: tuple[Letter, ...]) -> np.ndarray:
    """Return the values of some variables at a point."""
    return np.array([point._letter_value(letter) for letter in variables], dtype=complex)
