"""Sparse polynomials in z and conj(z)."""

from __future__ import annotations

import cmath
import math
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral, Number
from typing import Any, NoReturn

import numpy as np

from hpoly._errors import DivisionByZeroError, ModelError, OperandError
from hpoly.algebra import terms as arithmetic
from hpoly.algebra.constraint import Constraint, Written, equality, inequality
from hpoly.algebra.hooks import hooks
from hpoly.algebra.letters import CONJUGATED, Letter, Monomial, Terms
from hpoly.algebra.printing import Formula, Style, format_terms

# Sums up to this many terms are formed at once; longer ones wait, so that `sum` stays linear.
_EAGER_TERMS = 16


def as_number(value: Any) -> complex | None:
    """Return a finite Python number, or None if `value` is no number."""
    if type(value) is not float and type(value) is not complex:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, Number | np.bool_):
            return None
        given = value
        try:
            value = complex(value)  # type: ignore[arg-type]
        except OverflowError:
            value = math.inf
        value = value if value.imag else value.real
        if isinstance(given, Integral) and math.isfinite(value) and int(value) != int(given):
            warnings.warn(
                f"the integer {given} was rounded to {int(value)}: coefficients are floats",
                stacklevel=3,
            )
    if not cmath.isfinite(value):
        raise ModelError(f"coefficients must be finite, not {value}; check the data")
    return value


def as_terms(value: Any) -> Terms | None:
    """Return the terms of a polynomial or number, or None for anything else."""
    if isinstance(value, Polynomial):
        return value._terms
    number = as_number(value)
    if number is None:
        return None
    return {(): number} if number else {}


def as_exponent(value: Any) -> float:
    """Return `value` as a whole or half exponent."""
    constant = isinstance(value, Polynomial) and not value.degree
    number = value._terms.get((), 0.0) if constant else as_number(value)
    if number is None or number.imag or number.real % 0.5:
        raise OperandError(
            f"a power must be a whole number or a half, not {value!r}; "
            "name another root with a new variable and an equality"
        )
    return number.real


