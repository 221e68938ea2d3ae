"""Says what is happening: a live line in a terminal, and a line every few seconds in a log or a notebook."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from fishabm.support.notices import working_time
from fishabm.support.words import duration_text

HEARTBEAT = 8.0  # seconds between two lines of a log
TRUSTED_AFTER = 5.0  # seconds: until then the estimate rests more on the model of costs than on the clock
OVERRUN = 0.25  # a job that is overdue is taken to need this share of its time again


class Stage:
    """One part of a command's work.

    Args:
        what: it is doing, such as "Solving the limit".
        total: how much there is to do, if that is known.
        seconds: how long that should take, if that is known.
        done: how much of it an earlier command did.
    """

    def __init__(self, what: str, total: float = 0.0, seconds: float = 0.0, done: float = 0.0) -> None:
        self.what = what
        self.total = total
        self.done = done
        self.later_seconds = 0.0  # that the stages after it should take
        self._seconds = seconds
        self._done_before = done
        self._start = time.monotonic()
        self._worked_from = self._advanced_at = working_time()
        self._share_shown = 0.0

    def advance(self, amount: float, compiling: float = 0.0) -> None:
        """Note more work as done. The seconds by which other processes' `compiling` delayed it are not its pace."""
        self.done = min(self.done + amount, self.total)
        self._advanced_at = working_time()
        self._worked_from = min(self._worked_from + compiling, self._advanced_at)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def seconds_left(self, with_later: bool = True) -> float | None:
        """The work that is left, at a pace between the expected one and the one so far."""
        share = (self.done - self._done_before) / (self.total - self._done_before or 1)
        taken = self._advanced_at - self._worked_from
        if not self._seconds:
            return taken * (1 - share) / share if share else None
        pace = (taken + TRUSTED_AFTER) / (share * self._seconds + TRUSTED_AFTER)
        under_way = working_time() - self._advanced_at
        own = max(pace * (1 - share) * self._seconds - under_way, OVERRUN * under_way)
        return own + pace * self.later_seconds if with_later else own

    def share_done(self) -> float:
        """Of the time, where that can be foreseen. So it moves while a long job is under way, and never back."""
        left = self.seconds_left(with_later=False)
        if self._seconds and left and not self._done_before:
            self._share_shown = max(self._share_shown, self.elapsed / (self.elapsed + left))
            return self._share_shown
        return self.done / self.total

    def words(self) -> str:
        so_far = f"{duration_text(self.elapsed)} so far"
        if not self.total:
            return so_far
        left = self.seconds_left()
        return f"{self.share_done():.0%}, " + (so_far if left is None else f"about {duration_text(left)} left")


class _Reporter:
    """Shows the innermost stage, from a thread of its own."""

    def __init__(self) -> None:
        self.stages: list[Stage] = []
        self._console = Console(stderr=True, highlight=False, markup=False)
        self._spinner = Spinner("line")
        self._said_at = time.monotonic()
        self._has_spoken = False
        self._stop = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            with Live(console=self._console, get_renderable=self._line, transient=True, redirect_stdout=False):
                yield
            return
        thread = threading.Thread(target=self._beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stop.set()
            thread.join()

    def begin(self, stage: Stage) -> None:
        """A log hears nothing of quick first stages, so that a mistake in the input stays one line."""
        self.stages.append(stage)
        if not self._console.is_terminal and (stage.total or self._has_spoken):
            left = stage.seconds_left() if stage.total else None
            self._say(stage.what + (f": about {duration_text(left)} left." if left else "."))

    def _line(self) -> Table:
        line = Table.grid(padding=(0, 1))
        for stage in self.stages[-1:]:
            bar = ProgressBar(1, stage.share_done(), width=16) if stage.total else self._spinner
            line.add_row(Text(stage.what), bar, Text(stage.words()))
        return line

    def _beat(self) -> None:
        while not self._stop.wait(0.25):
            for stage in self.stages[-1:]:
                if time.monotonic() - self._said_at > HEARTBEAT:
                    self._say(f"{stage.what}: {stage.words()}.")

    def _say(self, line: str) -> None:
        self._said_at = time.monotonic()
        self._has_spoken = True
        print(line, file=sys.stderr, flush=True)


_REPORTER: ContextVar[_Reporter | None] = ContextVar("reporter", default=None)


@contextmanager
def reporting(shown: bool) -> Iterator[None]:
    """Within this, stages are shown."""
    if not shown or _REPORTER.get():
        yield
        return
    reporter = _Reporter()
    token = _REPORTER.set(reporter)
    try:
        with reporter.running():
            yield
    finally:
        _REPORTER.reset(token)


@contextmanager
def stage(
    what: str, total: float = 0.0, seconds: float = 0.0, done: float = 0.0, later_seconds: float = 0.0
) -> Iterator[Stage]:
    """The arguments are those of `Stage`. Within a stage that has a total, another only adds to that one."""
    reporter = _REPORTER.get()
    if reporter and reporter.stages and reporter.stages[-1].total:
        yield reporter.stages[-1]
        return
    own = Stage(what, total, seconds, done)
    own.later_seconds = later_seconds
    if not reporter:
        yield own
        return
    reporter.begin(own)
    try:
        yield own
    finally:
        reporter.stages.pop()
