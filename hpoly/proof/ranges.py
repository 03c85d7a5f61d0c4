"""Bounds |z| <= R that follow from the constraints, derived in exact rational arithmetic."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterator
from fractions import Fraction

from hpoly.algebra.constraint import Constraint
from hpoly.algebra.letters import CONJUGATED, REAL, UNIT, Letter, Monomial, conjugate_monomial
from hpoly.algebra.model import Model
from hpoly.proof.ellipsoid import enclose

Pairs = list[tuple[Monomial, complex]]
Coordinate = tuple[Letter, int]  # a variable's real part (0) or imaginary part (1)

_TIGHTENED_TERMS = 300  # in a model up to this size, finite bounds are improved as well
_TIGHTENING_ROUNDS = 3


def root_above(value: Fraction, degree: int = 1) -> float:
    """Return a float whose power `degree` is at least `value`."""
    root, step = float(value) ** (1 / degree) if degree > 1 else float(value), 2.0**-52
    while Fraction(root) ** degree < value:
        root, step = root + abs(root) * step + 5e-324, 2 * step
    return root


def _modulus_above(value: complex) -> Fraction:
    if value.real and value.imag:
        return Fraction(root_above(Fraction(value.real) ** 2 + Fraction(value.imag) ** 2, 2))
    return Fraction(abs(value.real or value.imag))


def _is_square(monomial: Monomial) -> bool:
    real = [letter for letter in monomial if letter & REAL]
    return real[::2] == real[1::2] and conjugate_monomial(monomial) == monomial


def _last_root(coefficients: dict[int, Fraction]) -> float:
    """Return an R beyond which sum a_k t^k < 0, or infinity if its leading term isn't negative."""
    top = max((degree for degree, value in coefficients.items() if value), default=0)
    if not top or coefficients[top] > 0:
        return math.inf
    lower = {top - k: a / -coefficients[top] for k, a in coefficients.items() if k < top and a > 0}
    root = max((root_above(ratio, gap) for gap, ratio in lower.items()), default=0.0)
    if len(lower) < 2:
        return root
    # The sum of ratio / t^gap falls as t grows, and is at most 1 at twice the largest single root.
    low, high = Fraction(root), 2 * Fraction(root)
    for _ in range(8):
        middle = (low + high) / 2
        inside = sum(ratio / middle**gap for gap, ratio in lower.items()) > 1
        low, high = (middle, high) if inside else (low, middle)
    return root_above(high)


def _parts(letter: Letter) -> Iterator[tuple[Coordinate, complex]]:
    yield (letter.variable, 0), 1
    if not letter & REAL:
        yield (letter.variable, 1), -1j if letter & CONJUGATED else 1j


