"""Many solves, one after another or on any executor."""

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from hpoly._errors import OperandError
from hpoly._limits import changed_limits, limits
from hpoly._progress import Progress


def _under_limits(changed: dict[str, float], function: Callable[[Any], Any], item: Any) -> Any:
    """Call a function under the limits that the caller has set, which a worker doesn't share."""
    before = {name: getattr(limits, name) for name in changed}
    if before == changed:
        return function(item)
    try:
        for name, value in changed.items():
            setattr(limits, name, value)
        return function(item)
    finally:
        for name, value in before.items():
            setattr(limits, name, value)


def run_each(
    function: Callable[[Any], Any], items: Iterable[Any], executor: Executor | None
) -> Iterator[Any]:
    """Yield `function` of each item in order, or the exception that it ended in."""

    def attempt(call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except Exception as error:
            return error

    if executor is None:
        yield from (attempt(function, item) for item in items)
        return
    if not hasattr(executor, "submit"):
        raise OperandError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    futures: list[Future[Any] | Exception] = [
        attempt(executor.submit, _under_limits, changed_limits(), function, item) for item in items
    ]
    try:
        for future in futures:
            yield future if isinstance(future, Exception) else attempt(future.result)
    finally:
        for future in futures:
            if not isinstance(future, Exception):
                future.cancel()


def _solve_one(options: dict[str, Any], item: Any) -> Any:
    if not hasattr(item, "solve"):
        raise OperandError(f"expected a Problem or a Relaxation, not {item!r}")
    result = item.solve(**{"verbose": False} | options)
    _ = result.minimizers  # searched for here, so that the worker does it and not the caller
    return result


def solve_many(items: Iterable[Any], executor: Executor | None = None, **options: Any) -> list[Any]:
    """Solve several problems or relaxations; one that fails doesn't lose the rest.

    Parameters
    ----------
    items : iterable of Problem or Relaxation
    executor : concurrent.futures.Executor, optional
        A process pool, say, or ``dask.distributed.Client(...).get_executor()``.
    **options
        Passed to each item's ``solve``.

    Returns
    -------
    list
        For each item, its `Result`, or the exception that it raised.
    """
    items, results = list(items), []
    with Progress("solve_many") as progress:
        for result in run_each(functools.partial(_solve_one, options), items, executor):
            results.append(result)
            progress.show(f"{len(results)} of {len(items)} done")
    return results
