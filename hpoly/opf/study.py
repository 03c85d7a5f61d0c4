"""The best bound and dispatch of a case so far, and the steps that gave them."""

import importlib.util
import math
import time
from typing import Any

import numpy as np

from hpoly import NotInstalledError, Relaxation, Result, Status, Table
from hpoly._progress import Progress
from hpoly.opf import dispatch_check as solution
from hpoly.opf import looseness
from hpoly.opf.formulation import Formulation
from hpoly.opf.network import Network
from hpoly.opf.report import Report, dispatch_tables

_CHEAP_LOCAL_BUSES = 500  # up to here each better bound is followed by a new local solve


class Record:
    """Solves relaxations of one formulation, and keeps what they show.

    Attributes
    ----------
    looseness : Looseness or None
        Of the latest relaxation that was solved well.
    """

    def __init__(
        self,
        network: Network,
        line_limits: str,
        solver: str,
        start: float,
        deadline: float,
        progress: Progress,
    ) -> None:
        self._solver, self._start, self._deadline, self.progress = solver, start, deadline, progress
        self.model = Formulation(network, line_limits)
        self._exact = self.model if line_limits == "cone" else Formulation(network, "cone")
        self.point: solution.OperatingPoint | None = None
        self.bound = self.certified_bound = self.latest_bound = -math.inf
        self.looseness: looseness.Looseness | None = None
        self.status, self.missing_package = Status.STOPPED, ""
        self._steps: list[dict[str, Any]] = []
        self._tried_flat, self._step_start = False, start

    @property
    def seconds_left(self) -> float:
        """The time until the limit, or zero."""
        return max(0.0, self._deadline - time.monotonic())

    @property
    def cutoff(self) -> float:
        """The cost of the best dispatch; points that cost more may be cut off."""
        return math.inf if self.point is None else self.point.cost

    @property
    def gap(self) -> float | None:
        """The certified gap, if there is a dispatch and a bound."""
        if self.point is None or not math.isfinite(self.certified_bound):
            return None
        return (self.point.cost - self.certified_bound) / max(abs(self.point.cost), 1.0)

    def is_settled(self, gap: float) -> bool:
        """Tell whether the gap is closed, or the case is proved infeasible."""
        return self.certified_bound == math.inf or (self.gap is not None and self.gap <= gap)

    def solve(self, relaxation: Relaxation, tol: float) -> Result:
        """Solve a relaxation in the time left."""
        return relaxation.solve(self._solver, tol, self.seconds_left, verbose=False)

    def step(
        self, name: str, relaxation: Relaxation, tol: float = 1e-8, ceiling: float = math.inf
    ) -> None:
        """Solve and record a relaxation, whose cuts hold for points that cost up to `ceiling`."""
        self.progress.show(f"{name}, blocks up to {relaxation.max_block}" + self._gap_text())
        result = self.solve(relaxation, tol)
        proved = (
            -math.inf if result.certified_bound is None else min(result.certified_bound, ceiling)
        )
        self.latest_bound = proved
        improved = proved > self.certified_bound or not self._steps
        if improved:
            self.status, self.certified_bound, self.bound = (
                result.status,
                proved,
                min(result.bound, ceiling),
            )
        row: dict[str, Any] = {
            "step": name,
            "max_block": relaxation.max_block,
            "status": result.status,
        }
        row |= {
            "bound": min(result.bound, ceiling),
            "certified_bound": proved if proved > -math.inf else None,
        }
        self._steps.append(row | {"value": None, "gap": None, "seconds": 0.0})
        try:
            if result.interrupted:
                raise KeyboardInterrupt
            self._follow_up(result, improved)
        finally:
            now = time.monotonic()
            self._steps[-1].update(
                value=self.point and self.point.cost, gap=self.gap, seconds=now - self._step_start
            )
            self._step_start = now

    def _follow_up(self, result: Result, improved: bool) -> None:
        starts: list[Any] = []
        if result.status in (Status.OPTIMAL, Status.INACCURATE):
            self.looseness = looseness.measure(self.model, result)
            starts.append(result.fitted_point)
            if self._exact is not self.model:
                starts[0] = self._exact.flat_start() | {
                    self._exact.voltages: starts[0][self.model.voltages]
                }
        cheap = improved and len(self.model.voltages) <= _CHEAP_LOCAL_BUSES
        if self.certified_bound < math.inf and (self.point is None or cheap):
            self.search(*starts)

    def search(self, *starts: Any) -> None:
        """Look for a dispatch from the starts, and once from a flat one, and check it."""
        flat, self._tried_flat = [self._exact.flat_start()] * (not self._tried_flat), True
        if not (starts or flat) or not self.seconds_left:
            return
        self.progress.show("looking for a dispatch" + self._gap_text())
        solver = "ipopt" if importlib.util.find_spec("casadi") else None
        try:
            found = self._exact.problem.solve_local(
                *starts, *flat, solver=solver, time_limit=self.seconds_left
            )
        except NotInstalledError:
            self.missing_package = "; a dispatch at this size needs Ipopt: pip install casadi"
            return
        if found is not None:
            point = solution.evaluate(self._exact.network, *self._exact.dispatch(found))
            if point.violation <= solution.TOLERANCE and point.cost < self.cutoff:
                self.point = point

    def _gap_text(self) -> str:
        return "" if self.gap is None else f"; the gap is {self.gap:.3%}"

    def _verdict(self, gap: float) -> str:
        if self.certified_bound == math.inf:
            return "infeasible, as the relaxation proves"
        if self.is_settled(gap):
            return f"certified within {100 * gap:g}% of optimal"
        if self.point is not None:
            return (
                "no certified bound" if self.gap is None else f"not certified within {100 * gap:g}%"
            )
        if self.status == Status.INFEASIBLE:
            return "infeasible according to the solver, without proof"
        return "no feasible dispatch found" + self.missing_package

    def report(self, name: str, gap: float, climbed: bool, interrupted: bool) -> Report:
        """Return what is known."""
        certified = self.point is not None and self.is_settled(gap)
        status = self.status
        if climbed and (self.point is not None or status != Status.INFEASIBLE):
            status = Status.OPTIMAL if certified else Status.STOPPED
        tables, network = {}, self.model.network
        if self.point is not None:
            loose = (
                np.full(len(network.ends), np.nan)
                if self.looseness is None
                else self.looseness.flow
            )
            tables = dispatch_tables(network, self.point, loose)
        return Report(
            case=name,
            status=status,
            value=None if self.point is None else self.point.cost,
            bound=self.bound,
            certified_bound=self.certified_bound if self.certified_bound > -math.inf else None,
            gap=self.gap,
            certified=certified,
            verdict=self._verdict(gap) + " (interrupted)" * interrupted,
            violation=None if self.point is None else self.point.violation,
            interrupted=interrupted,
            seconds=time.monotonic() - self._start,
            steps=Table(self._steps),
            **tables,
        )