class _Bounds:
    """What is known so far, and the rules that add to it."""

    def __init__(self, variables: tuple[Letter, ...]) -> None:
        self.radius = {letter: 1.0 if letter & UNIT else math.inf for letter in variables}
        self.open = {letter for letter in variables if not letter & UNIT}
        self._upper: dict[tuple[Coordinate, int], float] = {}  # of plus or minus a coordinate
        self.news: list[Letter] = []  # variables that got a first bound of some kind

    def _set_radius(self, variable: Letter, radius: float) -> None:
        if radius < self.radius[variable]:
            self.radius[variable] = radius
            if variable in self.open:
                self.open.remove(variable)
                self.news.append(variable)

    def _side(self, coordinate: Coordinate, sign: int) -> float:
        return min(self._upper.get((coordinate, sign), math.inf), self.radius[coordinate[0]])

    def _set_side(self, coordinate: Coordinate, sign: int, value: float) -> None:
        variable, before = coordinate[0], self._side(coordinate, sign)
        if value >= before:
            return
        self._upper[coordinate, sign] = value
        self.news += [variable] * (before == math.inf)
        reach = [max(self._side(part, 1), self._side(part, -1)) for part, _ in _parts(variable)]
        if max(reach) < math.inf:
            self._set_radius(variable, root_above(sum(Fraction(r) ** 2 for r in reach), 2))  # type: ignore[arg-type]

    def _size(self, monomial: Monomial, value: complex) -> Fraction | None:
        """Return a bound on the modulus of a term, or None."""
        size = _modulus_above(value)
        for letter in monomial:
            if letter.variable in self.open:
                return None
            size *= Fraction(self.radius[letter.variable])
        return size

    def _supremum(self, monomial: Monomial, value: complex) -> Fraction | None:
        """Return a bound on the real part of a term, or None."""
        if not monomial:
            return Fraction(value.real)
        if len(monomial) == 1 and monomial[0] & REAL and value.real:
            side = self._side((monomial[0], 0), 1 if value.real > 0 else -1)
            return abs(Fraction(value.real)) * Fraction(side) if side < math.inf else None
        return (
            Fraction(0) if value.real <= 0 and _is_square(monomial) else self._size(monomial, value)
        )

    def by_leading_power(self, pairs: Pairs, leaders: int = 0) -> None:
        """Bound a variable whose own highest power outweighs the other terms.

        The real part of the sum is nonnegative, and negative squares lead; or else each of the
        first `leaders` terms is, in modulus, at most the sum of all the others.
        """
        pure = [
            at
            for at, (monomial, value) in enumerate(pairs[:leaders] if leaders else pairs)
            if monomial
            and monomial[0].variable == monomial[-1].variable
            and (leaders or (value.real < 0 and _is_square(monomial)))
        ]
        if not pure:
            return
        bounds = [(self._size if leaders else self._supremum)(*pair) for pair in pairs]
        total, unknown = sum(filter(None, bounds), Fraction(0)), sum(b is None for b in bounds)
        holding = defaultdict(list)
        for at, (monomial, _) in enumerate(pairs):
            for variable in {letter.variable for letter in monomial}:
                holding[variable].append(at)
        highest = {
            pairs[at][0][0].variable: at for at in sorted(pure, key=lambda a: len(pairs[a][0]))
        }
        for variable, leader in highest.items():
            own = holding[variable]
            if unknown > sum(bounds[at] is None for at in own):
                continue
            powers: dict[int, Fraction] = defaultdict(Fraction)
            powers[0] = total - sum(filter(None, (bounds[at] for at in own)))
            for at in own:
                monomial, value = pairs[at]
                rest = tuple(letter for letter in monomial if letter.variable != variable)
                if at == leader:
                    exact = Fraction(value.real) ** 2 + Fraction(value.imag) ** 2 * bool(leaders)
                    size: Fraction | None = -exact / _modulus_above(value)
                else:
                    size = Fraction(0) if bounds[at] == 0 else self._size(rest, value)
                if size is None:
                    break
                powers[len(monomial) - len(rest)] += size
            else:
                self._set_radius(variable, _last_root(powers))

    def by_intervals(self, pairs: Pairs) -> None:
        """Bound each coordinate of the linear part by the most that the rest can be."""
        slopes: dict[Coordinate, Fraction] = defaultdict(Fraction)
        for monomial, value in pairs:
            for coordinate, factor in _parts(monomial[0]) if len(monomial) == 1 else ():
                slopes[coordinate] += Fraction((value * factor).real)
        rest = [self._supremum(*pair) for pair in pairs if len(pair[0]) != 1] if slopes else [None]
        if any(bound is None for bound in rest):
            return
        sides = {c: self._side(c, 1 if slope > 0 else -1) for c, slope in slopes.items() if slope}
        most = {c: abs(slopes[c]) * Fraction(side) for c, side in sides.items() if side < math.inf}
        total = sum(filter(None, rest), Fraction(0)) + sum(most.values())
        for coordinate in sides:
            if len(most) + (coordinate not in most) == len(sides):
                slope = slopes[coordinate]
                limit = root_above((total - most.get(coordinate, 0)) / abs(slope))
                self._set_side(coordinate, -1 if slope > 0 else 1, limit)

    def by_ellipsoid(self, pairs: Pairs) -> None:
        """Bound the variables on which the quadratic part is negative definite."""
        inside = {m[0] for m, value in pairs if len(m) == 2 and value.real < 0 and _is_square(m)}
        if len(inside) < 2 or all(not m or _is_square(m) for m, _ in pairs):
            return
        coordinates = [part for variable in sorted(inside) for part, _ in _parts(variable)]
        index = {coordinate: at for at, coordinate in enumerate(coordinates)}
        quadratic: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
        linear, constant = [Fraction(0)] * len(index), Fraction(0)
        for monomial, value in pairs:
            if len(monomial) not in (1, 2) or any(a.variable not in inside for a in monomial):
                if (bound := self._supremum(monomial, value)) is None:
                    return
                constant += bound
                continue
            for choice in itertools.product(*map(_parts, monomial)):
                share = Fraction((value * math.prod(factor for _, factor in choice)).real)
                i, j = index[choice[0][0]], index[choice[-1][0]]
                if len(choice) == 1:
                    linear[i] += share
                else:
                    quadratic[i, j] -= share / 2
                    quadratic[j, i] -= share / 2
        axes = enclose(quadratic, linear, constant)
        for variable in inside if axes else ():
            centres, squares = zip(*(axes[index[part]] for part, _ in _parts(variable)))  # type: ignore[index]
            terms = (
                root_above(Fraction(sum(c * c for c in centres)), 2),
                root_above(max(squares), 2),
            )
            self._set_radius(variable, root_above(sum(map(Fraction, terms), Fraction(0))))

    def use(self, constraint: Constraint | Pairs) -> None:
        """Apply every rule to a constraint, or to terms whose sum has a nonnegative real part."""
        if isinstance(constraint, list):
            self.by_leading_power(constraint)
            self.by_intervals(constraint)
            self.by_ellipsoid(constraint)
            return
        entries, size = constraint.entries, constraint.size
        if constraint.relation == "==":
            for factor in (1, -1) if constraint.real_valued else (1, -1, 1j, -1j):
                self.use([(monomial, factor * value) for monomial, value in entries[0].items()])
            self.by_leading_power(list(entries[0].items()), len(entries[0]))
            return
        for i in range(size):
            self.use(list(entries[i * size + i].items()))
            for j in range(i):
                # |P_ij| <= P_ii + P_jj
                parts = entries[i * size + j], entries[i * size + i], entries[j * size + j]
                if parts[0]:
                    self.by_leading_power(
                        [p for part in parts for p in part.items()], len(parts[0])
                    )


