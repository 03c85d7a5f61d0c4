"""A relaxation again at a finer tolerance, where only its proof falls short of the gap."""

from typing import Any

from hpoly.search.scheduler import WAIT, Move, Offer
from hpoly.search.state import Search

FINE_TOL = 1e-11


def finer_solve(search: Search[Any]) -> Move:
    """Watch the relaxations of the other moves."""
    seen = None
    record = search.record
    while True:
        outcome, premises = search.latest, search.latest_premises
        is_tight = (
            outcome and record.point and record.gap_to(outcome.sense * outcome.bound) <= search.gap
        )
        if outcome is None or outcome is seen or outcome.certified is None or not is_tight:
            yield WAIT
            continue
        yield Offer(outcome.times["solve"])
        seen = search.relax(f"{outcome.plan.options}, finer", outcome.plan, premises, FINE_TOL)
