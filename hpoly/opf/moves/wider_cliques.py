"""From cliques of capped size to the full first-order relaxation, a step at a time."""

from dataclasses import replace

from hpoly.opf.study import Study
from hpoly.search.scheduler import Move, Offer

CAPS = (2, 4, 8, 14, 24, 40, None)

_WORTHWHILE = 0.25  # the share of the gap that a step must close for the other moves to wait
_PLANNING_SHARE = 0.1  # of a solve's time


def name_of(cap: int | None) -> str:
    """Name a first-order step."""
    return "order 1" if cap is None else f"order 1, cliques of {cap}"


def wider_cliques(study: Study) -> Move:
    """Raise the cap while the relaxation fits the time."""
    record = study.record
    try:
        for cap in CAPS[CAPS.index(study.options.max_clique) + 1 :]:
            before = (
                study.plan(study.options, study.premises)
                if study.latest is None
                else study.latest.plan
            )
            yield Offer(_PLANNING_SHARE * study.seconds, is_partial=True)
            plan = study.plan(replace(study.options, max_clique=cap), study.premises)
            plan.size.check()
            # The last solve says how far off the estimates are on this grid.
            seconds = study.seconds * plan.size.seconds / before.size.seconds
            study.is_widening &= seconds < study.budget.left
            yield Offer(seconds)
            gap = record.gap_to(record.proved_level)
            level = record.proved_level
            study.first_order(name_of(cap), plan.options)
            if record.proved_level > level:
                study.options = plan.options
            study.is_widening &= not record.gap_to(record.proved_level) > (1 - _WORTHWHILE) * gap
            if cap is not None and plan.max_block < cap:
                return
    finally:
        study.is_widening = False
