"""Checks a proof file of hpoly: ``python checker.py FILE``. The manual specifies the format.

This file needs only the standard library, and trusts nothing in the proof. Sums and products are
exact decimals. Roots and quotients are rounded in the direction that weakens a bound.

Variable i has the letters 2i and, for its conjugate, 2i + 1. A word is a sorted tuple of letters,
and a polynomial maps words to (real, imaginary) coefficients.
"""

import decimal
import functools
import itertools
import json
import math
import operator
import os
import sys
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

FORMAT, VERSION = "hpoly-proof", 1
MAX_BYTES, MAX_DEGREE, MAX_PHASES = 2 * 10**9, 2000, 4096
_SPARE_WORK, _WORK_PER_BYTE = 3_000_000, 50  # products of terms that a file may ask for

Word = tuple[int, ...]
Polynomial = dict[Word, tuple[Decimal, Decimal]]
Record = dict[str, Any]

_EXACT = decimal.Context(100_000, traps=[decimal.Inexact, decimal.InvalidOperation])
_UP, _DOWN = (decimal.Context(60, way) for way in (decimal.ROUND_CEILING, decimal.ROUND_FLOOR))
_ZERO, _HALF, _ONE, _INFINITY = map(Decimal, ("0", "0.5", "1", "Infinity"))
_TWO_PI = Decimal("6.28318530717958647692528676655900576839433879875021164194989")
_ROOT_ERROR = Decimal("1e-45")  # far above the error of `_root_of_unity`


class Unreadable(Exception):
    """The file is not a whole proof in a known format."""


class Refuted(Exception):
    """A step of the proof does not hold."""


def _require(condition: object, message: str) -> None:
    if not condition:
        raise Refuted(message)


def _number(value: Any) -> Decimal:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise Unreadable("a number is missing or not finite")
    return Decimal(float(value))


def _index(value: Any, count: int) -> int:
    if type(value) is not int or not 0 <= value < count:
        raise Unreadable("an index is out of range")
    return value


def _times(a: Decimal, b: Decimal) -> Decimal:
    """Multiply ends of intervals, for which zero times infinity is zero."""
    return a * b if a and b else _ZERO


def _root_above(square: Decimal) -> Decimal:
    root = square.sqrt(_UP)
    return root if root * root >= square else root.next_plus(_UP)


def _modulus_above(real: Decimal, imag: Decimal) -> Decimal:
    return _root_above(real * real + imag * imag) if real and imag else abs(real or imag)


@functools.cache
def _root_of_unity(k: int, order: int) -> tuple[Decimal, Decimal]:
    """Return exp(2 pi i k / order) within `_ROOT_ERROR`, from its Taylor series."""
    with decimal.localcontext(_UP):
        angle, term, sums = _TWO_PI * k / order, _ONE, [_ZERO] * 4
        for power in range(100):
            sums[power % 4] += term
            term = term * angle / (power + 1)
        return sums[0] - sums[2], sums[1] - sums[3]


class _Ring:
    """Arithmetic in which some variables are `real`, and some have u conj(u) = 1."""

    def __init__(
        self, is_real: Callable[[int], bool], spend: Callable[[int], None], cancel: set[int]
    ) -> None:
        self.is_real, self.spend, self._cancel = is_real, spend, cancel

    def word(self, letters: Iterable[int]) -> Word:
        if not self._cancel:
            return tuple(sorted(letters))
        kept: list[int] = []
        for letter in sorted(letters):
            if kept and letter >> 1 in self._cancel and kept[-1] == self.partner(letter):
                kept.pop()
            else:
                kept.append(letter)
        return tuple(kept)

    def partner(self, letter: int) -> int:
        return letter if self.is_real(letter) else letter ^ 1

    def mirror(self, word: Word) -> Word:
        return tuple(sorted(map(self.partner, word)))

    def is_square(self, word: Word) -> bool:
        real = list(filter(self.is_real, word))
        return real[::2] == real[1::2] and self.mirror(word) == word

    def add(self, total: Polynomial, left: Polynomial, right: Polynomial) -> Polynomial:
        """Add left * right to the total, and return it."""
        self.spend(len(left) * len(right) + 1)
        for first, (a, b) in left.items():
            for second, (c, d) in right.items():
                word = self.word(first + second)
                real, imag = total.get(word, (_ZERO, _ZERO))
                total[word] = real + a * c - b * d, imag + a * d + b * c
        return total

    def conjugate(self, polynomial: Polynomial) -> Polynomial:
        return {self.mirror(word): (a, -b) for word, (a, b) in polynomial.items()}

    def mean(self, polynomial: Polynomial, other: Polynomial) -> Polynomial:
        """Return (p + conj(q)) / 2, which for q = p is the real part."""
        total = self.add({}, polynomial, _constant(_HALF))
        self.add(total, self.conjugate(other), _constant(_HALF))
        return {word: value for word, value in total.items() if any(value)}


