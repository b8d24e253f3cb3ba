"""The progress of a long call. It goes to standard error, and so stays out of a script's results."""

from __future__ import annotations

import functools
import inspect
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

PATIENCE = 2.0  # seconds for which a call runs unseen
_REFRESH = 0.2

P = ParamSpec("P")
T = TypeVar("T")
R_co = TypeVar("R_co", covariant=True)


class _Bar(threading.Thread):
    """Without a `total`, it shows only that time passes."""

    def __init__(self, label: str) -> None:
        super().__init__(daemon=True)
        self.label, self.began, self.ended = label, time.monotonic(), threading.Event()
        self.done, self.total, self.is_counting = 0, cast(int | None, None), False

    def run(self) -> None:
        if self.ended.wait(PATIENCE):
            return
        from rich import console, progress  # most calls end before they would repay the import

        columns = progress.TextColumn(self.label, markup=False), progress.BarColumn()
        times = progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        untouched: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
        with progress.Progress(*columns, *times, console=console.Console(stderr=True), **untouched) as shown:
            task = shown.add_task("", total=self.total)
            shown.tasks[0].start_time = self.began
            while not self.ended.wait(_REFRESH):
                shown.update(task, completed=self.done, total=self.total)
            shown.update(task, completed=self.done, total=self.total)


_bar: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def watching(label: str, show: object = True) -> Iterator[None]:
    """A bar for this block, should it take long. Of nested blocks, the outermost decides."""
    if _bar.get():
        yield
        return
    token = _bar.set(bar := _Bar(label))
    try:
        if show:
            bar.start()
        yield
    finally:
        _bar.reset(token)
        bar.ended.set()
        if bar.is_alive():
            bar.join()


def counted(steps: Iterable[T], total: int) -> Iterator[T]:
    """The same steps. They move the bar, unless they are part of a step that does."""
    if (bar := _bar.get()) is None or bar.is_counting or total < 2:
        yield from steps
        return
    bar.done, bar.total, bar.is_counting = 0, total, True
    try:
        for step in steps:
            yield step
            bar.done += 1
    finally:
        bar.is_counting = False


class Watched(Protocol[P, R_co]):
    """A function that also takes `progressbar`."""

    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R_co: ...
    @overload
    def __call__(self, *args: Any, progressbar: bool, **kwargs: Any) -> R_co: ...


class WatchedMethod(Protocol[P, R_co]):
    def __get__(self, instance: object, owner: type | None = None) -> Watched[P, R_co]: ...


def watched(function: Callable[P, T]) -> Watched[P, T]:
    """The function with one more keyword, `progressbar`."""

    @functools.wraps(function)
    def call(*args: Any, progressbar: bool = True, **kwargs: Any) -> T:
        with watching(function.__name__, progressbar):
            return function(*args, **kwargs)

    signature = inspect.signature(function)
    added = inspect.Parameter("progressbar", inspect.Parameter.KEYWORD_ONLY, default=True, annotation="bool")
    parameters = sorted([*signature.parameters.values(), added], key=lambda each: each.kind)
    vars(call)["__signature__"] = signature.replace(parameters=parameters)
    return cast(Watched[P, T], call)


def watched_method(method: Callable[Concatenate[Any, P], T]) -> WatchedMethod[P, T]:
    return cast(WatchedMethod[P, T], watched(method))
