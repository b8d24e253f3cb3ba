"""Work that is cut into pieces, and shared among the cores. No result depends on their number."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import TypeVar

_In = TypeVar("_In")
_Out = TypeVar("_Out")

#: The most threads that are used unasked. With more, they would wait for Python's lock.
_MOST_THREADS = 8
#: In a worker, what tells it that its result is no longer wanted.
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def cores() -> int:
    """The number of cores to use. Cluster schedulers and Dask limit it by OMP_NUM_THREADS."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else (os.cpu_count() or 1)
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(allowed, int(wanted) if wanted.isdigit() else _MOST_THREADS))


def pieces(count: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` that cover `count` items.

    A worker that walks them stops soon after Ctrl-C, which reaches the main thread alone.
    """
    size = max(size, 1)
    for start in range(0, count, size):
        abandoned = _abandoned.get()
        if abandoned and abandoned.is_set():
            raise CancelledError
        yield slice(start, min(start + size, count))


def parallel_map(function: Callable[[_In], _Out], items: Iterable[_In]) -> Iterator[_Out]:
    """The function's result for each item, in order, computed on all cores.

    The function should spend its time in NumPy or in machine code. A call from a worker starts no more
    threads.
    """
    items = list(items)
    is_in_worker = _abandoned.get() is not None
    threads = 1 if len(items) < 2 or is_in_worker else cores()
    if threads < 2:
        # Walking `pieces` lets a worker that makes this call be stopped between items.
        yield from (function(items[piece.start]) for piece in pieces(len(items), 1))
        return
    abandoned = threading.Event()
    pending: deque[Future[_Out]] = deque()

    def work(item: _In) -> _Out:
        """Run one item in a worker, where `pieces` can then see whether the caller has given up."""
        _abandoned.set(abandoned)
        return function(item)

    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, work, item))  # the context holds np.errstate
            if len(pending) > 4 * threads:  # results that wait for their turn hold memory
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())
    finally:
        # After an error, Ctrl-C or an early stop by the caller, tell the running workers to quit.
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _result(future: Future[_Out]) -> _Out:
    """The result of a worker, awaited in short spells so that the user can interrupt."""
    while not wait([future], 0.1).done:  # an endless wait hears neither a notebook's interrupt nor Windows'
        pass
    return future.result()
