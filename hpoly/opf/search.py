"""The ways to tighten order 1. No one of them is best on every grid, so they share the time."""

import functools
import math
import time
from typing import Any, Protocol

import numpy as np

from hpoly import Problem, Relaxation, TooLargeError
from hpoly.opf.cuts import Ranges
from hpoly.opf.formulation import Formulation
from hpoly.opf.looseness import worst
from hpoly.opf.study import Record

_TOL, _RANGE_TOL = 1e-7, 1e-5
_BRANCHES_A_ROUND = 10
_WHOLE_SECONDS = 2.0  # a relaxation this cheap is solved without term sparsity
_HIGHEST_ORDER = 4
_SMALL_GRID = 500  # buses; a larger grid tries order 1.5 in the cheaper complex hierarchy first
_ORDER_TWO_SECONDS = 60  # beyond this estimate, order 2 on the whole grid fills far too much


def _quartic_limits(model: Formulation, branch: int) -> list[Any]:
    """Return the limits of a branch as quartics."""
    rating = float(model.network.ratings[branch])
    return [abs(flow) <= rating for flow in model.flows[branch]] if rating < math.inf else []


class _Move(Protocol):
    def prepare(self) -> float:
        """Get the next step ready, and return its estimated seconds; infinity if there is none."""

    def run(self) -> None:
        """Take the step that was prepared."""


class _Tightened:
    """The problem with all cuts so far, which hold for the points that cost up to `ceiling`."""

    def __init__(self, record: Record, first: Relaxation) -> None:
        self._record, self.ranges, self.ceiling = record, Ranges(record.model), math.inf
        self.d: int | str = 1 if max(first.orders) == 1 else "min"
        self.k = None if self.d == 1 else first.k
        self.seconds = first.estimated_seconds

    def problem(self) -> Problem:
        return self._record.model.problem.copy().subject_to(self.ranges.cuts())

    def step(self, name: str) -> None:
        self._record.step(name, self.problem().relax(self.d, self.k), _TOL, self.ceiling)


class _WholeGrid:
    """Order 1.5, which is 2 on every clique with a rated branch, and then order 2."""

    def __init__(self, record: Record, hierarchy: str | None) -> None:
        self._record, model = record, record.model
        if len(model.voltages) <= _SMALL_GRID:
            stages = [(1.5, "conjugate"), (2, "complex")]
        else:
            stages = [(1.5, "complex"), (1.5, "conjugate")]
        self._stages = list(dict.fromkeys((order, hierarchy or own) for order, own in stages))
        self._problem = model.problem.copy()
        if model.line_limits in ("cone", "current"):
            self._problem.subject_to(_quartic_limits(model, at) for at in range(len(model.flows)))

    def prepare(self) -> float:
        while self._stages:
            order, hierarchy = self._stages.pop(0)
            self._name = f"order {order}, {hierarchy}"
            if order == 2:
                self._next = self._problem.relax(
                    2, 1, hierarchy=hierarchy, first_order=True, assign="first"
                )
                if self._next.estimated_seconds <= _ORDER_TWO_SECONDS:
                    return self._next.estimated_seconds
            else:
                self._next = self._problem.relax("min", 1, hierarchy=hierarchy)
                if max(self._next.orders) > 1:
                    return self._next.estimated_seconds
        return math.inf

    def run(self) -> None:
        self._record.step(self._name, self._next, _TOL)


class _RaiseBuses:
    """A higher order on the stars of the buses where the relaxation is loosest."""

    def __init__(self, record: Record, tightened: _Tightened, hierarchy: str) -> None:
        self._record, self._tightened, self._hierarchy = record, tightened, hierarchy
        self._buses: set[int] = set()
        self._order, self._looseness = 2, record.looseness

    def prepare(self) -> float:
        model, loose = self._record.model, self._looseness
        ends, count = model.network.ends, len(model.voltages)
        if len(self._buses) == count:
            self._order += 1
        if loose is None or self._order > _HIGHEST_ORDER:
            return math.inf
        rank = np.bincount(ends.ravel(), np.repeat(loose.rank, 2), count)
        more = 3 + count // 300 + len(self._buses) // 4
        self._buses.update(worst([rank, rank, loose.balance], more, self._buses))
        touched = np.flatnonzero(np.isin(ends, list(self._buses)).any(axis=1)).tolist()
        quartics = [limit for branch in touched for limit in _quartic_limits(model, branch)]
        raised = [
            *quartics,
            *(limit for bus in sorted(self._buses) for limit in model.balances[bus]),
        ]
        problem, self._ceiling = (
            self._tightened.problem().subject_to(quartics),
            self._tightened.ceiling,
        )
        options: dict[str, Any] = {"hierarchy": self._hierarchy, "first_order": True}
        options["orders"] = dict.fromkeys(raised, self._order)
        self._next = problem.relax(self._tightened.d, None, **options)
        if self._next.estimated_seconds > _WHOLE_SECONDS:
            self._next = problem.relax(self._tightened.d, 1, **options)
        return self._next.estimated_seconds

    def run(self) -> None:
        name = f"order {self._order} at {len(self._buses)} buses, {self._hierarchy}"
        self._record.step(name, self._next, _TOL, self._ceiling)
        self._looseness = self._record.looseness


