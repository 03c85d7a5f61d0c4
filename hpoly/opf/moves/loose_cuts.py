"""The cuts that the ranges of voltages and angles imply."""

import numpy as np

from hpoly.opf.study import Study
from hpoly.search.scheduler import WAIT, Move, Offer

_LOOSE = 1e-3  # per unit of power; a branch whose moments are of rank one meets every cut


def cut_loose_branches(study: Study) -> int:
    """Cut every branch of a small grid, and the loose ones of a large one; count the new ones."""
    if study.is_small or study.looseness is None:
        return study.limits.cut(range(len(study.network.ends) * study.is_small))
    return study.limits.cut(np.flatnonzero(study.looseness.rank > _LOOSE).tolist())


def loose_cuts(study: Study) -> Move:
    """Solve order 1 once more, with cuts."""
    while study.is_widening:
        yield WAIT
    yield Offer(study.seconds)
    if cut_loose_branches(study):
        study.first_order("order 1 with cuts")
