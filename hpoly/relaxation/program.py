"""A model rewritten over numbered variables, in the form that a hierarchy works on."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpoly._limits import check_limit
from hpoly.algebra.array import PolynomialArray
from hpoly.algebra.constraint import Constraint, equality
from hpoly.algebra.letters import CONJUGATED, KIND_BITS, REAL, UNIT, Monomial, Terms
from hpoly.algebra.model import Model
from hpoly.algebra.polynomial import Polynomial, from_monomial
from hpoly.algebra.terms import scale
from hpoly.sparsity.support import ConstraintSupport, Support
from hpoly.sparsity.symmetry import PhaseLattice
from hpoly.sparsity.words import Basis, Word, cancel_units, variables_of

HIERARCHIES = ("complex", "conjugate", "real")

WordTerms = dict[Word, complex]


class Condition(NamedTuple):
    """A constraint, with its entries rewritten."""

    source: Constraint
    entries: tuple[WordTerms, ...]


class Rewriter:
    """Rewrites the user's polynomials; each new coefficient is correctly rounded.

    Attributes
    ----------
    letters : list of int
        The letter of each numbered variable.
    owners : list of int
        The position in `model.variables` that each numbered variable comes from. The real
        hierarchy gives a complex variable two in a row, its real and imaginary parts.
    """

    def __init__(self, model: Model, split: bool) -> None:
        self.letters: list[int] = []
        self.owners: list[int] = []
        self._images: dict[int, tuple[tuple[int, complex], ...]] = {}
        for position, variable in enumerate(model.variables):
            first = len(self.letters) << KIND_BITS
            if split and not variable & REAL:
                new = [first | REAL, first + (1 << KIND_BITS) | REAL]
                self._images[variable] = ((new[0], 1), (new[1], 1j))
                self._images[variable.partner] = ((new[0], 1), (new[1], -1j))
            else:
                new = [first | variable & (REAL | UNIT)]
                self._images[variable.partner] = ((new[0] | CONJUGATED, 1),)
                self._images[variable] = ((new[0], 1),)
            self.letters += new
            self.owners += [position] * len(new)
        self._split = split
        self._merges = split or any(letter & UNIT for letter in self.letters)
        self._words: dict[Monomial, Word] = {}
        self._expansions: dict[Monomial, list[tuple[Word, complex]]] = {}

    def knows(self, monomial: Monomial) -> bool:
        """Tell whether the model has every variable of a monomial."""
        return all(letter in self._images for letter in monomial)

    def _expand(self, monomial: Monomial) -> list[tuple[Word, complex]]:
        """Return a monomial as a sum of words times signed powers of 2 or their multiples by i."""
        counts = [len(list(run)) for _, run in itertools.groupby(monomial, lambda a: a.variable)]
        if self._split:
            what = "The number of real terms in one monomial is"
            advice = "Use the complex hierarchy"
            check_limit("terms", math.prod(count + 1 for count in counts), what, advice)
        sums: dict[Word, tuple[int, int]] = {(): (1, 0)}
        for letter in monomial:
            before, sums = sums, {}
            for (word, (real, imag)), (new, factor) in itertools.product(
                before.items(), self._images[letter]
            ):
                a, b = int(factor.real), int(factor.imag)
                word = cancel_units(tuple(sorted((*word, new))))
                old = sums.get(word, (0, 0))
                sums[word] = (old[0] + a * real - b * imag, old[1] + a * imag + b * real)
        return [
            (word, unit * math.copysign(2.0**bit, value))
            for word, parts in sums.items()
            for unit, value in zip((1, 1j), parts)
            for bit in range(abs(value).bit_length())
            if abs(value) >> bit & 1
        ]

    def __call__(self, terms: Terms) -> WordTerms:
        """Return a polynomial over the numbered variables."""
        if not self._merges:
            for monomial in terms:
                if monomial not in self._words:
                    self._words[monomial] = tuple([self._images[a][0][0] for a in monomial])
            return {self._words[monomial]: value for monomial, value in terms.items()}
        addends = defaultdict(list)
        for monomial, value in terms.items():
            if monomial not in self._expansions:
                self._expansions[monomial] = self._expand(monomial)
            for word, factor in self._expansions[monomial]:
                addends[word].append(value * factor)
        return {
            word: total
            for word, parts in addends.items()
            if (total := complex(*map(math.fsum, zip(*[(p.real, p.imag) for p in parts]))))
        }


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `objective` subject to `conditions`, which begin with the model's constraints."""

    model: Model
    hierarchy: str
    rewriter: Rewriter
    objective: WordTerms
    conditions: tuple[Condition, ...]

    @cached_property
    def support(self) -> Support:
        """The monomials, without their coefficients."""
        basis = Basis(tuple(self.rewriter.letters), self.hierarchy == "conjugate")
        known: dict[tuple[tuple[Word, ...], bool], ConstraintSupport] = {}
        supports = []
        for source, entries in self.conditions:
            words = tuple(entries[0] if len(entries) == 1 else sorted(set().union(*entries)))
            key = words, source.relation == "=="
            if key not in known:
                order = max(map(basis.order, words), default=0)
                known[key] = ConstraintSupport(words, variables_of(words), order, key[1])
            supports.append(known[key])
        return Support(basis, tuple(self.objective), tuple(supports))

    @cached_property
    def lattice(self) -> PhaseLattice:
        """The phase symmetry."""
        return PhaseLattice(self.support)

    @cached_property
    def has_real_coefficients(self) -> bool:
        """Whether conjugating a point keeps it feasible and keeps its value."""
        entries = itertools.chain([self.objective], *(c.entries for c in self.conditions))
        return not any(value.imag for terms in entries for value in terms.values())

    @cached_property
    def has_quarter_turn(self) -> bool:
        """Whether complex variables were split, and multiplying them all by i changes no term."""
        if len(self.rewriter.letters) == len(self.model.variables):
            return False
        entries = (terms for constraint in self.model.constraints for terms in constraint.entries)
        return not any(
            sum(-1 if letter & CONJUGATED else 1 for letter in monomial if not letter & REAL) % 4
            for monomial in set(self.model.objective).union(*entries)
        )

    @cached_property
    def _factors(self) -> dict[int, Polynomial]:
        factors, owners = {}, self.rewriter.owners
        for at, letter in enumerate(self.rewriter.letters):
            variable = from_monomial((self.model.variables[owners[at]],))
            if self.hierarchy == "real":
                variable = variable.imag if at and owners[at - 1] == owners[at] else variable.real
            factors[letter], factors[letter | CONJUGATED] = variable, variable.conj()
        return factors

    def monomials(self, words: Collection[Word]) -> PolynomialArray:
        """Return words as polynomials in the user's variables."""
        items = np.empty(len(words), dtype=object)
        for at, word in enumerate(words):
            factors = [self._factors[letter] for letter in word] or [from_monomial(())]
            items[at] = math.prod(factors[1:], start=factors[0])
        return PolynomialArray(items)


def lower(model: Model, hierarchy: str) -> Program:
    """Rewrite a model for one of the `HIERARCHIES`."""
    rewriter = Rewriter(model, split=hierarchy == "real")
    constraints = list(model.constraints)
    if hierarchy == "real":
        units = [letter for letter in model.variables if letter & UNIT]
        constraints += [equality({(letter, letter.partner): 1.0, (): -1.0}) for letter in units]
    conditions = [Condition(c, tuple([rewriter(e) for e in c.entries])) for c in constraints]
    objective = rewriter(scale(model.objective, model.sense))
    return Program(model, hierarchy, rewriter, objective, tuple(conditions))
