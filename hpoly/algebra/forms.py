"""Dense linear and quadratic polynomials as arrays. Their terms are made only on demand."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpoly._clock import checkpoint
from hpoly._errors import ModelError
from hpoly._limits import check_limit
from hpoly.algebra import terms as arithmetic
from hpoly.algebra.letters import CONJUGATED, REAL, Letter, Terms
from hpoly.algebra.printing import MAX_TERMS, Style, format_terms

Letters = tuple[Letter, ...]

_KEPT_SQUARES = 4  # more squares in the same variables are added up to a matrix
_SHOWN_LETTERS = 4
_SECONDS_PER_TERM = 1e-6


def _number(value: complex) -> complex:
    return value if value.imag else value.real


class Affine(NamedTuple):
    """row @ (1, letters), where the letters are all real, all plain or all conjugated."""

    letters: Letters
    row: np.ndarray

    @property
    def terms(self) -> Terms:
        """The polynomial, term by term."""
        monomials = [(), *zip(self.letters)]
        return {m: _number(value) for m, value in zip(monomials, self.row.tolist()) if value}

    def conjugate(self) -> Affine:
        """Return the complex conjugate."""
        return Affine(tuple([letter.partner for letter in self.letters]), self.row.conj())

    def scaled(self, factor: complex) -> Affine:
        """Return a multiple."""
        return Affine(self.letters, self.row * factor)

    def squared(self) -> Form:
        """Return the squared modulus."""
        return Form(squares=((1.0, self.conjugate() if self.letters[0] & CONJUGATED else self),))


def _matrix_terms(letters: Letters, matrix: np.ndarray) -> Terms:
    """Return the terms of v^H M v."""
    if letters[0] & REAL:
        matrix = np.triu(matrix) + np.tril(matrix, -1).T
    terms: Terms = {}
    for first, row in zip([None, *(letter.partner for letter in letters)], matrix.tolist()):
        checkpoint()
        if first is None:
            terms.update(Affine(letters, matrix[0]).terms)
            continue
        if row[0]:
            terms[first,] = _number(row[0])
        for second, value in zip(letters, row[1:]):
            if value:
                terms[(first, second) if first < second else (second, first)] = _number(value)
    return terms


def _sum_of_squares(squares: list[tuple[complex, Affine]]) -> np.ndarray:
    weights = np.array([weight for weight, _ in squares])
    rows = np.array([affine.row for _, affine in squares])
    matrix = (rows.conj().T * weights) @ rows
    return matrix if weights.imag.any() else (matrix + matrix.conj().T) / 2


@dataclass(frozen=True, eq=False)
class Form:
    """A sum of v^H M v for v = (1, letters), of weighted squared moduli, and of other terms."""

    matrices: dict[Letters, np.ndarray] = field(default_factory=dict)
    squares: tuple[tuple[complex, Affine], ...] = ()
    rest: Terms = field(default_factory=dict)

    @cached_property
    def terms(self) -> Terms:
        """The polynomial, term by term."""
        count = self.term_count
        check_limit("terms", count, "The number of terms to multiply out is", "Stay at order 1")
        checkpoint(count * _SECONDS_PER_TERM)
        parts = [_matrix_terms(*pair) for pair in self.settled(0).matrices.items()]
        total = parts[0] if parts else {}
        for part in (*parts[1:], self.rest):
            arithmetic.add_into(total, part)
        return total

    @property
    def is_expanded(self) -> bool:
        """Whether something has read the `terms`."""
        return "terms" in vars(self)

    @property
    def groups(self) -> list[Letters]:
        """The variables of each matrix and square."""
        own = {id(affine.letters): affine.letters for _, affine in self.squares}
        return list(dict.fromkeys([*self.matrices, *own.values()]))

    @property
    def term_count(self) -> int:
        """At least the number of terms."""
        return sum((len(letters) + 1) ** 2 for letters in self.groups) + len(self.rest)

    @property
    def largest(self) -> float:
        """About the largest coefficient but the constant."""
        sizes = [abs(matrix[1:]).max() for matrix in self.matrices.values()]
        sizes += [abs(w) * abs(a.row[1:]).max() * abs(a.row).max() for w, a in self.squares]
        return float(max([*sizes, *(abs(v) for m, v in self.rest.items() if m)], default=0.0))

    def plus(self, other: Form) -> Form:
        """Return the sum."""
        matrices, rest = dict(self.matrices), dict(self.rest)
        for letters, matrix in other.matrices.items():
            matrices[letters] = matrices[letters] + matrix if letters in matrices else matrix
        arithmetic.add_into(rest, other.rest)
        return Form(matrices, self.squares + other.squares, rest)

    def scaled(self, factor: complex) -> Form:
        """Return a multiple."""
        matrices = {letters: matrix * factor for letters, matrix in self.matrices.items()}
        squares = tuple((weight * factor, affine) for weight, affine in self.squares)
        return Form(matrices, squares, arithmetic.scale(self.rest, factor))

    def conjugate(self) -> Form:
        """Return the complex conjugate."""
        matrices = {letters: matrix.conj().T for letters, matrix in self.matrices.items()}
        squares = tuple((weight.conjugate(), affine) for weight, affine in self.squares)
        return Form(matrices, squares, arithmetic.conjugate(self.rest))

    def real_part(self) -> Form:
        """Return the real part."""
        matrices = {letters: (m + m.conj().T) / 2 for letters, m in self.matrices.items()}
        squares = tuple((weight.real, affine) for weight, affine in self.squares)
        rest = arithmetic.combine([(0.5, self.rest), (0.5, arithmetic.conjugate(self.rest))])
        return Form(matrices, squares, rest)

    def settled(self, kept: int = _KEPT_SQUARES) -> Form:
        """Return the same polynomial with long sums of squares as matrices."""
        groups = defaultdict(list)
        for square in self.squares:
            groups[square[1].letters].append(square)
        long = {key: _sum_of_squares(own) for key, own in groups.items() if len(own) > kept}
        short = itertools.chain.from_iterable(own for own in groups.values() if len(own) <= kept)
        return Form(self.matrices, tuple(short), self.rest).plus(Form(long))

    def is_real_valued(self, allowance: arithmetic.Allowance) -> bool:
        """Tell whether each part by itself is real-valued, within an allowance."""
        for matrix in self.matrices.values():
            sizes = abs(matrix)
            allowed = allowance.own * sizes + allowance.neighbour * sizes[1:, 1:].max()
            if not (abs(matrix - matrix.conj().T) <= allowed).all():
                return False
        mirror = arithmetic.conjugate(self.rest)
        is_rest_real = not arithmetic.split_mirror(self.rest, mirror, allowance)[1]
        return is_rest_real and not any(weight.imag for weight, _ in self.squares)

    def checked(self) -> Form:
        """Return the settled real part, or refuse coefficients that overflowed."""
        with np.errstate(all="ignore"):
            form = self.settled().real_part()
            sizes = [abs(matrix).max() for matrix in form.matrices.values()]
            sizes += [weight * abs(affine.row).max() ** 2 for weight, affine in form.squares]
        arithmetic.check_finite(form.rest)
        if not np.isfinite(sizes).all():
            raise ModelError("a coefficient overflowed; rescale the model")
        return form

    def value(self, values: dict[Letter, complex]) -> complex:
        """Return the value of all but the `rest`."""
        vectors = {key: np.array([1, *(values[a] for a in key)]) for key in self.groups}
        total = sum(np.vdot(vectors[key], m @ vectors[key]) for key, m in self.matrices.items())
        return complex(
            total + sum(w * abs(a.row @ vectors[a.letters]) ** 2 for w, a in self.squares)
        )

    def format(self, style: Style) -> str:
        """Write the terms in the first few variables."""
        if self.is_expanded:
            return format_terms(self.terms, style)
        end = _SHOWN_LETTERS + 1
        matrices = {key[: end - 1]: matrix[:end, :end] for key, matrix in self.matrices.items()}
        squares = tuple((w, Affine(a.letters[: end - 1], a.row[:end])) for w, a in self.squares)
        terms = Form(matrices, squares, self.rest).terms
        shown = sorted(terms, key=lambda monomial: (len(monomial), monomial))[:MAX_TERMS]
        more = style.more.format(f"up to {self.term_count - len(shown)}")
        return f"{format_terms({m: terms[m] for m in shown}, style)} + {more}"
