"""What a solve returns."""

import math
import time
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hpoly._errors import SolverError
from hpoly.algebra.constraint import Constraint
from hpoly.algebra.letters import REAL
from hpoly.algebra.point import Point, apply_linear, problem_point
from hpoly.algebra.printing import UNICODE, format_monomial, write
from hpoly.api.display import Summary, Table, format_cell
from hpoly.points import from_moments as search
from hpoly.points.evaluation import Checker
from hpoly.points.local import LocalSolver
from hpoly.points.rank_one import RankOne
from hpoly.proof.tree import Certificate, build_certificate
from hpoly.relaxation.moments import Moments
from hpoly.sdp.solution import Status
from hpoly.search.outcome import Outcome

if TYPE_CHECKING:
    from hpoly.api.relaxation import Relaxation

_SHORTEST_SEARCH = 1.0  # seconds allowed for points, however short the time limit was


class Result(Summary):
    """The bound that a relaxation gives, its proof, and the best point found.

    Points are searched for when first asked for, by `point`, `value`, `gap`, `minimizers` or
    display.

    Attributes
    ----------
    status : Status
        How the solve ended.
    bound : float
        The solver's bound: lower for a minimum, upper for a maximum. It is infinite if the status
        is ``infeasible`` or ``unbounded``. After an early stop it is the certified bound, and
        infinite if there is none and the solver was far from converged.
    certified_bound : float or None
        A bound that holds in spite of solver error and round-off.
    relaxation : Relaxation
        The relaxation that gave the bound.
    solver : str
        The solver that gave it; ``"clarabel"`` also where it took over from the native one.
    iterations : int
        The solver's iterations, where it reports them.
    error : float
        The largest relative residual or duality gap of the SDP's solution.
    interrupted : bool
        Whether Ctrl-C ended the solve.
    times : dict
        Seconds by stage.
    steps : Table
        The relaxations that `Problem.solve` went through; empty for `Relaxation.solve`.
    """

    def __init__(
        self,
        relaxation: "Relaxation",
        outcome: Outcome,
        asked: str,
        times: dict[str, float],
        time_limit: float,
    ) -> None:
        answer = outcome.answer
        self.status, self.bound, self.certified_bound = (
            answer.status,
            outcome.bound,
            outcome.certified,
        )
        self.relaxation, self.times, self.steps = relaxation, times, Table([])
        self.solver, self.iterations, self.error = answer.solver, answer.iterations, answer.error
        self.interrupted = answer.interrupted
        self._outcome, self._asked, self._time_limit = outcome, asked, time_limit
        self._model = relaxation._plan.program.model
        converged = self.bound if answer.status == Status.OPTIMAL else None
        self._trusted_bound = converged if self.certified_bound is None else self.certified_bound

    @cached_property
    def _moments(self) -> Moments:
        outcome = self._outcome
        if outcome.answer.x is None or outcome.assembly is None or outcome.presolved is None:
            raise SolverError(f"a result whose status is {self.status} has no moments")
        return Moments(outcome.assembly, outcome.presolved.restore_primal(outcome.answer.x))

    def moment(self, expression: Any) -> Any:
        """Return L(p), the relaxation's stand-in for the value of an expression.

        Parameters
        ----------
        expression : Polynomial or PolynomialArray
            Its monomials must occur in the relaxation, or vanish by symmetry.

        Returns
        -------
        float, complex or ndarray
        """
        return apply_linear(expression, self._moments)

    @cached_property
    def certificate(self) -> Certificate | None:
        """The proof of `certified_bound`, or None where there is none."""
        assembly, proof = self._outcome.assembly, self._outcome.proof
        if self.certified_bound is None or assembly is None or proof is None:
            return None
        return build_certificate(assembly, proof, self.certified_bound)

    @cached_property
    def _fitted(self) -> np.ndarray:
        cliques = (clique for clique, _ in self.relaxation._ordered_cliques)
        return RankOne(self._model.variables, cliques, self._moments).stitched()

    @property
    def fitted_point(self) -> Point:
        """The point that best fits the moments of orders 1 and 2. It need not be feasible."""
        return problem_point(self._model.variables, self._fitted)

    def mismatches(self) -> list[tuple[Constraint, float]]:
        """Return each constraint with abs(L(g) - g(`fitted_point`)), the largest first.

        The differences are relative to the constraint's largest coefficient. They show where the
        relaxation is loose.
        """
        checker = Checker(self._model)
        entries = checker.entries
        moments = np.array([self._moments.get(monomial) for monomial in entries.monomials])
        gaps = np.nan_to_num(abs(entries.coefficients @ moments - entries(self._fitted)))
        gaps = np.maximum.reduceat(gaps, checker.starts) if len(gaps) else gaps
        gaps = gaps / np.maximum(checker.largest, 1e-300)
        return [
            (self._model.constraints[at], float(gaps[at]))
            for at in np.argsort(-gaps, kind="stable")
        ]

    def _search(self, solver: LocalSolver) -> search.Found:
        if self._outcome.answer.x is None:
            return search.Found()
        start = time.perf_counter()
        cliques = self.relaxation._ordered_cliques
        found = search.find_points(self._model, cliques, self._moments, self._trusted_bound, solver)
        self.times["points"] = time.perf_counter() - start
        return found

    @cached_property
    def _found(self) -> search.Found:
        deadline = time.monotonic() + max(self._time_limit, _SHORTEST_SEARCH)
        return self._search(LocalSolver(self._model, deadline))

    @cached_property
    def point(self) -> Point | None:
        """The best point found that satisfies the problem's constraints, or None."""
        best = self._found.best
        return None if best is None else problem_point(self._model.variables, best.point)

    @property
    def value(self) -> float | None:
        """The objective at `point`, or None."""
        return None if self._found.best is None else self._found.best.value

    @property
    def gap(self) -> float | None:
        """(value - bound) / max(abs(value), 1) for a minimum, with the certified bound if any."""
        if self.value is None:
            return None
        bound = self.bound if self.certified_bound is None else self.certified_bound
        return self._model.sense * (self.value - bound) / max(abs(self.value), 1.0)

    @cached_property
    def minimizers(self) -> list[Point]:
        """The points found whose gap is within 1e-5; one stands for a whole continuum of phases."""
        model, bound, found = self._model, self._trusted_bound, self._found
        if found.best is None or not search.closes_gap(model, found.best.value, bound):
            return []
        closed = [p.point for p in found.points if search.closes_gap(model, p.value, bound)]
        points = search.distinct_minimizers(model, closed or [found.best.point])
        return [problem_point(model.variables, point) for point in points]

    def _why_uncertified(self) -> str:
        proof = self._outcome.proof
        if self.status == Status.UNBOUNDED:
            return "the relaxation gives no finite bound"
        if proof is None:
            return "the solver returned no dual solution"
        if not proof.unbounded:
            return "the solver's answer is too inexact to prove"
        names = [format_monomial((letter,)) for letter in proof.unbounded[:4]]
        names += ["..."] * (len(proof.unbounded) > 4)
        return f"no bound on {', '.join(names)} follows from the constraints; add one"

    def _advice(self) -> str:
        relaxation = self.relaxation
        higher = f"a higher order, relax(d={max(relaxation.orders) + 1})"
        if self.status == Status.UNBOUNDED:
            return f"{higher}, or bounds on the variables such as abs(z) ** 2 <= c"
        if self._found.lacks_ipopt and self.point is None:
            return "pip install casadi, whose Ipopt finds feasible points at this size"
        if self.status == Status.STOPPED:
            return "a longer time_limit"
        if self.status == Status.FAILED:
            return "tighter bounds on the variables, or units that bring them near 1"
        options = ["result.relaxation.refine()"] * (relaxation.k is not None) + [higher]
        if relaxation.hierarchy == "complex" and not all(z & REAL for z in self._model.variables):
            options.append("normal=1 or hierarchy='conjugate'")
        return "\n".join([*options, "or prob.solve(), which climbs by itself"])

    def _title(self) -> str:
        return f"Result: {self.status}"

    def _facts(self) -> list[tuple[str, str]]:
        certified = format_cell(self.certified_bound)
        if self.certified_bound is None:
            certified = f"None: {self._why_uncertified()}"
        facts = [("bound", format_cell(self.bound)), ("certified bound", certified)]
        if self.point is not None:
            facts += [("value", format_cell(self.value)), ("gap", f"{self.gap:.2e}")]
            facts.append(("point", write(self.point, UNICODE)))
            facts.append(("minimizers", str(len(self.minimizers) or "none shown to be optimal")))
        elif math.isfinite(self.bound):
            facts.append(("point", "no feasible point was found"))
        solver = self.solver + (f", {self.iterations} iterations" if self.iterations else "")
        if self.solver != self._asked:
            solver += f" (the {self._asked} solver failed)"
        facts += [("relaxation", str(self.relaxation._plan.options)), ("solver", solver)]
        facts.append(
            ("seconds", ", ".join(f"{name} {value:.2f}" for name, value in self.times.items()))
        )
        if len(self.steps) > 1:
            facts.append(("steps", repr(self.steps)))
        if self.status != Status.INFEASIBLE and not self.minimizers:
            facts.append(("try next", self._advice()))
        return facts
