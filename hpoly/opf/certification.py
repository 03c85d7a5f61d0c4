"""A dispatch for a case, with proof of how close to optimal it is."""

import functools
import math
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import Any

from hpoly import OptionError, Problem
from hpoly._errors import check_amount, check_choice, checks_keywords
from hpoly._progress import Progress
from hpoly.api.batch import run_each
from hpoly.opf import ladder
from hpoly.opf.formats.reader import CaseSource, read_case
from hpoly.opf.formulation import LINE_LIMITS
from hpoly.opf.network import in_service
from hpoly.opf.report import Report
from hpoly.opf.study import Record


def check_options(
    gap: float,
    time_limit: float | None,
    order: Any,
    line_limits: str | None,
    hierarchy: str | None,
    solver: str,
) -> None:
    """Refuse options of `certify` that are not valid, or a solver that can't run."""
    check_amount("gap", gap)
    check_amount("time_limit", time_limit, optional=True)
    if isinstance(order, bool) or order not in ("auto", 1, 1.5, 2):
        raise OptionError(f"order={order!r} is not valid; use 'auto', 1, 1.5, 2")
    check_choice("line_limits", line_limits, (*LINE_LIMITS, None))
    if order == 1 and line_limits in ("quartic", "both"):
        raise OptionError(
            f"{line_limits!r} line limits need order 1.5 or 2; at order 1 use 'cone' or 'current'"
        )
    Problem().relax(hierarchy=hierarchy or "complex").solve(solver)  # checks these two


@checks_keywords
def certify(
    case: CaseSource,
    gap: float = 0.01,
    time_limit: float | None = 900,
    *,
    order: float | str = "auto",
    line_limits: str | None = None,
    hierarchy: str | None = None,
    solver: str = "native",
    verbose: bool | None = None,
) -> Report:
    """Find a dispatch, check it, and prove a lower bound on the cost of any other.

    Parameters
    ----------
    case : Case
        Or anything that `read_case` takes.
    gap : float
        The relative gap to certify.
    time_limit : float or None
        Seconds. Then, as on Ctrl-C, the report holds the best so far.
    order : {"auto", 1, 1.5, 2}
        One relaxation; or order 1, tightened until the gap closes.
    line_limits : {None, "cone", "current", "quartic", "both"}
        By default "cone", and "both" at orders 1.5 and 2. A dispatch always meets the true limits.
    hierarchy : {None, "complex", "conjugate", "real"}
        By default "complex", and "conjugate" for most of the higher orders of "auto".
    solver : str
        As in `Relaxation.solve`.
    verbose : bool, optional
        True prints each step on standard error and False nothing. By default a long, interactive
        run shows a progress line.
    """
    start = time.monotonic()
    check_options(gap, time_limit, order, line_limits, hierarchy, solver)
    case = read_case(case)
    line_limits = line_limits or ("both" if order in (1.5, 2) else "cone")
    deadline, interrupted = start + (math.inf if time_limit is None else time_limit), False
    with Progress(case.name, verbose, sys.stderr) as progress:
        record = Record(in_service(case), line_limits, solver, start, deadline, progress)
        try:
            # With quadratic constraints alone "min" is order 1, but for a cost of higher degree.
            sparse = order in (1.5, 2) or line_limits in ("quartic", "both")
            first = record.model.problem.relax(
                2 if order == 2 else "min",
                1 if sparse else None,
                first_order=True,
                assign="first" if order == 2 else "all",
                hierarchy=hierarchy or "complex",
            )
            record.step(f"order {2 if order == 2 else 1.5 if sparse else 1}", first)
            if (
                order == "auto"
                and record.seconds_left
                and not (record.is_settled(gap) or record.missing_package)
            ):
                ladder.climb(record, first, gap, hierarchy)
        except KeyboardInterrupt:
            interrupted = True
    return record.report(case.name, gap, order == "auto", interrupted)


def _certify_one(options: dict[str, Any], case: Any) -> Report:
    if isinstance(case, Exception):
        raise case
    return certify(case, **options)


def certify_many(
    cases: Iterable[CaseSource], executor: Executor | None = None, **options: Any
) -> Iterator[Report | Exception]:
    """Certify several cases; one that fails doesn't lose the rest.

    Parameters
    ----------
    cases : iterable
        Anything that `read_case` takes. Files are read here, so workers need not see them.
    executor : concurrent.futures.Executor, optional
    **options
        Passed to `certify`.

    Yields
    ------
    Report or Exception
        For each case in order, as soon as it is done.
    """
    return run_each(
        functools.partial(_certify_one, options), run_each(read_case, cases, None), executor
    )
