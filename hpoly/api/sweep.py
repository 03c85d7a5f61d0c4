"""One problem's relaxations over a grid of options."""

import functools
import itertools
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from hpoly._errors import check_keywords
from hpoly._progress import Progress
from hpoly.api.batch import run_each
from hpoly.api.display import Table

_FROM_RESULT = ("status", "bound", "certified_bound", "value", "gap")
_COLUMNS = ("max_block", *_FROM_RESULT, "seconds", "error")


def _row(
    problem: Any, solver: str, time_limit: float | None, options: dict[str, Any]
) -> dict[str, Any]:
    start = time.perf_counter()
    result = problem.relax(**options).solve(solver, time_limit=time_limit, verbose=False)
    row = {"max_block": result.relaxation.max_block, "seconds": time.perf_counter() - start}
    return row | {name: getattr(result, name) for name in _FROM_RESULT}


def _values(option: Any) -> list[Any]:
    is_many = isinstance(option, Iterable) and not isinstance(option, str | Mapping)
    return list(option) if is_many else [option]


def sweep(
    problem: Any,
    options: dict[str, Any],
    executor: Executor | None,
    solver: str,
    time_limit: float | None,
) -> Table:
    """Return a row for each combination of the options' values; see `Problem.sweep`."""
    check_keywords(problem.relax, options)
    combinations = itertools.product(*map(_values, options.values()))
    choices = [dict(zip(options, values)) for values in combinations]
    rows = []
    work = functools.partial(_row, problem, solver, time_limit)
    with Progress("sweep") as progress:
        for choice, row in zip(choices, run_each(work, choices, executor)):
            if isinstance(row, Exception):
                row = {"status": "failed", "error": str(row) or repr(row)}
            rows.append(choice | dict.fromkeys(_COLUMNS) | row)
            progress.show(f"{len(rows)} of {len(choices)} done")
    return Table(rows)
