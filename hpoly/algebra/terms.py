"""Arithmetic on bare term dictionaries, which are never changed once shared."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from hpoly._errors import ModelError
from hpoly._limits import check_limit, limits
from hpoly.algebra.letters import UNIT, Monomial, Terms, conjugate_monomial
from hpoly.algebra.printing import format_terms


class Allowance(NamedTuple):
    """Shares of a coefficient itself, and of the largest one of its degree."""

    own: float
    neighbour: float


# A coefficient and its mirror image may differ by round-off: single precision relative to
# themselves, or double precision relative to the largest coefficient of their degree.
LOOSE = Allowance(own=1e-6, neighbour=1e-12)
# Where a difference would be an equation or an imaginary part, only double precision is excused.
DOUBLE = Allowance(own=1e-12, neighbour=1e-12)
TIGHT = Allowance(own=2.0**-46, neighbour=2.0**-46)

_CANCELLED = 2.0**-50  # a sum this small beside its addends is zero but for their round-off
_CANCELLED_DEGREE = 2.0**-46  # the same, where all terms of one degree cancel
_SMALLER_ADVICE = "Name a subexpression with a new variable and an equality"


def add_into(total: Terms, terms: Terms, factor: complex = 1.0) -> None:
    """Add `factor * terms` to `total`, dropping what cancels."""
    for monomial, coefficient in terms.items():
        addend = factor * coefficient
        value = total.get(monomial, 0.0) + addend
        if value and not (abs(value) < _CANCELLED * abs(addend) and not _is_whole(addend)):
            total[monomial] = value
        else:
            total.pop(monomial, None)


def _is_whole(value: complex) -> bool:
    """Tell whether a number is an integer that was probably never rounded."""
    return abs(value) < 2.0**63 and not value.real % 1 and not value.imag % 1


def _largest_by_degree(terms: Terms) -> dict[int, float]:
    largest: dict[int, float] = {}
    for monomial, value in terms.items():
        largest[len(monomial)] = max(largest.get(len(monomial), 0.0), abs(value))
    return largest


def _without_unit_pairs(monomial: Monomial) -> Monomial:
    letters = list(monomial)
    for letter in monomial:
        if letter & UNIT and letter in letters and letter.partner in letters:
            letters.remove(letter)
            letters.remove(letter.partner)
    return tuple(letters)


def _drop_cancelling_units(terms: Terms) -> Terms:
    """Drop the terms whose sum is only round-off once abs(z) ** 2 = 1 is used."""
    if not any(letter & UNIT for monomial in terms for letter in monomial):
        return terms
    groups = defaultdict(list)
    for monomial in terms:
        groups[_without_unit_pairs(monomial)].append(monomial)
    kept = dict(terms)
    for group in groups.values():
        values = [terms[monomial] for monomial in group]
        if 0 < abs(sum(values)) <= _CANCELLED_DEGREE * sum(map(abs, values)):
            for monomial in group:
                del kept[monomial]
    return kept


def difference_of_sides(left: Terms, right: Terms) -> Terms:
    """Return left - right, without what is left of a cancellation only through round-off.

    A constraint has no scale of its own, so such a leftover would become a real restriction.
    """
    difference = dict(left)
    add_into(difference, right, -1.0)
    if len(left) > 1 and len(right) > 1:
        before = _largest_by_degree(left)
        noise = {
            degree
            for degree, size in _largest_by_degree(difference).items()
            if degree and size < _CANCELLED_DEGREE * before.get(degree, 0.0)
        }
        difference = {m: value for m, value in difference.items() if len(m) not in noise}
    return _drop_cancelling_units(difference)


def combine(weighted: Iterable[tuple[complex, Terms]]) -> Terms:
    """Return a linear combination."""
    total: Terms = {}
    for factor, terms in weighted:
        add_into(total, terms, factor)
    return total


def scale(terms: Terms, factor: complex) -> Terms:
    """Return `factor * terms`."""
    return {monomial: product for monomial, value in terms.items() if (product := value * factor)}


def conjugate(terms: Terms) -> Terms:
    """Return the complex conjugate."""
    return {conjugate_monomial(monomial): value.conjugate() for monomial, value in terms.items()}


def multiply(left: Terms, right: Terms) -> Terms:
    """Return the product."""
    if len(left) * len(right) > limits.terms:
        what = "The number of terms to multiply out is"
        check_limit("terms", len(left) * len(right), what, _SMALLER_ADVICE)
    product: Terms = {}
    for first, first_value in left.items():
        for second, second_value in right.items():
            monomial = tuple(sorted(first + second))
            product[monomial] = product.get(monomial, 0.0) + first_value * second_value
    return {monomial: value for monomial, value in product.items() if value}


def power(terms: Terms, exponent: int) -> Terms:
    """Return a nonnegative power."""
    degree = max(map(len, terms), default=0)
    check_limit("degree", max(degree, 1) * exponent, "The degree of the power is", _SMALLER_ADVICE)
    if exponent > 2 and len(terms) > 1:
        letters = len({letter for monomial in terms for letter in monomial})
        last_factor = min(
            math.comb(len(terms) + exponent - 2, exponent - 1),
            math.comb(letters + degree * (exponent - 1), letters),
        )
        what = "The number of terms to multiply out is"
        check_limit("terms", last_factor * len(terms), what, _SMALLER_ADVICE)
    result: Terms = terms if exponent else {(): 1.0}
    for _ in range(exponent - 1):
        result = multiply(result, terms)
    return result


def check_finite(terms: Terms) -> None:
    """Refuse coefficients that overflowed."""
    if not all(map(cmath.isfinite, terms.values())):
        bad = {monomial: value for monomial, value in terms.items() if not cmath.isfinite(value)}
        raise ModelError(f"a coefficient overflowed, in {format_terms(bad)}; rescale the model")


def split_mirror(terms: Terms, mirror: Terms, allowance: Allowance = LOOSE) -> tuple[Terms, Terms]:
    """Return the mean of two polynomials that should agree, and the terms where they don't."""
    if terms == mirror:
        return terms, {}
    largest = _largest_by_degree(terms)
    mean, offending = {}, {}
    for monomial in terms | mirror:
        own, other = terms.get(monomial, 0.0), mirror.get(monomial, 0.0)
        allowed = allowance.own * abs(own) + allowance.neighbour * largest.get(len(monomial), 0)
        if abs(own - other) > allowed:
            offending[monomial] = own
        if value := own / 2 + other / 2:
            mean[monomial] = value
    present = {monomial: value for monomial, value in offending.items() if value}
    return mean, present or {monomial: mirror[monomial] for monomial in offending}


def is_real_valued(terms: Terms) -> bool:
    """Tell whether a polynomial's imaginary part is no more than round-off."""
    return not split_mirror(terms, conjugate(terms), DOUBLE)[1]


def real_valued(terms: Terms, role: str) -> Terms:
    """Return `terms` made exactly Hermitian, or refuse them if they aren't real-valued."""
    check_finite(terms)
    mean, offending = split_mirror(terms, conjugate(terms))
    if offending:
        term = format_terms(dict([next(iter(offending.items()))]))
        raise ModelError(
            f"{role} must be real-valued, but the term {term} has no matching conjugate term; "
            "take .real, .imag or abs(...) ** 2"
        )
    return mean
