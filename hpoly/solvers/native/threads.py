"""Threads for the compiled kernels, and control of BLAS's own."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
_MAX_WORKERS = 8


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _Hold:
    """Holds BLAS to one thread while any solve runs; the setting is the whole process's."""

    def __init__(self) -> None:
        self.lock, self.solves, self.threads = threading.Lock(), 0, 1
        self.limit: Any = None


_hold = _Hold()


class Team:
    """As many threads as BLAS would use, while BLAS, slow on small blocks, is held to one."""

    def __enter__(self) -> "Team":
        with _hold.lock:
            if not _hold.solves:
                _hold.threads = min((lib.num_threads for lib in _blas().lib_controllers), default=1)
                _hold.limit = _blas().limit(limits=1)
            _hold.solves += 1
        self.size = min(_hold.threads, _MAX_WORKERS)
        self._pool = ThreadPoolExecutor(max(1, self.size - 1))
        return self

    def __exit__(self, *_: Any) -> None:
        with _hold.lock:
            _hold.solves -= 1
            if not _hold.solves:
                _hold.limit.restore_original_limits()
        self._pool.shutdown()

    @contextlib.contextmanager
    def threaded_blas(self) -> Iterator[None]:
        """Give BLAS its threads back, if no other solve is running."""
        with _hold.lock:
            alone = _hold.solves == 1
            if alone:
                _hold.limit.restore_original_limits()
        try:
            yield
        finally:
            if alone:
                _blas().limit(limits=1)

    def map(self, function: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
        """Apply a function that releases the GIL to each item, side by side."""
        futures = [self._pool.submit(function, item) for item in items[1:]]
        try:
            return [*map(function, items[:1]), *(future.result() for future in futures)]
        except BaseException:
            wait(futures)
            raise
