"""The progress of a long call. It goes to standard error, and so stays out of a script's results."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from typing import Any, TypeVar

PATIENCE = 2.0  # seconds for which a call runs unseen
_REFRESH = 0.2  # seconds between updates of a bar
_WIDTH = 30  # of a bar in a notebook, in characters

T = TypeVar("T")


def _is_in_a_notebook() -> bool:
    """Whether IPython runs this as a kernel, as under Jupyter, Colab and Databricks."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class _Bar(threading.Thread):
    """A thread that draws a progress bar once a call has taken long. Without a `total`, it shows the time."""

    def __init__(self, label: str) -> None:
        super().__init__(daemon=True)
        self.label = label
        self.began = time.monotonic()
        self.ended = threading.Event()
        self.done = 0
        self.total: int | None = None
        self.is_counting = False

    def run(self) -> None:
        if self.ended.wait(PATIENCE):
            return
        if _is_in_a_notebook():
            self._show_as_text()
        else:
            self._show_with_rich()

    def _show_as_text(self) -> None:
        """Print one line that overwrites itself. In a notebook, rich would need ipywidgets."""
        line = ""
        while True:
            is_over = self.ended.wait(_REFRESH)
            latest = self._as_text().ljust(len(line))
            if latest != line:
                line = latest
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
            if is_over:
                print(file=sys.stderr, flush=True)
                return

    def _as_text(self) -> str:
        elapsed = timedelta(seconds=int(time.monotonic() - self.began))
        if not (total := self.total):
            return f"{self.label} {elapsed}"
        share = min(self.done / total, 1)
        filled = "#" * int(share * _WIDTH)
        return f"{self.label} [{filled.ljust(_WIDTH, '.')}] {share:.0%} {elapsed}"

    def _show_with_rich(self) -> None:
        from rich import console, progress  # most calls end before they would repay the import

        columns = progress.TextColumn(self.label, markup=False), progress.BarColumn()
        times = progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        # By default rich would take over both streams, and so reroute what the user's code prints meanwhile.
        untouched: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
        with progress.Progress(*columns, *times, console=console.Console(stderr=True), **untouched) as shown:
            task = shown.add_task("", total=self.total)
            shown.tasks[0].start_time = self.began
            while not self.ended.wait(_REFRESH):
                shown.update(task, completed=self.done, total=self.total)
            shown.update(task, completed=self.done, total=self.total)


_bar: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def showing_progress(label: str, show: object = True) -> Iterator[None]:
    """Show a bar for this block, should it take long. Of nested blocks, the outermost decides."""
    if _bar.get():
        yield
        return
    bar = _Bar(label)
    token = _bar.set(bar)
    try:
        # A bar that is not shown is still registered, so that the blocks nested in this one show none either.
        if show:
            bar.start()
        yield
    finally:
        _bar.reset(token)
        bar.ended.set()
        if bar.is_alive():
            bar.join()


def counted(steps: Iterable[T], total: int) -> Iterator[T]:
    """Yield the steps and move the bar with them, unless an outer loop is already moving it."""
    bar = _bar.get()
    if bar is None or bar.is_counting or total < 2:
        yield from steps
        return
    bar.done = 0
    bar.total = total
    bar.is_counting = True
    try:
        for step in steps:
            yield step
            bar.done += 1
    finally:
        bar.is_counting = False
