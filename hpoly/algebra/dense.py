"""Polynomials that stay arrays through the usual operators, and the products that make them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hpoly.algebra import terms as arithmetic
from hpoly.algebra.constraint import DenseConstraint, Written
from hpoly.algebra.forms import Affine, Form, Letters
from hpoly.algebra.letters import CONJUGATED, REAL, Terms
from hpoly.algebra.polynomial import Polynomial, as_number, as_terms
from hpoly.algebra.printing import Style

_LEAST_LETTERS = 16
_LEAST_FILL = 0.25  # of a matrix; a sparser one keeps its sparsity


def _sum(own: Affine | Form, other: Polynomial) -> Affine | Form | None:
    """Return a sum as arrays, if it is one of the kinds that stay so."""
    theirs = other.dense if isinstance(other, DensePolynomial) else None
    if isinstance(own, Form):
        return own.plus(theirs if isinstance(theirs, Form) else Form(rest=other._terms))
    if isinstance(theirs, Form):
        return theirs.plus(Form(rest=own.terms))
    if theirs is not None:
        return Affine(own.letters, own.row + theirs.row) if theirs.letters == own.letters else None
    if other._terms.keys() - {()}:
        return None
    return Affine(own.letters, np.append(own.row[0] + other._terms.get((), 0.0), own.row[1:]))


class DensePolynomial(Polynomial):
    """A dense linear or quadratic polynomial. Anything that arrays can't do reads its terms."""

    __slots__ = ("dense",)

    def __init__(self, dense: Affine | Form) -> None:
        self.dense = dense
        self._base = None

    def __getattr__(self, name: str) -> Terms | int:
        if name not in ("_known", "_length"):
            raise AttributeError(f"a polynomial has no attribute {name!r}")
        self._known = self.dense.terms
        self._length = len(self._known)
        return self._known if name == "_known" else self._length

    def __reduce__(self) -> tuple[Any, ...]:
        return DensePolynomial, (self.dense,)

    def _format(self, style: Style) -> str:
        return self.dense.format(style) if isinstance(self.dense, Form) else super()._format(style)

    def conj(self) -> Polynomial:
        """Return the complex conjugate."""
        return DensePolynomial(self.dense.conjugate())

    conjugate = conj

    @property
    def real(self) -> Polynomial:
        """The real part."""
        if isinstance(self.dense, Form):
            return DensePolynomial(self.dense.real_part())
        return super().real

    @property
    def imag(self) -> Polynomial:
        """The imaginary part."""
        return (self * -1j).real if isinstance(self.dense, Form) else super().imag

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Polynomial):
            if (terms := as_terms(other)) is None:
                return self._with_other("add", other)
            other = Polynomial(terms)
        total = _sum(self.dense, other)
        return (
            Polynomial(self._terms) + Polynomial(other._terms)
            if total is None
            else DensePolynomial(total)
        )

    __radd__ = __add__

    def __neg__(self) -> Polynomial:
        return DensePolynomial(self.dense.scaled(-1.0))

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Polynomial):
            return self + -other
        number = as_number(other)
        return self._with_other("sub", other) if number is None else self + -number

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        number = as_number(other)
        return DensePolynomial(self.dense.scaled(number)) if number else super().__mul__(other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        number = as_number(other)
        return self * (1 / number) if number else super().__truediv__(other)

    def __pow__(self, exponent: Any) -> Any:
        own = self.dense
        is_real = isinstance(own, Affine) and own.letters[0] & REAL and not own.row.imag.any()
        return (
            self._squared_modulus()
            if is_real and as_number(exponent) == 2
            else super().__pow__(exponent)
        )

    def _squared_modulus(self) -> Polynomial:
        """Return abs(p) ** 2."""
        if isinstance(self.dense, Form):
            return super()._squared_modulus()
        return DensePolynomial(self.dense.squared())

    def _compare(self, operation: str, other: Any) -> Any:
        is_scalar = isinstance(other, Polynomial) or as_number(other) is not None
        if is_scalar and any(isinstance(getattr(p, "dense", None), Form) for p in (self, other)):
            form = (other - self if operation == "le" else self - other).dense
            if form.is_real_valued(arithmetic.DOUBLE) and (form := form.checked()).largest:
                constraint = DenseConstraint("==" if operation == "eq" else ">=", form)
                right = other if isinstance(other, Polynomial) else Polynomial({}) + other
                constraint.written = Written(self, operation, right)
                return constraint
        return super()._compare(operation, other)


class _Linear(NamedTuple):
    """A vector of `Affine`s by their `rows`; one number a letter stands for a diagonal matrix."""

    letters: Letters
    rows: np.ndarray

    def after(self, matrix: np.ndarray) -> np.ndarray:
        """Return the rows of a matrix times this vector."""
        if self.rows.ndim == 2:
            return matrix @ self.rows
        return np.hstack([np.zeros((len(matrix), 1)), matrix * self.rows])


def _linear(items: np.ndarray) -> _Linear | None:
    if all(isinstance(item, DensePolynomial) and isinstance(item.dense, Affine) for item in items):
        letters = items[0].dense.letters
        if any(
            item.dense.letters is not letters and item.dense.letters != letters for item in items
        ):
            return None
        return _Linear(letters, np.array([item.dense.row for item in items]))
    if len(items) < _LEAST_LETTERS or any(
        type(p) is not Polynomial or len(p._terms) != 1 for p in items
    ):
        return None
    monomials, values = zip(*(next(iter(item._terms.items())) for item in items))
    if set(map(len, monomials)) != {1}:
        return None
    letters = tuple(monomial[0] for monomial in monomials)
    is_alike = (
        not any(letter.meaning for letter in letters)
        and len({letter & (REAL | CONJUGATED) for letter in letters}) == 1
    )
    return (
        _Linear(letters, np.array(values))
        if is_alike and len(set(letters)) == len(letters)
        else None
    )


def matrix_times(matrix: np.ndarray, items: np.ndarray) -> list[Polynomial] | None:
    """Return a dense matrix of numbers times a linear vector, or None for anything else."""
    if not matrix.size or np.count_nonzero(matrix) < _LEAST_FILL * matrix.size:
        return None
    linear = _linear(items)
    if linear is None or not np.isfinite(matrix).all():
        return None
    rows = linear.after(matrix.astype(complex if matrix.dtype.kind == "c" else float, copy=False))
    return [DensePolynomial(Affine(linear.letters, row)) for row in rows]


def inner_product(left: np.ndarray, right: np.ndarray) -> Polynomial | None:
    """Return left @ right where that is a dense sesquilinear form, or None."""
    if not any(len(side) and isinstance(side[0], DensePolynomial) for side in (left, right)):
        return None
    first, second = _linear(left), _linear(right)
    if first is None or second is None:
        return None
    if second.letters[0] & CONJUGATED:
        first, second = second, first
    if first.letters != tuple(letter.partner for letter in second.letters):
        return None
    matrix = second.after(first.rows.T) if first.rows.ndim == 2 else first.after(second.rows.T).T
    if second.letters[0] & REAL:
        matrix = (matrix + matrix.T) / 2
    return DensePolynomial(Form({second.letters: matrix}))


def as_objective(polynomial: Polynomial) -> Terms | Form:
    """Return a real-valued polynomial as a model holds it, or refuse another."""
    form = getattr(polynomial, "dense", None)
    if isinstance(form, Form) and form.is_real_valued(arithmetic.LOOSE):
        return form.checked()
    return arithmetic.real_valued(polynomial._terms, "the objective")


def stated_polynomial(stated: Terms | Form) -> Polynomial:
    """Undo `as_objective`."""
    return DensePolynomial(stated) if isinstance(stated, Form) else Polynomial(stated)
