"""Climbing the hierarchy, cheapest step first, until the gap closes."""

import contextlib
import copy
import heapq
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hpoly._errors import TooLargeError
from hpoly._progress import Progress
from hpoly.algebra.letters import REAL, UNIT
from hpoly.algebra.model import Model
from hpoly.api.display import Table
from hpoly.api.relaxation import Relaxation
from hpoly.api.result import Result
from hpoly.points import from_moments as search
from hpoly.points.local import Feasible, LocalSolver
from hpoly.relaxation.estimate import basis_words
from hpoly.relaxation.plan import Options, make_plan, plan_cover
from hpoly.relaxation.program import Program, lower
from hpoly.sdp.solution import Status

_EXTRA_ORDERS = 6
_DENSE_SECONDS = 0.1  # a relaxation this cheap isn't worth splitting by term sparsity
_SECONDS_PER_BASIS_WORD = 1e-3  # the least that a step costs, known before its blocks are
_MANY_CLIQUES = 8


class _Ladder:
    """The steps still open, by estimated seconds, and the best bound and points so far."""

    def __init__(self, model: Model, solver: str, deadline: float) -> None:
        self._model, self._solver, self._deadline = model, solver, deadline
        self._programs: dict[str, Program] = {}
        self._queue: list[tuple[float, int, Any]] = []
        self._serial, self._seen = itertools.count(), set()  # type: ignore[var-annotated]
        self._local = LocalSolver(model, deadline)
        self._highest = self._program("complex").support.order + _EXTRA_ORDERS
        self.best: Result | None = None
        self.point: Feasible | None = None
        self._listed: tuple[Feasible, ...] = ()
        self.rows: list[dict[str, Any]] = []
        self._offer(Options())

    def _program(self, hierarchy: str) -> Program:
        if hierarchy not in self._programs:
            self._programs[hierarchy] = lower(self._model, hierarchy)
        return self._programs[hierarchy]

    def _push(self, seconds: float, step: Relaxation | Callable[[], Relaxation]) -> None:
        heapq.heappush(self._queue, (seconds, next(self._serial), step))

    def _offer(self, options: Options) -> None:
        """Queue an order; its blocks are found only when its turn comes."""
        program = self._program(options.hierarchy)
        options, cover = plan_cover(program, options)
        if str(options) in self._seen or max(cover.orders) > self._highest:
            return
        self._seen.add(str(options))

        def build() -> Relaxation:
            start = time.perf_counter()
            plan = make_plan(program, options, cover, verbose=False)
            if plan.size.seconds > _DENSE_SECONDS and max(cover.orders) > 1:
                sparse = replace(options, k=1, term="min-fill", first_order=True)
                self._push(plan.size.seconds, Relaxation(plan, 0.0))
                plan = make_plan(program, sparse, cover, verbose=False)
            return Relaxation(plan, time.perf_counter() - start)

        self._push(min(basis_words(program.support, cover), 1e100) * _SECONDS_PER_BASIS_WORD, build)

    def _offer_successors(self, result: Result, improved: bool) -> None:
        relaxation = result.relaxation
        options, seconds = relaxation._plan.options, relaxation.estimated_seconds
        if options.k is not None:
            self._push(seconds, relaxation.refine)
        if (
            len(relaxation.orders) >= _MANY_CLIQUES
            and improved
            and result._outcome.answer.x is not None
        ):
            count = max(4, len(options.orders))
            self._push(seconds, lambda: relaxation.raise_orders(result, count))
        plain = Options(d=relaxation.d, hierarchy=options.hierarchy)
        self._offer(replace(plain, d=relaxation.d + 1))
        if options.hierarchy == "complex" and not all(z & REAL for z in self._model.variables):
            if relaxation.d > 1 and not all(z & (REAL | UNIT) for z in self._model.variables):
                self._offer(replace(plain, normal=min(options.normal + 1, relaxation.d - 1)))
            self._offer(Options(hierarchy="conjugate"))

    def next_step(self) -> Relaxation | None:
        """Return the cheapest step that is new and is expected to end in time."""
        while self._queue:
            seconds, _, step = heapq.heappop(self._queue)
            if self.best is not None and seconds > self._deadline - time.monotonic():
                return None
            if isinstance(step, Relaxation):
                key = step.hierarchy, step._plan.structure
                if key not in self._seen:
                    self._seen.add(key)
                    return step
                continue
            with contextlib.suppress(TooLargeError if self.best is not None else ()):  # type: ignore[arg-type]
                relaxation = step()
                self._push(relaxation.estimated_seconds, relaxation)
        return None

    def _merit(self, result: Result) -> tuple[bool, float]:
        """Rank results: a proved or converged bound beats any other, and then the tighter wins."""
        bound = result._trusted_bound
        if result.status == Status.INFEASIBLE and not self.point:
            return True, math.inf
        return bound is not None, -math.inf if bound is None else self._model.sense * bound

    def take(self, relaxation: Relaxation, verbose: bool | None) -> None:
        """Solve one step, and queue those that follow from it."""
        start = time.monotonic()
        result = relaxation.solve(
            self._solver, time_limit=max(0, self._deadline - start), verbose=verbose
        )
        improved = self.best is None or self._merit(result) > self._merit(self.best)
        if improved:
            self.best, self._listed = result, ()
        row = {"relaxation": str(relaxation._plan.options), "max_block": relaxation.max_block}
        row |= {
            "status": result.status,
            "bound": result.bound,
            "certified_bound": result.certified_bound,
        }
        self.rows.append(row | {"value": None, "seconds": time.monotonic() - start})
        if result.interrupted:
            raise KeyboardInterrupt
        found = result._search(self._local).points
        if improved:
            self._listed = found
        known = filter(None, [*found, self.point])
        self.point = min(known, key=lambda point: self._model.sense * point.value, default=None)
        self.rows[-1].update(
            value=self.point and self.point.value, seconds=time.monotonic() - start
        )
        self._offer_successors(result, improved)

    def is_settled(self, gap: float) -> bool:
        """Tell whether the gap is closed, or the problem is infeasible."""
        if self.best is None or not self.point:
            return self.best is not None and self.best.status == Status.INFEASIBLE
        return search.closes_gap(self._model, self.point.value, self.best._trusted_bound, gap)

    def result(self, settled: bool, interrupted: bool) -> Result:
        """Return the best bound with the best points."""
        assert self.best is not None
        result = copy.copy(self.best)
        result._found = search.Found(self.point, self._listed, self._local.lacks_ipopt)
        result.steps, result.interrupted = Table(self.rows), interrupted
        if settled:
            result.status = Status.OPTIMAL if self.point else Status.INFEASIBLE
        elif interrupted or any(row["status"] != Status.UNBOUNDED for row in self.rows):
            result.status = Status.STOPPED
            if result._trusted_bound is None:
                result.bound = -self._model.sense * math.inf
        return result


def climb(model: Model, gap: float, time_limit: float, solver: str, verbose: bool | None) -> Result:
    """Solve ever stronger relaxations, and return the best bound and points found."""
    ladder = _Ladder(model, solver, time.monotonic() + time_limit)
    interrupted = False
    try:
        with Progress("climb", verbose) as progress:
            while not ladder.is_settled(gap) and (step := ladder.next_step()) is not None:
                progress.show(f"step {len(ladder.rows) + 1}, {step._plan.options}")
                with contextlib.suppress(TooLargeError if ladder.best is not None else ()):  # type: ignore[arg-type]
                    ladder.take(step, verbose)
    except KeyboardInterrupt:
        if ladder.best is None:
            raise
        interrupted = True
    return ladder.result(ladder.is_settled(gap), interrupted)
