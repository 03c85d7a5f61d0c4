"""From a starting point to a checked feasible point."""

import importlib.util
import time
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpoly.algebra.model import Model
from hpoly.points.evaluation import Checker
from hpoly.points.smooth import SmoothProgram

_SMALL = 60  # real unknowns up to which SciPy goes first
_LARGEST_FOR_SCIPY = 300


class Feasible(NamedTuple):
    """A point that passed the check, and its objective."""

    value: float
    point: np.ndarray


class LocalSolver:
    """Refines points of one model, with the `solver` "scipy" or "ipopt", or by its size."""

    def __init__(self, model: Model, deadline: float, solver: str | None = None) -> None:
        self._model, self.deadline = model, deadline
        self.checker = Checker(model)
        self._program = SmoothProgram(model)
        self._unknowns = int(self._program.free.sum())
        self.is_small = self._unknowns <= _SMALL
        has_ipopt = importlib.util.find_spec("casadi") is not None
        self._uses_ipopt = solver == "ipopt" or (solver is None and has_ipopt and not self.is_small)
        self.lacks_ipopt = solver is None and self._unknowns > _LARGEST_FOR_SCIPY and not has_ipopt

    @cached_property
    def _ipopt(self) -> Any:
        from hpoly.points.ipopt import Ipopt

        return Ipopt(self._program, self.deadline)

    def check(self, point: np.ndarray) -> Feasible | None:
        """Return the point with its objective if it is feasible."""
        with np.errstate(all="ignore"):
            value = self.checker.value(point)
            feasible = np.isfinite(value) and self.checker.is_feasible(point)
        return Feasible(value, point) if feasible else None

    def refine(self, start: np.ndarray) -> Feasible | None:
        """Return the start or the local optimum from it, whichever is feasible and better."""
        found = [self.check(start)]
        if self._unknowns and not self.lacks_ipopt and time.monotonic() < self.deadline:
            with np.errstate(all="ignore"):
                coordinates = self._program.coordinates(start)
                if self._uses_ipopt:
                    coordinates = self._ipopt.refine(coordinates)
                else:
                    from hpoly.points import slsqp

                    coordinates = slsqp.refine(self._program, coordinates, self.deadline)
            found.insert(0, self.check(self._program.point(coordinates)[: len(start)]))
        # A start that is barely infeasible can look better than the exact optimum beside it.
        if found[0] and found[-1]:
            gain = self._model.sense * (found[0].value - found[-1].value)
            return found[-1] if gain > 1e-6 * abs(found[0].value) + 1e-7 else found[0]
        return found[0] or found[-1]
