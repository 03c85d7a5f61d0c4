"""Constraints: g >= 0, h == 0, and Hermitian G >> 0."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np

from hpoly._errors import ArrayIndexError, ModelError, OperandError
from hpoly.algebra import terms as arithmetic
from hpoly.algebra.forms import Form
from hpoly.algebra.hooks import hooks
from hpoly.algebra.letters import CONJUGATED, REAL, Monomial, Terms
from hpoly.algebra.printing import Formula, Style, format_array, format_terms, write

Relation = Literal[">=", "==", ">>"]


class Written(NamedTuple):
    """A comparison as the user typed it; `operation` is "le", "ge" or "eq"."""

    left: Formula
    operation: str
    right: Formula

    def format(self, style: Style) -> str:
        """Write both sides."""
        relation = style.relations[{"le": "<=", "ge": ">=", "eq": "=="}[self.operation]]
        return f"{write(self.left, style)} {relation} {write(self.right, style)}"


def _no_truth_value(_: Any) -> NoReturn:
    raise OperandError(
        "a constraint has no truth value; write a chain such as 0 <= p <= 1 as the two "
        "constraints 0 <= p, p <= 1. For np.max or np.min of a list, use hpoly.matrix(list)"
    )


class Constraint(Formula):
    """One constraint. It displays as it was written; `expression` has everything on one side.

    Attributes
    ----------
    relation : {">=", "==", ">>"}
        How `expression` compares with zero.
    """

    __slots__ = ("relation", "entries", "real_valued", "written")

    def __init__(self, relation: Relation, entries: tuple[Terms, ...], real_valued: bool) -> None:
        self.relation = relation
        self.entries = entries  # row by row
        self.real_valued = real_valued
        self.written: Written | None = None

    @property
    def size(self) -> int:
        """The order of the matrix; 1 for a scalar constraint."""
        return math.isqrt(len(self.entries))

    @property
    def expression(self) -> Any:
        """The left side: a polynomial, or a matrix of them."""
        entries = [hooks.polynomial(terms) for terms in self.entries]
        return hooks.matrix(self._rows(entries)) if self.relation == ">>" else entries[0]

    def _rows(self, entries: Sequence[Any]) -> list[Sequence[Any]]:
        return [entries[row * self.size : (row + 1) * self.size] for row in range(self.size)]

    def _left_side(self, style: Style) -> str:
        if self.relation != ">>":
            return format_terms(self.entries[0], style)
        rows = self._rows(self.entries)
        return format_array(rows, lambda terms: format_terms(terms, style), style, 2)

    def _format(self, style: Style) -> str:
        if self.written is not None:
            return self.written.format(style)
        return f"{self._left_side(style)} {style.relations[self.relation]} 0"

    __bool__ = _no_truth_value


class Product(Constraint):
    """A product of real scalar constraints. Its `entries` are rounded; its `factors` are exact."""

    __slots__ = ("factors",)

    def __init__(self, *factors: Constraint) -> None:
        terms = functools.reduce(arithmetic.multiply, (factor.entries[0] for factor in factors))
        is_equality = any(factor.relation == "==" for factor in factors)
        super().__init__("==" if is_equality else ">=", (terms,), True)
        self.factors = factors


class DenseConstraint(Constraint):
    """A real scalar constraint that is held as arrays, until something reads its `entries`."""

    __slots__ = ("form",)

    def __init__(self, relation: Relation, form: Form) -> None:
        self.relation, self.form = relation, form
        self.real_valued = True
        self.written = None

    def __getattr__(self, name: str) -> tuple[Terms, ...]:
        if name != "entries":
            raise AttributeError(f"a constraint has no attribute {name!r}")
        return (self.form.terms,)

    def __reduce__(self) -> tuple[Any, ...]:
        return DenseConstraint, (self.relation, self.form), (None, {"written": self.written})

    @property
    def size(self) -> int:
        """See `Constraint`."""
        return 1

    def _left_side(self, style: Style) -> str:
        return self.form.format(style)


class ConstraintArray(Formula):
    """The constraints of an elementwise comparison; index it or iterate over it."""

    def __init__(self, items: np.ndarray) -> None:
        self._items = items

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the comparison."""
        return self._items.shape

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        try:
            item = self._items[index]
        except IndexError as error:
            raise ArrayIndexError(str(error)) from None
        return ConstraintArray(item) if isinstance(item, np.ndarray) else item

    def _format(self, style: Style) -> str:
        items: Any = self._items
        return format_array(items, lambda item: item._format(style), style, items.ndim)

    __bool__ = _no_truth_value


def nonnegative(terms: Terms) -> Constraint:
    """Return the constraint terms >= 0, for terms that are known to be real-valued."""
    return Constraint(">=", (terms,), True)


def inequality(terms: Terms) -> Constraint:
    """Return the constraint terms >= 0, or refuse terms that aren't real-valued."""
    return nonnegative(arithmetic.real_valued(terms, "an inequality"))


def _is_hermitian_entry(monomial: Monomial) -> bool:
    """Tell whether a monomial has as many conjugated letters as plain complex ones, and some."""
    barred = sum(letter & CONJUGATED for letter in monomial)
    return barred > 0 and 2 * barred == sum(not letter & REAL for letter in monomial)


def equality(terms: Terms) -> Constraint:
    """Return the constraint terms == 0.

    Where one part is only round-off, it must not become an equation of its own. Only the entries
    of a Hermitian form are excused single precision: elsewhere a small part is meant.
    """
    arithmetic.check_finite(terms)
    for candidate in (terms, arithmetic.scale(terms, -1j)):
        mirror = arithmetic.conjugate(candidate)
        mean, offending = arithmetic.split_mirror(candidate, mirror, arithmetic.TIGHT)
        if not offending:
            return Constraint("==", (mean,), True)
        if arithmetic.split_mirror(candidate, mirror)[1]:
            continue
        if all(map(_is_hermitian_entry, offending)):
            if not arithmetic.is_real_valued(candidate):
                warnings.warn(
                    f"the equality with the term {format_terms(offending)} is Hermitian to six "
                    "digits, and is taken as one real equation; to choose, write its .real and "
                    ".imag apart",
                    stacklevel=4,
                )
            return Constraint("==", (mean,), True)
    return Constraint("==", (terms,), False)


def semidefinite(rows: list[list[Terms]]) -> Constraint:
    """Return the constraint that a square matrix is Hermitian positive semidefinite."""
    size = len(rows)
    for row in range(size):
        rows[row][row] = arithmetic.real_valued(rows[row][row], f"diagonal entry {row} of a matrix")
        for column in range(row):
            lower = rows[row][column]
            upper = rows[column][row]
            arithmetic.check_finite(lower)
            arithmetic.check_finite(upper)
            mean, offending = arithmetic.split_mirror(lower, arithmetic.conjugate(upper))
            if offending:
                raise ModelError(
                    f"a matrix inequality needs a Hermitian matrix, but entry ({row}, {column}) is "
                    f"{format_terms(lower)} and entry ({column}, {row}) is {format_terms(upper)}; "
                    "make each the conjugate of the other"
                )
            if mean is not lower:
                rows[row][column] = mean
                rows[column][row] = arithmetic.conjugate(mean)
    return Constraint(">>", tuple(entry for row in rows for entry in row), True)