class Expression(Formula):
    """What scalars and arrays share: NumPy dispatch, and the operators that are refused."""

    __slots__ = ()
    __array_priority__ = 1000.0
    __hash__ = object.__hash__

    def _with_other(self, operation: str, other: Any, reflected: bool = False) -> Any:
        return hooks.broadcast(operation, *((other, self) if reflected else (self, other)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return hooks.apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return hooks.apply_function(function, args, options)

    def __lt__(self, other: Any) -> NoReturn:
        raise OperandError(
            "strict inequalities (<, >) are not constraints; use <= or >=. In place of Python's "
            "max() or min(), write np.maximum(p, q) or np.max(hpoly.matrix([p, q, r]))"
        )

    __gt__ = __lt__

    def __ne__(self, other: Any) -> NoReturn:
        raise OperandError("!= is not a constraint; use abs(p - q) >= c with a small c")

    def __rpow__(self, other: Any) -> NoReturn:
        raise OperandError(f"a variable in an exponent is not polynomial: {self!r}")

    def sqrt(self) -> Any:
        """Return the square root; NumPy calls this for the items of an array of objects."""
        return np.sqrt(self)

    def __rshift__(self, other: Any) -> Any:
        raise OperandError(">>, << and @ need an array, such as hpoly.matrix([[p]]), not a scalar")

    __lshift__ = __rrshift__ = __rlshift__ = __matmul__ = __rmatmul__ = __rshift__

    def __float__(self) -> NoReturn:
        raise OperandError(f"{self!r} is not a number; evaluate it with result.point[...]")


class Polynomial(Expression):
    """A polynomial in complex variables, their conjugates, and real variables.

    Polynomials come from arithmetic on variables, and never change. Comparing two with
    ``<=``, ``>=`` or ``==`` gives a `Constraint`.
    """

    __slots__ = ("_known", "_base", "_length")

    def __init__(self, terms: Terms, base: Polynomial | None = None) -> None:
        # The value is terms + base. The chain of bases is added up when first read.
        self._known = terms
        self._base = base
        self._length: int = len(terms) + (0 if base is None else base._length)

    @property
    def _terms(self) -> Terms:
        if self._base is not None:
            chain = []
            link: Polynomial | None = self
            while link is not None:
                chain.append(link._known)
                link = link._base
            total = dict(chain.pop())
            for terms in reversed(chain):
                arithmetic.add_into(total, terms)
            self._known = total
            self._base = None
            self._length = len(total)
        return self._known

    def __reduce__(self) -> tuple[Any, ...]:
        return Polynomial, (self._terms,)

    def _format(self, style: Style) -> str:
        return format_terms(self._terms, style)

    @property
    def degree(self) -> int:
        """The total degree in the variables and their conjugates."""
        return max(map(len, self._terms), default=0)

    @property
    def variables(self) -> list[Polynomial]:
        """The variables that occur, in the order they were made."""
        letters = all_letters(letter for monomial in self._terms for letter in monomial)
        return [from_monomial((letter,)) for letter in letters if letter.meaning is None]

    def terms(self) -> list[tuple[Polynomial, complex]]:
        """Return the pairs (monomial, coefficient), by rising degree."""
        ordered = sorted(self._terms, key=lambda monomial: (len(monomial), monomial))
        return [(from_monomial(monomial), self._terms[monomial]) for monomial in ordered]

    def conj(self) -> Polynomial:
        """Return the complex conjugate."""
        return Polynomial(arithmetic.conjugate(self._terms))

    conjugate = conj

    @property
    def real(self) -> Polynomial:
        """The real part, (p + conj(p)) / 2."""
        mirror = arithmetic.conjugate(self._terms)
        return Polynomial(arithmetic.combine([(0.5, self._terms), (0.5, mirror)]))

    @property
    def imag(self) -> Polynomial:
        """The imaginary part, (p - conj(p)) / 2i."""
        mirror = arithmetic.conjugate(self._terms)
        return Polynomial(arithmetic.combine([(-0.5j, self._terms), (0.5j, mirror)]))

    @property
    def T(self) -> Polynomial:
        """The polynomial itself, as for a NumPy scalar."""
        return self

    @property
    def H(self) -> Polynomial:
        """The complex conjugate."""
        return self.conj()

    def sum(self, axis: None = None, dtype: None = None, out: None = None) -> Polynomial:
        """Return the polynomial itself, as for a NumPy scalar."""
        return self

    def evaluate(self, values: Mapping[Any, Any]) -> Any:
        """Return the value at a point.

        Parameters
        ----------
        values : mapping
            Maps each variable, or array of variables, to its value.

        Returns
        -------
        float or complex
            A float where the polynomial is real-valued.
        """
        return hooks.evaluate(self, values)

    def substitute(self, replacements: Mapping[Any, Any]) -> Polynomial:
        """Return the polynomial with variables replaced, all at once.

        Parameters
        ----------
        replacements : mapping
            Maps variables, or arrays of them, to numbers or polynomials.
        """
        return Polynomial(substitute_letters(self._terms, hooks.letter_table(replacements)))

    def diff(self, variable: Polynomial) -> Polynomial:
        """Return the partial derivative, with z and conj(z) independent (Wirtinger).

        Parameters
        ----------
        variable : Polynomial
            A variable or its conjugate.
        """
        letter = as_letter(variable, conjugate_allowed=True)
        if any(a.meaning for monomial in self._terms for a in monomial):
            raise OperandError(f"{self!r} is not a polynomial, and diff() takes only those")
        derivative = {}
        for monomial, value in self._terms.items():
            if letter in monomial:
                at = monomial.index(letter)
                derivative[monomial[:at] + monomial[at + 1 :]] = value * monomial.count(letter)
        return Polynomial(derivative)

    def _plus(self, terms: Terms) -> Polynomial:
        if self._base is None and self._length <= _EAGER_TERMS:
            total = dict(self._known)
            arithmetic.add_into(total, terms)
            return Polynomial(total)
        return Polynomial(terms, self)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Polynomial) and other._length > self._length:
            return other._plus(self._terms)
        terms = as_terms(other)
        return self._with_other("add", other) if terms is None else self._plus(terms)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        terms = as_terms(other)
        if terms is None:
            return self._with_other("sub", other)
        return self._plus(arithmetic.scale(terms, -1.0))

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __neg__(self) -> Polynomial:
        return Polynomial(arithmetic.scale(self._terms, -1.0))

    def __pos__(self) -> Polynomial:
        return self

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Polynomial):
            return Polynomial(arithmetic.multiply(self._terms, other._terms))
        number = as_number(other)
        if number is None:
            return self._with_other("mul", other)
        return Polynomial(arithmetic.scale(self._terms, number))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        terms = as_terms(other)
        if terms is None:
            return self._with_other("truediv", other)
        if not terms:
            raise DivisionByZeroError(f"{self!r} is divided by zero")
        if list(terms) != [()]:
            return hooks.ratio(self, other)
        quotients = ((monomial, value / terms[()]) for monomial, value in self._terms.items())
        return Polynomial({monomial: value for monomial, value in quotients if value})

    def __rtruediv__(self, other: Any) -> Any:
        terms = as_terms(other)
        if terms is None:
            return self._with_other("truediv", other, reflected=True)
        return Polynomial(terms) / self

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, list | tuple | np.ndarray):
            return self._with_other("pow", exponent)
        power = as_exponent(exponent)
        if power < 0:
            return 1 / self**-power
        whole = Polynomial(arithmetic.power(self._terms, int(power)))
        return whole * hooks.root(self) if power % 1 else whole

    def _squared_modulus(self) -> Polynomial:
        """Return ``abs(p) ** 2``."""
        return (self * self.conj()).real

    def __abs__(self) -> Any:
        return hooks.modulus(self)

    def _compare(self, operation: str, other: Any) -> Any:
        terms = as_terms(other)
        if terms is None:
            return self._with_other(operation, other)
        larger, smaller = (terms, self._terms) if operation == "le" else (self._terms, terms)
        difference = arithmetic.difference_of_sides(larger, smaller)
        constraint = equality(difference) if operation == "eq" else inequality(difference)
        constraint.written = Written(self, operation, Polynomial(terms))
        return constraint

    def __le__(self, other: Any) -> Constraint:
        return self._compare("le", other)

    def __ge__(self, other: Any) -> Constraint:
        return self._compare("ge", other)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return self._compare("eq", other)

    __hash__ = object.__hash__