class _TightenRanges:
    """Proved ranges for the loosest branches, among the points no dearer than the dispatch."""

    def __init__(self, record: Record, tightened: _Tightened) -> None:
        self._record, self._tightened, self._looseness = record, tightened, record.looseness
        self._resting: set[int] = set()
        self._bound, self._sweep_bound = record.certified_bound, -math.inf

    def prepare(self) -> float:
        if self._looseness is None or not len(self._looseness.flow):
            return math.inf
        if len(self._resting) == len(self._looseness.flow):
            if not self._has_risen(self._sweep_bound, 1e-3):
                return math.inf
            self._resting, self._sweep_bound = set(), self._bound
        measures = [self._looseness.flow, self._looseness.rank]
        self._branches = worst(measures, _BRANCHES_A_ROUND, self._resting)
        return 5 * len(self._branches) * self._tightened.seconds

    def _has_risen(self, before: float, share: float) -> bool:
        """Tell whether the bound has closed a share of the gap that it left before."""
        room = min(self._record.cutoff - self._bound, abs(self._bound))
        return self._bound - before > share * room

    def _minimum(self, problem: Problem, objective: Any) -> float:
        if not self._record.seconds_left:
            return -math.inf
        relaxation = problem.minimize(objective).relax(self._tightened.d, self._tightened.k)
        result = self._record.solve(relaxation, _RANGE_TOL)
        if result.interrupted:
            raise KeyboardInterrupt
        proved = result.certified_bound
        return proved if proved is not None and math.isfinite(proved) else -math.inf

    def run(self) -> None:
        record, tightened, model = self._record, self._tightened, self._record.model
        tightened.ceiling = record.cutoff
        buses: set[int] = set()
        cutoff = (
            [model.problem.objective <= record.cutoff + 1e-6 * abs(record.cutoff)]
            if record.point
            else []
        )
        for done, branch in enumerate(self._branches):
            record.progress.show(
                f"tightening the ranges of branch {done + 1} of {len(self._branches)}"
            )
            minimum = functools.partial(self._minimum, tightened.problem().subject_to(cutoff))
            for bus in sorted(set(model.network.ends[branch].tolist()) - buses):
                buses.add(bus)
                tightened.ranges.tighten_bus(bus, minimum)
            tightened.ranges.tighten_branch(branch, minimum)
        if record.seconds_left:
            tightened.step(f"order 1, ranges of {len(self._branches)} branches tightened")
            before, self._bound, self._looseness = (
                self._bound,
                record.latest_bound,
                record.looseness,
            )
            # Branches that stop paying make way for others, until those pay.
            self._resting = (
                set() if self._has_risen(before, 0.1) else self._resting | set(self._branches)
            )


def climb(record: Record, first: Relaxation, gap: float, hierarchy: str | None) -> None:
    """Tighten until the gap closes. The move that will have had the least time goes next."""
    tightened = _Tightened(record, first)
    tightened.step("order 1 with cuts")
    if record.is_settled(gap):
        return
    moves: list[_Move] = [
        _WholeGrid(record, hierarchy),
        _RaiseBuses(record, tightened, hierarchy or "conjugate"),
        _TightenRanges(record, tightened),
    ]
    spent = dict.fromkeys(moves, 0.0)
    estimates: dict[_Move, float] = {}
    while moves and record.seconds_left and not record.is_settled(gap):
        unready = [move for move in moves if move not in estimates]
        move = unready[0] if unready else min(moves, key=lambda move: spent[move] + estimates[move])
        start = time.monotonic()
        try:
            if unready:
                estimates[move] = move.prepare()
            elif estimates.pop(move) < record.seconds_left:
                move.run()
            else:
                moves.remove(move)
        except TooLargeError:
            moves.remove(move)
        spent[move] += time.monotonic() - start