def _constant(real: Decimal, imag: Decimal = _ZERO) -> Polynomial:
    return {(): (real, imag)}


def _negated(polynomial: Polynomial) -> Polynomial:
    return {word: (-a, -b) for word, (a, b) in polynomial.items()}


class _Fact(NamedTuple):
    """Says that a polynomial is 0, or that a matrix of `size` rows is semidefinite."""

    is_equality: bool
    size: int
    entry: Callable[[int, int], Polynomial]


class _Frame:
    """Coordinates u with z = centre + scale * u; with `parts`, letters are Re u and Im u."""

    def __init__(self, state: "_State", record: Record) -> None:
        self._state, self._parts = state, record.get("parts") is True
        self._shifts: dict[int, tuple[Decimal, ...]] = {}
        for variable, *numbers in record.get("frame", ()):
            real, imag, scale = map(_number, numbers)
            _require(scale > 0 and not (imag and state.is_real(2 * variable)), "bad frame")
            self._shifts[state.variable(variable)] = real, imag, scale
        cancel = set(map(state.variable, record.get("cancel", ())))
        for variable in cancel:
            real, imag, scale = self.shift(variable)
            values = state.known.get(("values", variable))
            is_sign = values and all(abs(value - real) == scale for value in values.values())
            is_unit = ("unit", variable) in state.known and (real, imag, scale) == (0, 0, 1)
            _require(is_sign or (is_unit and not self._parts), "a modulus is not known to be 1")
        self.ring = _Ring((lambda _: True) if self._parts else state.is_real, state.spend, cancel)
        self._reach = functools.cache(self._find_reach)

    def shift(self, variable: int) -> tuple[Decimal, ...]:
        return self._shifts.get(variable, (_ZERO, _ZERO, _ONE))

    def image(self, polynomial: Polynomial) -> Polynomial:
        """Return a polynomial in these coordinates."""
        total: Polynomial = {}
        for word, value in polynomial.items():
            moved = [a for a in word if self._parts or a >> 1 in self._shifts]
            product = {tuple(a for a in word if a not in moved): value}
            for letter in moved:
                real, imag, scale = self.shift(letter >> 1)
                sign = -1 if letter & 1 else 1
                own = letter & ~1 if self._parts else letter
                factor = {(own,): (scale, _ZERO), (): (real, sign * imag)}
                if self._parts and not self._state.is_real(letter):
                    factor[letter | 1,] = _ZERO, sign * scale
                product = self.ring.add({}, product, factor)
            self.ring.add(total, product, _constant(_ONE))
        return total

    def _interval(self, variable: int, part: int) -> tuple[Decimal, Decimal]:
        shift, state = self.shift(variable), self._state
        low, high = -state.side(variable, part, -1), state.side(variable, part, 1)
        low, high = low - shift[part], high - shift[part]
        if shift[2] == 1:
            return low, high
        return _DOWN.divide(low, shift[2]), _UP.divide(high, shift[2])

    def _find_reach(self, letter: int) -> Decimal:
        """Return a bound on the modulus of a letter."""
        variable, known = letter >> 1, self._state.known
        if self.ring.is_real(letter):
            return max(map(abs, self._interval(variable, letter & 1)))
        real, imag, scale = self.shift(variable)
        far = known.get(("radius", variable), _INFINITY) + _modulus_above(real, imag)
        if ("roots", variable) in known and (real or imag):
            roots = self._state.roots(variable)
            far = max(_modulus_above(a - real, b - imag) for a, b in roots) + 2 * _ROOT_ERROR
        corner = [max(map(abs, self._interval(variable, part))) for part in (0, 1)]
        return min(_UP.divide(far, scale), _modulus_above(*corner))

    def size(self, word: Word, real: Decimal, imag: Decimal) -> Decimal:
        """Return a bound on the modulus of a term."""
        return functools.reduce(_times, map(self._reach, word), _modulus_above(real, imag))

    def _least_term(self, word: Word, real: Decimal, imag: Decimal) -> Decimal:
        if all(map(self.ring.is_real, word)):
            ends = [real]
            for letter, run in itertools.groupby(word):
                (low, high), power = self._interval(letter >> 1, letter & 1), len(list(run))
                own = [low**power, high**power]
                if low < 0 < high:
                    own.append(_ZERO)
                products = [_times(a, b) for a in ends for b in own]
                ends = [min(products), max(products)]
            return min(ends)
        if real >= 0 and self.ring.is_square(word):
            return _ZERO
        least = -self.size(word, real, imag)
        if len(word) == 1:
            slopes = real, imag if word[0] & 1 else -imag
            sides = (self._interval(word[0] >> 1, part) for part in (0, 1))
            by_sides = sum(min(_times(s, a), _times(s, b)) for s, (a, b) in zip(slopes, sides))
            return max(least, Decimal(by_sides))
        return least

    def least(self, polynomial: Polynomial) -> Decimal:
        """Return a lower bound on the real part of a polynomial, term by term."""
        return sum((self._least_term(word, *value) for word, value in polynomial.items()), _ZERO)


