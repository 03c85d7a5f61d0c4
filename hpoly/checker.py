"""Rechecks a certificate in exact arithmetic, with nothing from the relaxation or the solver.

A polynomial here maps (sorted letters, power of i modulo 2) to a rational coefficient. The bounds
on the variables are derived again from the constraints, by `radii`, which is exact too.
"""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from hpoly.algebra.letters import CONJUGATED, REAL, UNIT, Terms
from hpoly.proof.ranges import derive_radii, root_above

Exact = dict[tuple[tuple[int, ...], int], Fraction]


class _Ring:
    """Polynomials in z and conj(z), or `in_real_parts`, in Re z and Im z under the same letters."""

    def __init__(self, in_real_parts: bool) -> None:
        self._in_real_parts = in_real_parts

    def is_real(self, letter: int) -> bool:
        return self._in_real_parts or bool(letter & REAL)

    def _word(self, letters: tuple[int, ...]) -> tuple[int, ...]:
        word = sorted(letters)
        for letter in letters:
            if (
                letter & UNIT
                and not self._in_real_parts
                and {letter, letter ^ CONJUGATED} <= {*word}
            ):
                word.remove(letter)
                word.remove(letter ^ CONJUGATED)
        return tuple(word)

    def add_product(self, total: Exact, left: Exact, right: Exact, sign: int = 1) -> Exact:
        for (first, first_i), a in left.items():
            for (second, second_i), b in right.items():
                key = self._word(first + second), first_i ^ second_i
                total[key] = total.get(key, 0) + (-sign if first_i & second_i else sign) * a * b
        return total

    def times(self, left: Exact, right: Exact) -> Exact:
        return {key: value for key, value in self.add_product({}, left, right).items() if value}

    def mirror(self, word: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(a if self.is_real(a) else a ^ CONJUGATED for a in word))

    def conjugate(self, polynomial: Exact) -> Exact:
        return {(self.mirror(word), i): -v if i else v for (word, i), v in polynomial.items()}

    def read(self, terms: Terms) -> Exact:
        total: Exact = {}
        for monomial, value in terms.items():
            product: Exact = {((), 0): Fraction(1)}
            for letter in monomial:
                factor: Exact = {((int(letter),), 0): Fraction(1)}
                if self._in_real_parts and not letter & REAL:
                    x, sign = int(letter.variable), -1 if letter & CONJUGATED else 1
                    factor = {((x,), 0): Fraction(1), ((x | CONJUGATED,), 1): Fraction(sign)}
                product = self.times(product, factor)
            self.add_product(total, product, _number(value.real, value.imag))
        return {key: value for key, value in total.items() if value}


def _number(real: Any, imag: Any) -> Exact:
    return {((), i): Fraction(part) for i, part in enumerate((real, imag)) if part}


def _gram_matrix(factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the real and imaginary parts of L L^H, multiplied out over a common denominator."""
    parts = np.frompyfunc(Fraction, 1, 1)(np.array([factor.real, factor.imag], dtype=float))
    denominator = max((part.denominator for part in parts.flat), default=1)
    real, imag = np.frompyfunc(int, 1, 1)(parts * denominator)
    unit = Fraction(1, denominator**2)
    return (real @ real.T + imag @ imag.T) * unit, (imag @ real.T - real @ imag.T) * unit


def _residual(certificate: Any, ring: _Ring, objective: Terms) -> Exact:
    """Return f - sum b^H G b g - sum tau h, whose real part is at most f at feasible points."""
    known = {id(constraint) for constraint in certificate._model.constraints}
    residual = ring.read(objective)
    for gram in certificate.grams:
        constraint = gram.constraint
        if constraint is not None and id(constraint) not in known:
            raise ValueError("not a constraint of the problem")
        size = constraint.size if constraint is not None else 1
        entries = (
            [ring.read({(): 1.0})]
            if constraint is None
            else list(map(ring.read, constraint.entries))
        )
        basis = [ring.read(monomial._terms) for monomial in gram.monomials]
        real, imag = _gram_matrix(gram.factor)
        if len(real) != size * len(basis):
            raise ValueError("the factor does not fit its basis")
        for i, j in np.ndindex(len(basis), len(basis)):
            shift = ring.times(basis[i], ring.conjugate(basis[j]))
            for a, b in np.ndindex(size, size):
                at = i * size + a, j * size + b
                weight = ring.times(shift, _number(real[at], -imag[at]))
                ring.add_product(residual, weight, entries[a * size + b], -1)
    for multiplier in certificate.multipliers:
        constraint, terms = multiplier.constraint, multiplier.constraint.entries[0]
        # Besides the problem's equalities, |z|^2 = 1 holds for its unit-modulus variables.
        if (id(constraint) not in known or constraint.relation != "==") and _Ring(False).read(
            terms
        ):
            raise ValueError("not an equality of the problem")
        equality = ring.read(terms)
        for monomial, value in zip(multiplier.monomials, multiplier.coefficients.tolist()):
            weight = ring.times(ring.read(monomial._terms), _number(value.real, value.imag))
            ring.add_product(residual, weight, equality, -1)
    return residual


def _least_value(certificate: Any, ring: _Ring, residual: Exact) -> Fraction:
    """Return a lower bound on the real part of the residual over the feasible set."""
    hermitian = ring.add_product({}, residual, _number(0.5, 0))
    ring.add_product(hermitian, ring.conjugate(residual), _number(0.5, 0))
    # Each term is at least -deficit times the modulus of its monomial.
    deficits: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for word in {word for word, _ in hermitian}:
        real, imag = (hermitian.get((word, i), Fraction(0)) for i in (0, 1))
        reals = [letter for letter in word if ring.is_real(letter)]
        is_square = ring.mirror(word) == word and reals[::2] == reals[1::2]
        deficits[word] = -real if is_square else Fraction(root_above(real**2 + imag**2, 2))
    for left, right, ratio in certificate._absorbed:
        # |a conj(b)| <= (s |a|^2 + |b|^2 / s) / 2 for any s > 0
        ((a, _),), ((b, _),) = ring.read(left._terms), ring.read(right._terms)
        deficit = max(deficits[word := ring._word(a + ring.mirror(b))], Fraction(0))
        deficits[word] -= deficit
        deficits[ring._word(a + ring.mirror(a))] += deficit * abs(Fraction(ratio)) / 2
        deficits[ring._word(b + ring.mirror(b))] += deficit / abs(Fraction(ratio)) / 2
    radii: dict[Any, float] = derive_radii(certificate._model, certificate._cutoff)
    return -deficits.pop((), Fraction(0)) - sum(
        deficit * math.prod(Fraction(radii[letter & ~CONJUGATED]) for letter in word)
        for word, deficit in deficits.items()
        if deficit > 0
    )


def holds(certificate: Any) -> bool:
    """Tell whether a certificate proves its bound."""
    model, ring = certificate._model, _Ring(certificate._in_real_parts)
    claim, cutoff = model.sense * certificate.bound, certificate._cutoff
    if cutoff is not None and not claim <= model.sense * cutoff:
        return False
    objective = {monomial: model.sense * value for monomial, value in model.objective.items()}
    try:
        if claim == math.inf:
            return _least_value(certificate, ring, _residual(certificate, ring, {})) > 0
        return claim <= _least_value(certificate, ring, _residual(certificate, ring, objective))
    except (ArithmeticError, ValueError, KeyError):
        return (
            False  # a number that isn't finite, a variable with no bound, or a part that is foreign
        )
