"""The conjugate hierarchy with the free phases fixed, where they would hide the optimum."""

from hpoly.relaxation.plan import Options
from hpoly.search.general import GeneralSearch
from hpoly.search.moves import offers
from hpoly.search.scheduler import Move
from hpoly.search.symmetry import with_phases_fixed


def fixed_phases(search: GeneralSearch) -> Move:
    """Climb in fewer variables, if a symmetry fixes some."""
    yield offers.offer_to_start(search)
    premises = with_phases_fixed(search.model, search.domains)
    if premises is search.domains:
        return
    for order in offers.orders(search, "conjugate"):
        plan, _ = yield from offers.offer_plan(
            search, Options(order, hierarchy="conjugate"), premises
        )
        yield from offers.offer_solve(search, plan, premises, ", phases fixed")
