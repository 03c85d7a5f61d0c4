"""The normal orders of the complex hierarchy, which often end a stall at little cost."""

from typing import Any

from hpoly.relaxation.plan import Options
from hpoly.search.moves.offers import offer_plan, offer_solve, offer_to_start, orders
from hpoly.search.scheduler import Move
from hpoly.search.state import Search


def normal_order(search: Search[Any]) -> Move:
    """Take each order with the highest normal order that it has moments for."""
    yield offer_to_start(search)
    for order in orders(search, "complex"):
        options = Options(order, normal=max(order - 1, 1))
        plan, premises = yield from offer_plan(search, options)
        yield from offer_solve(search, plan, premises)