def from_monomial(monomial: Monomial) -> Polynomial:
    """Return the polynomial with this one term."""
    return Polynomial({monomial: 1.0})


def as_letter(variable: Any, conjugate_allowed: bool = False) -> Letter:
    """Return the letter of a polynomial that is a single variable."""
    if isinstance(variable, Polynomial) and len(variable._terms) == 1:
        ((monomial, value),) = variable._terms.items()
        if len(monomial) == 1 and value == 1 and monomial[0].meaning is None:
            letter = monomial[0]
            if conjugate_allowed or not letter & CONJUGATED:
                return letter
    raise OperandError(f"expected a variable, not {variable!r}")


def all_letters(found: Iterable[Letter]) -> list[Letter]:
    """Return the variables of some letters, and all that the lifted ones among them hold."""
    every: set[Letter] = set()
    pending = set(found)
    while pending:
        letter = pending.pop().variable
        if letter not in every and letter.meaning is not None:
            pending.update(*(m for argument in letter.meaning.arguments for m in argument._terms))
        every.add(letter)
    return sorted(every)


def substitute_letters(terms: Terms, table: Mapping[Letter, Terms]) -> Terms:
    """Replace the letters that `table` lists."""
    total: Terms = {}
    for letter in {a for monomial in terms for a in monomial if a.meaning and a not in table}:
        assert letter.meaning is not None
        arguments = [
            Polynomial(substitute_letters(p._terms, table)) for p in letter.meaning.arguments
        ]
        table = {**table, letter: letter.meaning.of(arguments)._terms}
    for monomial, value in terms.items():
        product: Terms = {tuple(letter for letter in monomial if letter not in table): value}
        for letter in monomial:
            if letter in table:
                product = arithmetic.multiply(product, table[letter])
        arithmetic.add_into(total, product)
    return total
