"""The search behind `Problem.solve`: its opening, and its moves."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from hpoly._errors import TooLargeError
from hpoly._progress import Progress
from hpoly.algebra.letters import REAL
from hpoly.algebra.model import Model
from hpoly.relaxation.plan import Options
from hpoly.search.budget import Budget
from hpoly.search.general import GeneralSearch, new_record
from hpoly.search.moves.branching import branching
from hpoly.search.moves.finer_solve import finer_solve
from hpoly.search.moves.framed_orders import framed_orders
from hpoly.search.moves.narrower_ranges import narrower_ranges
from hpoly.search.moves.next_order import next_order
from hpoly.search.moves.normal_order import normal_order
from hpoly.search.moves.offers import WHOLE_SECONDS
from hpoly.search.moves.raised_orders import raised_orders
from hpoly.search.moves.random_starts import random_starts
from hpoly.search.moves.sparse_order import sparse_options, sparse_order
from hpoly.search.moves.straight_valleys import straight_valleys
from hpoly.search.scheduler import Move, conduct
from hpoly.search.single import Findings
from hpoly.search.verdict import Ending

_OPENING_SHARE = 0.25  # of the budget; a dearer first relaxation waits its turn
_PATIENCE = 1.0  # later steps look for points too
_FIRST_STARTS, _STARTS_SHARE = 3, 0.1


def _first_relaxation(search: GeneralSearch) -> None:
    """Solve the smallest relaxation, after some local solves unless it is quicker than they are."""
    premises = search.premises
    plan = search.plan(Options(), premises)
    if plan.size.seconds > WHOLE_SECONDS and (order := plan.order) > 1:
        plan = search.plan(sparse_options(order, "complex"), premises)
    if plan.size.seconds > WHOLE_SECONDS and search.local.is_small:
        search.try_starts(_FIRST_STARTS, _STARTS_SHARE * search.budget.seconds)
    if plan.size.seconds <= _OPENING_SHARE * search.budget.left + search.budget.grace:
        search.is_new(plan, premises)
        search.relax(str(plan.options), plan, premises)


def _opening(search: GeneralSearch, start: np.ndarray | None) -> Iterator[Move]:
    _ = search.ranges
    if start is not None:
        search.record.add_point(search.local.refine(start))
    try:
        _first_relaxation(search)
    except TooLargeError as error:
        search.refusal = error
    if search.record.point is None and search.record.proved_level < math.inf:
        search.try_starts(_FIRST_STARTS, _STARTS_SHARE * search.budget.seconds)
    yield random_starts(search)
    yield narrower_ranges(search)
    yield branching(search)
    yield finer_solve(search)
    yield framed_orders(search)
    yield straight_valleys(search)
    yield next_order(search, "complex")
    yield sparse_order(search, "complex")
    yield raised_orders(search)
    if not all(letter & REAL for letter in search.model.variables):
        yield normal_order(search)
        yield next_order(search, "conjugate")
        yield sparse_order(search, "conjugate")


def solve(
    model: Model,
    gap: float,
    budget: Budget,
    solver: str,
    verbose: bool | None,
    start: np.ndarray | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Findings:
    """Close the gap of a model, or get as near as the budget allows."""
    record = new_record(model, gap)
    with Progress("search", verbose) as progress:
        search = GeneralSearch(record, gap, budget, solver, progress, seed)
        search.verbose, search.executor = verbose, executor
        search.patience = _PATIENCE
        ending = conduct(search, _opening(search, start))
    if search.refusal is not None and not record.rows and ending == Ending.TOO_LARGE:
        raise search.refusal
    findings = Findings(record, None, solver, budget.seconds, gap, ending, search.listed)
    source = findings.verdict.source
    findings.outcome, findings.premises = search.latest, search.latest_premises
    if source is not None and source.outcome is not None:
        findings.outcome, findings.premises = source.outcome, source.premises
    findings.lacks_ipopt = search.local.lacks_ipopt
    findings.refusal = str(search.refusal or "")
    findings.nodes = search.nodes
    findings.interrupted = ending == Ending.INTERRUPTED
    return findings
