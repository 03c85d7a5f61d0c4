"""A higher order only where the moments fit no point (Josz and Molzahn)."""

from typing import Any

from hpoly.search.moves.offers import offer_plan, offer_solve
from hpoly.search.scheduler import WAIT, Move, Offer
from hpoly.search.state import Search

_MANY_CLIQUES = 8
_FEWEST_RAISED = 4


def raised_orders(search: Search[Any]) -> Move:
    """Raise the loosest constraints of the best relaxation, each time there is a new one."""
    used = None
    while True:
        best = search.record.proved and search.record.proved.outcome
        if not best or best is used or not best.has_moments:
            yield WAIT
            continue
        used = best
        plan = best.plan
        if len(plan.cliques) >= _MANY_CLIQUES:
            yield Offer(plan.size.seconds, is_partial=True)
            own = len(search.model.constraints)
            loosest = (position for position, _ in best.mismatches() if position < own)
            options = plan.raised(loosest, max(_FEWEST_RAISED, len(plan.options.orders)))
            plan, premises = yield from offer_plan(search, options)
            yield from offer_solve(search, plan, premises)
