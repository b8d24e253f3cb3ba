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

_MOST = 8  # with more, they would wait for Python's lock
#: In a worker, what tells it that its result is no longer wanted.
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def cores() -> int:
    """Those that this process may use. Cluster schedulers and Dask limit it by OMP_NUM_THREADS."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(allowed, int(wanted) if wanted.isdigit() else _MOST))


def pieces(count: int, size: int) -> Iterator[slice]:
    """A worker that walks them stops soon after Ctrl-C, which reaches the main thread alone."""
    size = max(size, 1)
    for start in range(0, count, size):
        if (abandoned := _abandoned.get()) and abandoned.is_set():
            raise CancelledError
        yield slice(start, min(start + size, count))


def shared(function: Callable[[_In], _Out], items: Iterable[_In]) -> Iterator[_Out]:
    """`map`, on all cores. The function should spend its time in NumPy or in machine code."""
    items = list(items)
    if len(items) < 2 or _abandoned.get() or (count := cores()) < 2:
        yield from (function(items[each.start]) for each in pieces(len(items), 1))
        return
    abandoned, pending = threading.Event(), deque[Future[_Out]]()

    def work(item: _In) -> _Out:
        _abandoned.set(abandoned)
        return function(item)

    pool = ThreadPoolExecutor(count)
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, work, item))  # the context holds np.errstate
            if len(pending) > 4 * count:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _result(future: Future[_Out]) -> _Out:
    while not wait([future], 0.1).done:  # an endless wait hears neither a notebook's interrupt nor Windows'
        pass
    return future.result()
