"""Proved ranges for the loosest branches, among the points no dearer than the dispatch."""

import functools
import math

from hpoly import Constraint, Polynomial
from hpoly._progress import Progress
from hpoly.algebra.array import scalar_terms
from hpoly.algebra.letters import Terms
from hpoly.algebra.model import Model
from hpoly.opf.limits import Minimum
from hpoly.opf.looseness import worst
from hpoly.opf.moves.loose_cuts import cut_loose_branches
from hpoly.opf.study import Study
from hpoly.proof.ranges import Ranges
from hpoly.relaxation.plan import Options
from hpoly.relaxation.program import lower
from hpoly.search.budget import Budget
from hpoly.search.remote import Task, worker_count
from hpoly.search.run import Request, run
from hpoly.search.scheduler import WAIT, Move, Offer
from hpoly.search.state import plan_of
from hpoly.solvers.settings import Settings

_RANGE_TOL = 1e-4
_BRANCHES_A_ROUND = 10
_SOLVES_A_BRANCH = 2  # about as dear as this many first-order solves
_KEEPS_PAYING, _SWEEP_PAYS = 0.1, 1e-3  # shares of the gap that a round, and a sweep, must close


def _minima(
    model: Model,
    options: Options,
    ranges: Ranges,
    objectives: list[Terms],
    solver: str,
    seconds: float,
) -> list[Minimum | None]:
    """Return a proved minimum of each objective over a model's constraints."""
    budget, minima = Budget(seconds), []
    plan = plan_of(lower(model, options.hierarchy), options)
    request = Request(solver, Settings(_RANGE_TOL, deadline=budget.deadline))
    for objective in objectives if budget.left else ():
        with budget.enforced():
            outcome = run(plan.with_objective(objective), request, Progress("", False), ranges)
        if outcome.answer.interrupted:
            raise KeyboardInterrupt
        proved = outcome.certified
        minima.append(
            Minimum(proved, outcome.steps()) if proved and math.isfinite(proved) else None
        )
    return minima


def _tighten(
    study: Study, branches: list[int], done: set[int], cutoff: tuple[Constraint, ...]
) -> None:
    """Narrow some branches and their buses, each branch on a worker of its own."""
    limits = study.limits
    study.premises = premises = limits.applied(study.premises)
    # The limits of idle branches would hardly narrow a range, and are most of the work.
    labels, needed, tasks = study.formulation.labels, [], []
    for constraint in study.model.constraints:
        label = labels.get(constraint)
        if label is None or label.element != "branch" or limits.is_cut(label.position):
            needed.append(constraint)
    model = Model(study.model.objective, 1, (*needed, *premises.facts, *cutoff))
    for branch in branches:
        buses = sorted(set(study.network.ends[branch].tolist()) - done)
        done.update(buses)
        wanted: list[tuple[Polynomial | None, functools.partial[None]]] = []
        for bus, side in ((bus, side) for bus in buses for side in (-1, 1)):
            wanted.append(
                (limits.bus_objective(bus, side), functools.partial(limits.narrow_bus, bus, side))
            )
        for side in (-1, 1):
            if (own := limits.branch_objective(branch, side)) is not None:
                wanted.append(
                    (
                        own,
                        functools.partial(
                            limits.narrow_branch, branch, side, limits.arcs[branch], own
                        ),
                    )
                )
        objectives = [scalar_terms(objective) for objective, _ in wanted if objective is not None]
        work = functools.partial(
            _minima, model, study.options, study.ranges, objectives, study.solver, study.budget.left
        )
        tasks.append((Task(study.executor, work), [use for own, use in wanted if own is not None]))
    for task, uses in tasks:
        for use, minimum in zip(uses, task.result()):
            if minimum is not None:
                use(minimum)


def _has_risen(study: Study, before: float, after: float, share: float) -> bool:
    """Tell whether a bound has closed a share of the gap that it leaves."""
    return after - before > share * min(study.record.point_level - after, abs(after))


def tightened_ranges(study: Study) -> Move:
    """Take rounds of branches. Those that stop paying make way for others, until those pay."""
    while study.is_widening or study.looseness is None:
        yield WAIT
    loose, record, workers = study.looseness, study.record, worker_count(study.executor)
    level, sweep_level = record.proved_level, -math.inf
    resting: set[int] = set()
    cutoff: tuple[Constraint, ...] = ()
    while len(loose.flow):
        if len(resting) == len(loose.flow):
            if not _has_risen(study, sweep_level, level, _SWEEP_PAYS):
                return
            resting, sweep_level = set(), level
        seconds = _SOLVES_A_BRANCH * study.seconds / workers
        count = int(min(_BRANCHES_A_ROUND, max(study.budget.left / (3 * seconds + 1e-9), 1)))
        branches = worst([loose.flow, loose.rank], count, resting)
        yield Offer(len(branches) * seconds + study.seconds)
        if record.point_level < study.premises.ceiling:
            study.premises, fact = study.premises.cut_off(study.model, record.point_level)
            cutoff = (fact,)
        cut_loose_branches(study)
        done: set[int] = set()
        for first in range(0, len(branches), workers):
            if study.budget.left > study.seconds + seconds * workers:
                study.progress.show(
                    f"tightening branch {first + 1} of {len(branches)}" + study.gap_text()
                )
                _tighten(study, branches[first : first + workers], done, cutoff)
        outcome = study.first_order(f"order 1, ranges of {len(branches)} branches tightened")
        before, loose = level, study.looseness
        level = level if outcome.certified is None else outcome.certified
        resting = (
            set() if _has_risen(study, before, level, _KEEPS_PAYING) else resting | {*branches}
        )
