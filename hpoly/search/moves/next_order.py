"""Each order of a hierarchy in turn, without term sparsity."""

from typing import Any

from hpoly.relaxation.plan import Options
from hpoly.search.moves.offers import offer_plan, offer_solve, offer_to_start, orders
from hpoly.search.scheduler import Move
from hpoly.search.state import Search


def next_order(search: Search[Any], hierarchy: str) -> Move:
    """Climb a hierarchy."""
    yield offer_to_start(search)
    for order in orders(search, hierarchy):
        plan, premises = yield from offer_plan(search, Options(order, hierarchy=hierarchy))
        yield from offer_solve(search, plan, premises)
