"""The opening of a grid's search, and its moves."""

from collections.abc import Iterator
from dataclasses import replace

from hpoly._clock import now
from hpoly.api.problem import model_of
from hpoly.opf.causes import plain_cause
from hpoly.opf.moves.branching import branching
from hpoly.opf.moves.loose_cuts import loose_cuts
from hpoly.opf.moves.raised_buses import raised_buses
from hpoly.opf.moves.tightened_ranges import tightened_ranges
from hpoly.opf.moves.whole_grid import whole_grid
from hpoly.opf.moves.wider_cliques import name_of, wider_cliques
from hpoly.opf.study import Study
from hpoly.relaxation.plan import Options, Plan
from hpoly.search.scheduler import Move, Offer

_FULL_BUSES, _FULL_SECONDS = 3500, 10.0  # up to these, order 1 starts with its full cliques
_FIRST_CAPS = (8, 4, 2)
_FIRST_SHARE = 0.3  # of the time left, by the estimate of the first capped relaxation
_FIRST_TOL, _CAPPED_TOL = 1e-8, 1e-6
_MORE_STARTS = 10


def _first_plan(study: Study, options: Options, may_cap: bool) -> Plan:
    """Return the full relaxation if it is cheap or was asked for, and else one with a cap."""
    model = model_of(study.formulation.problem)
    own = None if model is study.model else model
    if not may_cap or len(study.network.numbers) <= _FULL_BUSES:
        plan = study.plan(options, study.premises, own)
        if not may_cap or plan.size.seconds <= min(_FULL_SECONDS, study.budget.left + 1):
            return plan
    for cap in _FIRST_CAPS:
        plan = study.plan(replace(options, max_clique=cap), study.premises, own)
        if plan.size.seconds <= _FIRST_SHARE * study.budget.left:
            break
    return plan


def _more_starts(study: Study) -> Move:
    """Try random starts while there is no dispatch."""
    seconds = 0.0
    for _ in range(_MORE_STARTS):
        yield Offer(seconds, is_filler=True)
        if study.record.point is not None:
            return
        start = now()
        study.dispatch_at_random()
        seconds = now() - start


def opening(
    study: Study, order: float | str, line_limits: str, hierarchy: str | None
) -> Iterator[Move]:
    """Find a dispatch and a first bound; then, for the order "auto", yield the moves."""
    if not plain_cause(study.network):
        study.dispatch_from(None)
    study.formulate(line_limits)
    # With quadratic constraints alone "min" is order 1, but for a cost of higher degree.
    is_sparse = order in (1.5, 2) or line_limits in ("quartic", "both")
    options = Options(
        "min", 1 if is_sparse else None, first_order=True, hierarchy=hierarchy or "complex"
    )
    if order == 2:
        options = replace(options, d=2, assign="first")
    start = now()
    premises = study.premises
    plan = _first_plan(study, options, order == "auto")
    cap = plan.options.max_clique
    name = f"order {2 if order == 2 else 1.5}" if is_sparse else name_of(cap)
    outcome = study.relax(name, plan, premises, _CAPPED_TOL if cap else _FIRST_TOL)
    study.seconds = now() - start - outcome.times.get("points", 0.0)
    if order != "auto" or study.dispatcher.lacks_ipopt:
        return
    is_first_order = max(plan.cover.orders) == 1
    study.options = Options(1, max_clique=cap) if is_first_order else plan.options
    yield wider_cliques(study)
    yield loose_cuts(study)
    yield whole_grid(study, premises, hierarchy)
    yield raised_buses(study, hierarchy or "conjugate")
    yield tightened_ranges(study)
    yield branching(study)
    yield _more_starts(study)
