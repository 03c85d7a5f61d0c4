"""Local solves from seeded starts, between the other steps."""

from hpoly._clock import now
from hpoly.search.general import GeneralSearch
from hpoly.search.scheduler import Move, Offer

_FIRST_ESTIMATE = 0.01
_BUDGET_SHARE = 0.1  # the most that one start may take


def random_starts(search: GeneralSearch) -> Move:
    """Try one start a step, without end."""
    seconds = _FIRST_ESTIMATE if search.local.is_small else search.budget.used
    while not search.local.lacks_ipopt:
        yield Offer(seconds, is_filler=search.record.point is not None or seconds > _FIRST_ESTIMATE)
        start = now()
        search.try_starts(1, _BUDGET_SHARE * search.budget.seconds)
        seconds = max(now() - start, 2 * _FIRST_ESTIMATE)
