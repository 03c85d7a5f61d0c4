"""Term sparsity, at the orders where whole matrices are dear."""

from typing import Any

from hpoly.relaxation.plan import Options
from hpoly.search.moves import offers
from hpoly.search.scheduler import Move, Offer
from hpoly.search.state import Search

_HIGHEST_SPARSE_ORDER = 4


def sparse_options(order: int, hierarchy: str) -> Options:
    """Return the cheapest relaxation of an order that is no weaker than order 1."""
    return Options(order, 1, term="min-fill", first_order=True, hierarchy=hierarchy)


def sparse_order(search: Search[Any], hierarchy: str) -> Move:
    """Take k = 1, 2, ... at each order, while the blocks grow."""
    yield offers.offer_to_start(search)
    for order in offers.orders(search, hierarchy):
        whole, _ = yield from offers.offer_plan(search, Options(order, hierarchy=hierarchy))
        if order == 1 or whole.size.seconds <= offers.WHOLE_SECONDS:
            continue
        plan, premises = yield from offers.offer_plan(search, sparse_options(order, hierarchy))
        for _ in range(_HIGHEST_SPARSE_ORDER):
            if plan.size.seconds >= whole.size.seconds:
                break
            yield from offers.offer_solve(search, plan, premises)
            yield Offer(plan.size.seconds, is_partial=True)
            before, plan = plan, plan.refined()
            if plan.structure == before.structure:
                break
