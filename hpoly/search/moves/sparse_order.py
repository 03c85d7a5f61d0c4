"""Term sparsity, at the orders where whole matrices are dear."""

from typing import Any

from hpoly.relaxation.plan import Options
from hpoly.search.moves import offers
from hpoly.search.scheduler import Move, Offer
from hpoly.search.state import Search

_HIGHEST_SPARSE_ORDER = 4
_LEAST_SAVING = 2.0  # the whole relaxation must cost this many times the search for its blocks


def sparse_options(order: int, hierarchy: str) -> Options:
    """Return the cheapest relaxation of an order that is no weaker than order 1."""
    return Options(order, 1, term="min-fill", first_order=True, hierarchy=hierarchy)


def sparse_order(search: Search[Any], hierarchy: str) -> Move:
    """Take k = 1, 2, ... at each order, while the blocks grow."""
    yield offers.offer_to_start(search)
    for order in offers.orders(search, hierarchy):
        whole, _ = yield from offers.offer_plan(search, Options(order, hierarchy=hierarchy))
        options = sparse_options(order, hierarchy)
        if order == 1 or whole.size.seconds <= max(
            offers.WHOLE_SECONDS, _LEAST_SAVING * offers.planning_seconds(whole.program, options)
        ):
            continue
        plan, premises = yield from offers.offer_plan(search, options)
        for _ in range(_HIGHEST_SPARSE_ORDER):
            if plan.size.seconds >= whole.size.seconds:
                break
            yield from offers.offer_solve(search, plan, premises)
            yield Offer(plan.size.seconds, is_partial=True, family=plan.options.family)
            before = plan
            plan = plan.refined()
            if plan.structure == before.structure:
                break
