"""A higher order on the stars of the buses where the relaxation is loosest."""

from dataclasses import replace

import numpy as np

from hpoly.opf.looseness import worst
from hpoly.opf.moves.whole_grid import with_quartics
from hpoly.opf.study import TOL, Study
from hpoly.search.scheduler import WAIT, Move, Offer

_WHOLE_SECONDS = 2.0  # a relaxation this cheap is solved without term sparsity
_HIGHEST_ORDER = 4
_FEWEST_MORE, _BUSES_FOR_ONE_MORE = 3, 300


def raised_buses(study: Study, hierarchy: str) -> Move:
    """Raise more buses each time, and once all are raised, raise the order."""
    while study.is_widening or study.looseness is None:
        yield WAIT
    ends, count = study.network.ends, len(study.network.numbers)
    buses: set[int] = set()
    order, loose = 2, study.looseness
    while order <= _HIGHEST_ORDER:
        yield Offer(study.seconds, is_partial=True)
        rank = np.bincount(ends.ravel(), np.repeat(loose.rank, 2), count)
        more = _FEWEST_MORE + count // _BUSES_FOR_ONE_MORE + len(buses) // 4
        buses.update(worst([rank, rank, loose.balance], more, buses))
        touched = np.flatnonzero(np.isin(ends, list(buses)).any(axis=1)).tolist()
        premises, raised = with_quartics(study, study.premises, touched)
        raised += [limit for bus in sorted(buses) for limit in study.formulation.balances[bus]]
        constraints = (*study.model.constraints, *premises.facts)
        positions = {constraint: at for at, constraint in enumerate(constraints)}
        orders = {positions[constraint]: order for constraint in raised}
        options = replace(
            study.options, k=None, hierarchy=hierarchy, first_order=True, orders=orders
        )
        plan = study.plan(options, premises)
        if plan.size.seconds > _WHOLE_SECONDS:
            plan = study.plan(replace(options, k=1), premises)
        yield Offer(plan.size.seconds)
        study.relax(f"order {order} at {len(buses)} buses, {hierarchy}", plan, premises, TOL)
        loose = study.looseness
        order += len(buses) == count