class _State:
    """The facts and ranges that hold in the present branch, and the rules that add to them."""

    def __init__(self, problem: Record, size: int) -> None:
        self._work = _SPARE_WORK + _WORK_PER_BYTE * size
        self.facts: list[_Fact] = []
        self.known: dict[Any, Any] = {}
        self._trail: list[tuple[Any, Any]] = []
        self._kinds = [variable["kind"] for variable in problem["variables"]]
        self.ring = _Ring(self.is_real, self.spend, set())
        for at, variable in enumerate(problem["variables"]):
            self._set_domain(at, variable)
        for constraint in problem["constraints"]:
            self.assume(constraint["relation"], constraint["entries"])

    def spend(self, work: int) -> None:
        self._work -= work
        if self._work < 0:
            raise Unreadable("it asks for far more arithmetic than a proof of its size needs")

    def is_real(self, letter: int) -> bool:
        return bool(self._kinds[letter >> 1] == "real")

    def variable(self, value: Any) -> int:
        return _index(value, len(self._kinds))

    def word(self, letters: list[int]) -> Word:
        _index(len(letters), MAX_DEGREE + 1)
        for letter in letters:
            if _index(letter, 2 * len(self._kinds)) & 1 and self.is_real(letter):
                raise Unreadable("a real variable has no second letter")
        return tuple(sorted(letters))

    def polynomial(self, record: Any) -> Polynomial:
        """Read a list of terms, or such a list with weighted squared moduli beside it."""
        total: Polynomial = {}
        for real, imag, *letters in record if isinstance(record, list) else record["terms"]:
            word = self.word(letters)
            a, b = total.get(word, (_ZERO, _ZERO))
            total[word] = a + _number(real), b + _number(imag)
        for weight, terms in () if isinstance(record, list) else record["squares"]:
            inside = self.polynomial(list(terms))
            weighted = self.ring.add({}, inside, _constant(_number(weight)))
            self.ring.add(total, weighted, self.ring.conjugate(inside))
        return total

    def assume(self, relation: str, entries: list[Any]) -> None:
        """Add a fact. Of an inequality only the Hermitian part counts."""
        size = math.isqrt(len(entries))
        _index(size - 1, {">=": 1, "==": 1, ">>": size * (size * size == len(entries))}[relation])

        def entry(row: int, column: int) -> Polynomial:
            own = self.polynomial(entries[row * size + column])
            other = own if row == column else self.polynomial(entries[column * size + row])
            return own if relation == "==" else self.ring.mean(own, other)

        # Long sums of squares are multiplied out at each use, which keeps the memory small.
        is_short = all(isinstance(each, list) for each in entries)
        self.facts.append(
            _Fact(relation == "==", size, functools.cache(entry) if is_short else entry)
        )

    def assume_nonnegative(self, polynomial: Polynomial) -> None:
        real = self.ring.mean(polynomial, polynomial)
        self.facts.append(_Fact(False, 1, lambda *_: real))

    def fact(self, number: Any) -> _Fact:
        return self.facts[_index(number, len(self.facts))]

    def mark(self) -> tuple[int, int]:
        return len(self.facts), len(self._trail)

    def undo(self, mark: tuple[int, int]) -> None:
        del self.facts[mark[0] :]
        while len(self._trail) > mark[1]:
            key, value = self._trail.pop()
            self.known[key] = value
            if value is None:
                del self.known[key]

    def _learn(self, key: Any, value: Any) -> None:
        self._trail.append((key, self.known.get(key)))
        self.known[key] = value

    def side(self, variable: int, part: int, sign: int) -> Decimal:
        """Return a bound on sign times the real (0) or imaginary (1) part of a variable."""
        own: Decimal = self.known.get((variable, part, sign), _INFINITY)
        return min(own, self.known.get(("radius", variable), _INFINITY))

    def _narrow(self, variable: int, key: Any, value: Decimal) -> None:
        self._learn(key, min(value, self.known.get(key, _INFINITY)))
        if any(self.side(variable, part, 1) + self.side(variable, part, -1) < 0 for part in (0, 1)):
            self._learn("empty", True)

    def roots(self, variable: int) -> list[tuple[Decimal, Decimal]]:
        order, indices = self.known["roots", variable]
        self.spend(len(indices))
        return [_root_of_unity(k, order) for k in indices]

    def _set_values(self, variable: int, values: dict[int, Decimal]) -> None:
        self._learn(("values", variable), values)
        self._narrow(variable, (variable, 0, 1), max(values.values()))
        self._narrow(variable, (variable, 0, -1), -min(values.values()))

    def _set_domain(self, variable: int, record: Record) -> None:
        kind = ("real", "complex", "unit").index(record["kind"])
        _require((kind == 0) == self.is_real(2 * variable), "a domain is of the wrong kind")
        if kind == 0 and "values" in record:
            self._set_values(variable, dict(enumerate(map(_number, record["values"]))))
        if kind == 2:
            self._learn(("unit", variable), True)
            self._narrow(variable, ("radius", variable), _ONE)
        if kind == 2 and "phases" in record:
            order = _index(record["phases"] - 1, MAX_PHASES) + 1
            self._learn(("roots", variable), (order, range(order)))

    def keep(self, variable: int, chosen: set[int], wanted: bool) -> None:
        """Keep those values of a discrete variable that are chosen, or those that aren't."""
        is_real = self.is_real(2 * variable)
        domain = self.known["values" if is_real else "roots", variable]
        kept = [k for k in (domain if is_real else domain[1]) if (k in chosen) == wanted]
        if not kept:
            self._learn("empty", True)
        elif is_real:
            self._set_values(variable, {k: domain[k] for k in kept})
        else:
            self._learn(("roots", variable), (domain[0], kept))

    def _scalar(self, step: Record) -> Polynomial:
        """Return a real polynomial that is nonnegative: a diagonal entry, or Re(i^turn h)."""
        fact = self.fact(step["fact"])
        row, turn = _index(step.get("row", 0), fact.size), _index(step.get("turn", 0), 4)
        _require(fact.is_equality or not turn, "only an equality can be turned")
        unit = _constant(*map(Decimal, [(1, 0), (0, 1), (-1, 0), (0, -1)][turn]))
        turned = self.ring.add({}, fact.entry(row, row), unit)
        for other in map(self.fact, step.get("plus", ())):
            self.ring.add(turned, other.entry(0, 0), _constant(_ONE))
        return self.ring.mean(turned, turned)

    def rule_range(self, step: Record) -> None:
        """Show that sign * part <= limit, since a fact fails wherever it is more."""
        variable, sign = self.variable(step["variable"]), {1: 1, -1: -1}[step["sign"]]
        part = _index(step["part"], 1 if self.is_real(2 * variable) else 2)
        limit, rest = _number(step["limit"]), self._scalar(step)
        letter, half = 2 * variable, _ONE if self.is_real(2 * variable) else _HALF
        unit = (_ZERO, -half) if part else (half, _ZERO)
        coordinate = self.ring.conjugate({(letter,): unit}) | {(letter,): unit}
        slope = _DOWN.divide(1, unit[part]) * rest.get((letter,), (_ZERO, _ZERO))[part]
        if self.side(variable, part, sign) > limit:
            mark = self.mark()
            self._narrow(variable, (variable, part, -sign), -limit)
            fails = _Frame(self, {}).least(_negated(rest)) > 0
            if (
                not fails and slope * sign < 0
            ):  # then the fact is strictly below its value at the limit
                self.ring.add(rest, coordinate, _constant(-slope))
                fails = slope * sign * limit <= _Frame(self, {}).least(_negated(rest))
            _require(fails or "empty" in self.known, "a range does not follow from its fact")
            self.undo(mark)
        self._narrow(variable, (variable, part, sign), limit)
        self.assume_nonnegative(
            self.ring.add(_constant(limit), coordinate, _constant(-sign * _ONE))
        )

    def rule_radius(self, step: Record) -> None:
        """Show that |z| <= radius, since beyond it one power of z outweighs the other terms."""
        leader, radius, frame = self.word(step["leader"]), _number(step["radius"]), _Frame(self, {})
        variable, by_modulus = leader[0] >> 1, "column" in step
        if by_modulus:  # an equality's term is at most the others, and |P_ij| <= P_ii + P_jj
            fact = self.fact(step["fact"])
            i, j = _index(step.get("row", 0), fact.size), _index(step["column"], fact.size)
            _require(fact.is_equality or i != j, "a diagonal entry has no bounded modulus")
            own = dict(fact.entry(i, j))
            others = [*fact.entry(i, i).items(), *fact.entry(j, j).items()] if i != j else []
            real, imag = own.pop(leader, (_ZERO, _ZERO))
            lead = _DOWN.divide(real**2 + imag**2, _modulus_above(real, imag) or _ONE)
            lead = lead if real and imag else abs(real or imag)
        else:
            own, others = self._scalar(step), []
            lead = -own.pop(leader, (_ZERO, _ZERO))[0]
            if not self.ring.is_square(leader):  # an odd power needs a bound on its other side
                other_side = self.side(variable, 0, -1 if lead > 0 else 1)
                lead = abs(lead) * (self.is_real(leader[0]) and other_side <= radius)
        powers = {len(leader): -lead}
        for word, (real, imag) in [*own.items(), *others]:
            rest = tuple(letter for letter in word if letter >> 1 != variable)
            size = _INFINITY if by_modulus else -frame.least({word: (-real, -imag)})
            if by_modulus or rest != word:
                size = frame.size(rest, real, imag) if size > 0 else _ZERO
            powers[len(word) - len(rest)] = powers.get(len(word) - len(rest), _ZERO) + size
        lead = -powers.pop(len(leader))
        rising = {degree: size for degree, size in powers.items() if size > 0}
        holds = leader[-1] >> 1 == variable and lead > 0 and max(rising, default=0) < len(leader)
        if holds and rising:
            holds = radius > 0 and lead * radius ** len(leader) >= sum(
                size * radius**degree for degree, size in rising.items()
            )
        _require((holds and radius >= 0) or "empty" in self.known, "a radius does not follow")
        self._narrow(variable, ("radius", variable), radius)

    def rule_ellipsoid(self, step: Record) -> None:
        """Bound the variables on which a fact's quadratic part is negative definite."""
        radii = {self.variable(variable): _number(radius) for variable, radius in step["radii"]}
        rest, frame = _negated(self._scalar(step)), _Frame(self, step | {"parts": True})
        inner = [w for w in rest if len(w) in (1, 2) and all(a >> 1 in radii for a in w)]
        form = frame.image({word: rest.pop(word) for word in inner})
        for square in step["squares"]:
            self._subtract_square(form, square, frame)
        form = frame.ring.mean(form, form)
        self._absorb(form, step, frame)
        # Now the sum of d u^2 + b u over the letters is at most `level`; complete the squares.
        axes = {}
        for letter in (a for v in radii for a in {2 * v, self.ring.partner(2 * v)}):
            d, b = (form.pop(word, (_ZERO,))[0] for word in ((letter, letter), (letter,)))
            _require(d > 0, "a quadratic part is not definite")
            axes[letter] = d, _UP.divide(abs(b), 2 * d)
        level = -_Frame(self, {}).least(rest) - frame.least(form)
        level = max(level + sum(d * offset**2 for d, offset in axes.values()), _ZERO)
        for variable, radius in radii.items():
            own = [axes[letter] for letter in (2 * variable, 2 * variable + 1) if letter in axes]
            real, imag, scale = frame.shift(variable)
            reach = sum(offset for _, offset in own) + _root_above(_UP.divide(level, min(own)[0]))
            holds = _modulus_above(real, imag) + scale * reach <= radius
            _require(holds or "empty" in self.known, "a radius does not follow")
            self._narrow(variable, ("radius", variable), radius)

    def rule_domain(self, step: Record) -> None:
        """Read a variable's domain off an equality: c |z|^2 = c, c z^M = c, or real roots."""
        variable, fact = self.variable(step["variable"]), self.fact(step["fact"])
        terms = {word: value for word, value in fact.entry(0, 0).items() if any(value)}
        letter, top = 2 * variable, max(terms, key=len, default=())
        _require(fact.is_equality and top, "a domain needs an equality")
        _require(not {("values", variable), ("roots", variable)} & self.known.keys(), "it has one")
        if step["kind"] == "real":
            roots = set(map(_number, step["values"]))
            holds = len(roots) == len(top) and not any(
                any(self._value(terms, variable, root, _ZERO)) for root in roots
            )
        else:
            count = _index(step.get("phases", 1), MAX_PHASES + 1)
            word = (letter,) * count if "phases" in step else (letter, letter + 1)
            holds = terms == {word: terms[top], (): (-terms[top][0], -terms[top][1])}
        _require(holds, "the equality has other solutions")
        self._set_domain(variable, step)

    def _value(self, terms: Polynomial, variable: int, x: Decimal, y: Decimal) -> list[Decimal]:
        """Return the value at x + iy of a polynomial in one variable."""
        total: Polynomial = _constant(_ZERO)
        for word, value in terms.items():
            product = _constant(*value)
            for letter in word:
                _require(letter >> 1 == variable, "the polynomial holds another variable")
                product = self.ring.add({}, product, _constant(x, -y if letter & 1 else y))
            self.ring.add(total, product, _constant(_ONE))
        return list(total[()])

    def rule_finite(self, step: Record) -> None:
        """Add a fact about one variable that holds at each of its possible values."""
        variable, terms = self.variable(step["variable"]), self.polynomial(step["polynomial"])
        is_equality = {"==": True, ">=": False}[step["relation"]]
        if self.is_real(2 * variable):
            points = self.known["values", variable].values()
            values = [self._value(terms, variable, x, _ZERO) for x in points]
            holds = all(not any(value) if is_equality else value[0] >= 0 for value in values)
        elif is_equality:  # it must vanish once |z| = 1 and z^M = 1 are used
            order = self.known.get(("roots", variable), (2 * MAX_DEGREE + 1,))[0]
            total: Polynomial = {}
            for word, value in terms.items():
                _require(all(a >> 1 == variable for a in word), "it holds another variable")
                power = sum(-1 if letter & 1 else 1 for letter in word) % order
                self.ring.add(total, {(2 * variable,) * power: value}, _constant(_ONE))
            holds = ("unit", variable) in self.known and not any(map(any, total.values()))
        else:
            error = 4 * _ROOT_ERROR * sum(len(w) * _modulus_above(*c) for w, c in terms.items())
            holds = all(self._value(terms, variable, *z)[0] >= error for z in self.roots(variable))
        _require(holds or "empty" in self.known, "a fact fails at a value of its variable")
        self.assume(step["relation"], [step["polynomial"]])

    def rotate(self, step: Record, goal: Polynomial) -> None:
        """Fix one phase, where z_i -> t^(w_i) z_i changes nothing for |t| = 1, or t^order = 1."""
        weights = {self.variable(v): operator.index(w) for v, w in step["weights"]}
        variable, order = self.variable(step["variable"]), _index(step["order"], MAX_PHASES + 1)

        def charges(polynomial: Polynomial) -> set[int]:
            sums = (sum(weights.get(a >> 1, 0) * (1 - a % 2 * 2) for a in w) for w in polynomial)
            return {total % order if order else total for total in sums}

        holds = weights.get(variable) == 1 and charges(goal) <= {0}
        for fact in self.facts:
            for place in itertools.product(range(fact.size), repeat=2):
                found = charges(fact.entry(*place))
                holds &= len(found) <= 1 if fact.is_equality else found <= {0}
        for other, weight in weights.items():
            if self.is_real(2 * other):
                values = set(self.known.get(("values", other), {}).values())
                holds &= order == 2 and values == {-value for value in values}
            elif ("roots", other) in self.known:
                phases, indices = self.known["roots", other]
                holds &= order > 0 and len(indices) == phases and weight * phases % order == 0
        if "form" in step:  # some t makes it real and nonnegative
            form = self.polynomial(step["form"])
            holds &= order == 0 and charges(form) <= {1}
            turned = self.ring.add({}, form, _constant(_ZERO, -_ONE))
            self.facts.append(_Fact(True, 1, lambda *_: self.ring.mean(turned, turned)))
            self.assume_nonnegative(form)
        elif self.is_real(2 * variable):
            self.assume_nonnegative({(2 * variable,): (_ONE, _ZERO)})
            if listed := self.known.get(("values", variable)):
                self.keep(variable, {k for k, value in listed.items() if value >= 0}, True)
        else:
            phases = self.known.get(("roots", variable), (0,))[0]
            holds &= ("unit", variable) in self.known and order == phases
            self._learn(("roots", variable), (order or 1, [0]))
        _require(holds, "the problem does not have this symmetry")

    def shear(self, step: Record, goal: Polynomial) -> Polynomial:
        """Return the goal with c x + q(others) in the place of x; that map is onto."""
        letter, image = 2 * self.variable(step["variable"]), self.polynomial(step["polynomial"])
        holds = self.is_real(letter) and image == self.ring.mean(image, image)
        holds &= [word for word in image if letter in word] == [(letter,)]
        _require(holds and not self.facts and not self.known, "this is no change of variables")
        total: Polynomial = {}
        for word, value in goal.items():
            product = {tuple(a for a in word if a != letter): value}
            for _ in range(word.count(letter)):
                product = self.ring.add({}, product, image)
            self.ring.add(total, product, _constant(_ONE))
        _index(max(map(len, total), default=0), MAX_DEGREE + 1)
        return total

    def _product(self, numbers: list[int], frame: _Frame) -> Polynomial:
        """Return the product of the real parts of scalar facts, in a frame."""
        product = _constant(_ONE)
        for fact in map(self.fact, numbers):
            _require(fact.size == 1, "a matrix can't be a factor")
            own = fact.entry(0, 0)
            own = self.ring.mean(own, own) if fact.is_equality else own
            product = frame.ring.add({}, product, frame.image(own))
        return product

    def _subtract_square(self, total: Polynomial, square: Record, frame: _Frame) -> None:
        """Subtract the sum of q P q^H over the columns of a factor, up to its real part."""
        ring, numbers = frame.ring, square["facts"]
        size = self.fact(numbers[0]).size if len(numbers) == 1 else 1
        entries = {(0, 0): self._product(numbers, frame)} if size == 1 else {}
        for place in itertools.product(range(size), repeat=2) if size > 1 else ():
            entries[place[0], place[1]] = frame.image(self.fact(numbers[0]).entry(*place))
        basis = list(map(self.word, square["basis"]))
        mirrors = list(map(ring.mirror, basis))
        reals, imags = square["real"], square.get("imag") or [[]] * len(square["real"])
        _require(len(reals) == len(imags) == size * len(basis), "a factor does not fit its basis")
        self.spend(len(reals) * (len(reals) + sum(map(len, reals + imags)) // 20) // 2)
        rows = []  # each as integers, with the unit that they count
        for parts in zip(reals, imags):
            ratios = [[_number(value).as_integer_ratio() for value in part] for part in parts]
            below = max((ratio[1] for part in ratios for ratio in part), default=1)
            rows.append(([[a * (below // b) for a, b in part] for part in ratios], _ONE / below))
        for i, ((a, b), first_unit) in enumerate(rows):
            for j, ((c, d), second_unit) in enumerate(rows[: i + 1]):
                real = sum(map(operator.mul, a, c)) + sum(map(operator.mul, b, d))
                imag = sum(map(operator.mul, b, c)) - sum(map(operator.mul, a, d))
                unit = first_unit * second_unit * (-1 if i == j else -2)
                weight = {basis[i // size] + mirrors[j // size]: (real * unit, imag * unit)}
                ring.add(total, weight, entries[i % size, j % size])

    def _absorb(self, residual: Polynomial, step: Record, frame: _Frame) -> None:
        """Charge terms a conj(b) to two squares, by 2 |a| |b| <= s |a|^2 + |b|^2 / s."""
        ring = frame.ring
        for first, second, share in step.get("absorbed", ()):
            a, b, ratio = self.word(first), self.word(second), _number(share)
            _require(ratio > 0, "a ratio must be positive")
            half = _HALF * _modulus_above(*residual.pop(ring.word(a + ring.mirror(b)), [_ZERO] * 2))
            for word, charge in ((a, half * ratio), (b, _UP.divide(half, ratio))):
                ring.add(residual, {word + ring.mirror(word): (-charge, _ZERO)}, _constant(_ONE))

    def identity(self, step: Record, goal: Polynomial | None) -> None:
        """Show that the goal is nonnegative, or with "empty" that the branch has no point."""
        if "empty" in self.known:
            return
        frame, is_empty = _Frame(self, step), step.get("empty") is True or goal is None
        residual = {} if is_empty else frame.image(goal or {})
        for weight, *numbers in step.get("weights", ()):
            free = any(self.fact(number).is_equality for number in numbers)
            _require(free or _number(weight) >= 0, "the weight of an inequality is negative")
            frame.ring.add(residual, self._product(numbers, frame), _constant(-_number(weight)))
        for square in step.get("squares", ()):
            self._subtract_square(residual, square, frame)
        for number, terms in step.get("multiples", ()):
            _require(self.fact(number).is_equality, "only an equality takes any multiplier")
            equality = frame.image(self.fact(number).entry(0, 0))
            frame.ring.add(residual, _negated(self.polynomial(list(terms))), equality)
        residual = frame.ring.mean(residual, residual)
        self._absorb(residual, step, frame)
        least = frame.least(residual)
        _require(least > 0 if is_empty else least >= 0, f"an identity falls short by {-least:.3g}")


def _check_steps(state: _State, goal: Polynomial | None, steps: Iterable[Record]) -> None:
    """Follow a tree given in preorder. Each identity ends a branch, and the next one resumes."""
    waiting: list[tuple[Polynomial | None, tuple[int, int], Callable[[], None]]] = []
    is_done = False
    for step in steps:
        rule = step["rule"]
        if is_done:
            raise Unreadable("there are steps after the end of the proof")
        if rule in ("range", "radius", "ellipsoid", "domain", "finite"):
            getattr(state, f"rule_{rule}")(step)
        elif rule == "rotate":
            state.rotate(step, goal or {})
        elif rule == "shear":
            goal = state.shear(step, _constant(-_ONE) if goal is None else goal)
        elif rule == "lemma":
            claim = state.polynomial(step["polynomial"])
            waiting.append((goal, state.mark(), functools.partial(state.assume_nonnegative, claim)))
            goal = claim
        elif rule == "cutoff":  # where the new fact fails, the goal holds
            fact = state.polynomial(step["polynomial"])
            total = state.ring.add(dict(fact), goal or {}, _constant(_ONE))
            total = state.ring.mean(total, total)
            slack = total.pop((), (_ZERO,))[0]
            _require(goal is not None and slack >= 0 and not total, "a cutoff is not the goal's")
            state.assume_nonnegative(fact)
        elif rule == "split":
            side = state.polynomial(step["polynomial"])
            resume = functools.partial(state.assume_nonnegative, _negated(side))
            waiting.append((goal, state.mark(), resume))
            state.assume_nonnegative(side)
        elif rule == "cases":
            keep = functools.partial(state.keep, state.variable(step["variable"]), {*step["first"]})
            waiting.append((goal, state.mark(), functools.partial(keep, False)))
            keep(True)
        elif rule == "identity":
            state.identity(step, goal)
            is_done = not waiting
            if waiting:
                goal, mark, resume_branch = waiting.pop()
                state.undo(mark)
                resume_branch()
        else:
            raise Unreadable("a step has an unknown rule")
    _require(is_done, "a branch is left without a proof")


def _parse(line: str) -> Record:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise Unreadable("a line is damaged")
    return record


def _decode(data: bytes, errors: str = "strict") -> list[str]:
    try:
        text = data.decode(json.detect_encoding(data), errors)
    except UnicodeError:
        raise Unreadable("it is not text") from None
    return [line for line in text.replace("\r", "\n").split("\n") if line.strip()]


def read_lines(path: str | os.PathLike[str]) -> list[str]:
    """Return the lines of a proof file between its first and its last, if it is whole."""
    with open(path, "rb") as file:
        start = file.read(400)
        first = "".join(_decode(start, "replace")[:1])
        if FORMAT not in first or _parse(first).get("format") != FORMAT:
            raise Unreadable("it is not a proof file of hpoly")
        if repr(_parse(first).get("version")) != repr(VERSION):
            raise Unreadable(f"its version is not {VERSION}; a newer hpoly may read it")
        data = bytearray(start)
        fits = os.fstat(file.fileno()).st_size <= MAX_BYTES
        while fits and (chunk := file.read(1 << 24)):  # a pipe has no size to go by
            data += chunk
            fits = len(data) <= MAX_BYTES
    if not fits:
        raise Unreadable(f"it is larger than the limit of {MAX_BYTES / 1e9:g} GB")
    lines = _decode(bytes(data))
    if len(lines) < 3 or "".join(lines[-1].split()) != '{"end":true}':
        raise Unreadable("it is cut short")
    return lines[1:-1]


def check(lines: list[str]) -> str:
    """Return what a problem's line and the steps' lines prove, or raise."""
    done = 0

    def steps() -> Iterable[Record]:
        nonlocal done
        for line in lines[1:]:
            done += 1
            yield _parse(line)

    try:
        with decimal.localcontext(_EXACT):
            problem = _parse(lines[0])
            state = _State(problem, sum(map(len, lines)))
            sense = {"minimize": _ONE, "maximize": -_ONE}[problem["sense"]]
            objective, goal = state.polynomial(problem["objective"]), None
            if problem["bound"] != "infeasible":
                bound = _constant(-sense * _number(problem["bound"]))
                goal = state.ring.add(bound, objective, _constant(sense))
            _check_steps(state, goal, steps())
    except (Refuted, Unreadable) as error:
        raise type(error)(f"line {done + 2}: {error}") from None
    except (ArithmeticError, LookupError, TypeError, ValueError, AttributeError):
        raise Unreadable(f"line {done + 2}: a part is missing, or of the wrong form") from None
    sizes = f"{len(problem['variables'])} variables and {len(problem['constraints'])} constraints"
    if goal is None:
        return f"the problem in {sizes} has no feasible point"
    side = "minimum is at least" if sense > 0 else "maximum is at most"
    return f"in {sizes}, the {side} {float(problem['bound'])!r}"


def main(arguments: list[str]) -> int:
    """Check one file, and return 0 if it holds, 1 if it doesn't, and 2 if it can't be read."""
    try:
        if len(arguments) != 1:
            raise Unreadable("give the path of one file")
        print("Proved:", check(read_lines(arguments[0])))
    except Refuted as error:
        print("Not proved:", error)
        return 1
    except (Unreadable, OSError) as error:
        print("The proof can't be read:", error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
