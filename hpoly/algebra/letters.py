"""Letters: the factors z and conj(z) that monomials are sorted tuples of.

A letter is an integer. Its low three bits give its kind and the rest identify the variable, so a
variable and its conjugate sort side by side, and variables sort in the order they were made.
"""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

CONJUGATED, REAL, UNIT = 1, 2, 4
KIND_BITS = 3


class Domain(NamedTuple):
    """What a variable was declared to be, besides its kind; 0 and () say nothing."""

    phases: int = 0
    values: tuple[float, ...] = ()
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_discrete(self) -> bool:
        """Whether it has finitely many values."""
        return bool(self.phases or self.values)


ANY_VALUE = Domain()


class Meaning(Protocol):
    """The function of some polynomials that a lifted letter stands for."""

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The polynomials."""

    def value(self, values: Sequence[complex]) -> complex:
        """Return the function of their values; NaN where it is undefined."""

    def format(self, style: Any) -> str:
        """Write it."""

    def of(self, arguments: Sequence[Any]) -> Any:
        """Return the same function of other polynomials."""


class Letter(int):
    """A variable or its conjugate, which keeps its identity through pickling."""

    name: str
    index: tuple[int, ...]
    domain: Domain
    meaning: Meaning | None = None
    partner: Letter  # the conjugate letter; itself for a real variable

    @property
    def variable(self) -> Letter:
        """The letter without its conjugation."""
        return self.partner if self & CONJUGATED else self

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            _make_letter,
            (int(self), self.name, self.index, self.domain),
            {"meaning": self.meaning} if self.meaning else None,
        )


Monomial = tuple[Letter, ...]
Terms = dict[Monomial, complex]


def _make_letter(code: int, name: str, index: tuple[int, ...], domain: Domain) -> Letter:
    letter = Letter(code)
    partner = letter if code & REAL else Letter(code ^ CONJUGATED)
    letter.partner, partner.partner = partner, letter
    letter.name = partner.name = name
    letter.index = partner.index = index
    letter.domain = partner.domain = domain
    return letter


def _restart_serials() -> None:
    """Start at a random number, so that variables made in different processes stay distinct."""
    global _serials
    _serials = itertools.count(int.from_bytes(os.urandom(10)))


_serials: itertools.count[int]
_restart_serials()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart_serials)


def new_letter(name: str, index: tuple[int, ...], kind: int, domain: Domain = ANY_VALUE) -> Letter:
    """Make the letter of a new variable; `kind` is 0, `REAL` or `UNIT`."""
    return _make_letter(next(_serials) << KIND_BITS | kind, name, index, domain)


def lifted_letter(meaning: Meaning) -> Letter:
    """Make a real letter that stands for a function of other polynomials."""
    letter = new_letter("t", (), REAL)
    letter.meaning = meaning
    return letter


def winding(monomial: Monomial) -> int:
    """Return how many times a monomial turns while all complex variables turn once."""
    return sum(-1 if letter & CONJUGATED else 1 for letter in monomial if not letter & REAL)


def conjugate_monomial(monomial: Monomial) -> Monomial:
    """Swap every letter for its conjugate."""
    return tuple(sorted([letter.partner for letter in monomial]))
