"""Runs the stages from a plan to a judged solution with its proof."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpoly._garbage import collector_paused
from hpoly._progress import Progress
from hpoly.points.from_moments import objective_unit
from hpoly.proof.ranges import derive_radii
from hpoly.relaxation.assembly import assemble
from hpoly.relaxation.layout import lay_out
from hpoly.relaxation.plan import Plan
from hpoly.relaxation.quarter_turn import quarter_turn
from hpoly.relaxation.scaling import scalings
from hpoly.sdp.model import BlockSDP
from hpoly.sdp.presolve import Presolved, presolve, unchanged
from hpoly.sdp.solution import Errors, Status
from hpoly.search.outcome import Outcome
from hpoly.search.proving import ACCEPTABLE, REPEATABLE_TERMS, best_proof
from hpoly.solvers import dispatch
from hpoly.solvers.settings import Settings


class Stopwatch:
    """Adds up the seconds of each stage."""

    def __init__(self, relax: float) -> None:
        self.seconds = {"relax": relax, "build": 0.0, "solve": 0.0, "certify": 0.0}

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Count the time of a `with` block."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += time.perf_counter() - start


def _attempts(
    plan: Plan, solver: str, settings: Settings, reduce: bool, progress: Progress, watch: Stopwatch
) -> Iterator[Outcome]:
    """Solve a relaxation in one scaling after another."""
    program = plan.program
    with watch.stage("certify"):
        radii = derive_radii(program.model)
    with watch.stage("build"), collector_paused():
        progress.show("building the SDP")
        plan.size.check()
        layout = lay_out(program, plan.structure, reduce)

    def prepare(sdp: BlockSDP) -> Presolved:
        return presolve(sdp, quarter_turn(assembly)) if reduce else unchanged(sdp)

    def observe(iteration: int, value: float, errors: Errors) -> None:
        progress.show(
            f"iteration {iteration:3d}  bound {assembly.in_user_units(value): .8e}  "
            f"primal {errors.primal:.1e}  dual {errors.dual:.1e}  gap {errors.gap:.1e}"
        )

    def solve_again(floor: np.ndarray) -> np.ndarray | None:
        sdp = replace(assembly.sdp, cost=assembly.sdp.cost - assembly.sdp.matrix.T @ floor)
        finer = replace(
            settings, tol=min(settings.tol, floor.max(initial=1e-8) / 100), observe=None
        )
        again = dispatch.solve(prepare(sdp), "native", finer)
        if again.interrupted:
            raise KeyboardInterrupt
        return again.z if again.status in (Status.OPTIMAL, Status.INACCURATE) else None

    for exponents in scalings(program, radii, max(plan.options.normal + 1, *plan.cover.orders)):
        with watch.stage("build"), collector_paused():
            assembly = assemble(program, layout, exponents)
            presolved = prepare(assembly.sdp)
        unit = math.ldexp(objective_unit(program.model), -assembly.scaling.objective)
        settings = replace(settings, unit=unit, observe=observe)
        with watch.stage("solve"):
            answer = dispatch.solve(presolved, solver, settings)
        with watch.stage("certify"):
            try:
                proof = best_proof(assembly, answer, radii, settings, solve_again)
            except KeyboardInterrupt:
                answer = replace(answer, interrupted=True)
                proof = best_proof(assembly, answer, radii, settings, lambda floor: None)
        yield Outcome(program.model.sense, answer, assembly, presolved, proof)
        if len(assembly.term_rows) > REPEATABLE_TERMS:
            return


def run(
    plan: Plan, solver: str, settings: Settings, reduce: bool, progress: Progress, watch: Stopwatch
) -> Outcome:
    """Solve a relaxation; a small one that ends badly is tried again in other scalings."""
    outcomes, interrupted = [], False
    try:
        for outcome in _attempts(plan, solver, settings, reduce, progress, watch):
            outcomes.append(outcome)
            interrupted = outcome.answer.interrupted
            settled = outcome.rank <= (2, ACCEPTABLE * settings.tol)
            if settled or interrupted or outcome.answer.status == Status.STOPPED:
                break
    except KeyboardInterrupt:
        interrupted = True
    nothing = dispatch.Answer(Status.STOPPED, solver, None, None, math.inf, 0, True)
    best = min(
        outcomes,
        key=lambda outcome: outcome.rank,
        default=Outcome(plan.program.model.sense, nothing),
    )
    return replace(best, answer=replace(best.answer, interrupted=interrupted))