def derive_radii(model: Model, cutoff: float | None = None) -> dict[Letter, float]:
    """Return a bound on each variable's modulus over the feasible set; infinity if none is found.

    With a `cutoff`, the bounds hold at the feasible points whose objective is at least that good.
    """
    sources: list[Constraint | Pairs] = [
        *sorted(model.constraints, key=lambda c: sum(map(len, c.entries)))
    ]
    if cutoff is not None:
        pairs = [(monomial, -model.sense * value) for monomial, value in model.objective.items()]
        sources.append([*pairs, ((), model.sense * cutoff)])
    bounds = _Bounds(model.variables)

    def use(source: Constraint | Pairs) -> None:
        try:
            bounds.use(source)
        except OverflowError:
            return  # a bound beyond the floats is no bound

    queue, waiting = deque(range(len(sources))), set(range(len(sources)))
    users: dict[Letter, set[int]] = defaultdict(set)
    while queue and bounds.open:
        at = queue.popleft()
        waiting.remove(at)
        source = sources[at]
        parts = [dict(source)] if isinstance(source, list) else source.entries
        variables = {letter.variable for part in parts for monomial in part for letter in monomial}
        if variables.isdisjoint(bounds.open):
            continue
        use(source)
        for variable in variables:
            users[variable].add(at)
        for again in sorted(set().union(*(users[variable] for variable in bounds.news)) - waiting):
            waiting.add(again)
            queue.append(again)
        bounds.news.clear()
    terms = itertools.accumulate(len(part) for c in model.constraints for part in c.entries)
    for _ in range(_TIGHTENING_ROUNDS if all(count <= _TIGHTENED_TERMS for count in terms) else 0):
        before = dict(bounds.radius)
        for source in sources:
            use(source)
        if bounds.radius == before:
            break
    return bounds.radius
