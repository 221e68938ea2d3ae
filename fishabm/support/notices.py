"""What a user should hear before the work starts, and the clock by which its length is estimated."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from time import monotonic

LONG_RUN = 600  # seconds
TRIAL = 5  # seconds

_HEARD: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class Stopwatch:
    """Adds up the time during which anything that has started it has not yet stopped it."""

    def __init__(self) -> None:
        self._users = 0
        self._started_at = 0.0
        self._earlier = 0.0

    def start(self) -> None:
        if self._users == 0:
            self._started_at = monotonic()
        self._users += 1

    def stop(self) -> None:
        self._earlier = self.seconds if self._users == 1 else self._earlier
        self._users = max(self._users - 1, 0)

    @property
    def seconds(self) -> float:
        return self._earlier + (monotonic() - self._started_at if self._users else 0.0)


COMPILING = Stopwatch()  # runs while this process compiles, or loads what was compiled


def working_time() -> float:
    """Read a clock, in seconds, that stands still while this process compiles."""
    return monotonic() - COMPILING.seconds


def warn(message: str) -> None:
    logging.getLogger("fishabm").warning("%s", message)
    if (heard := _HEARD.get()) is not None:
        heard.append(message)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Give a list that collects the warnings of a block, so that they can be kept with its result."""
    heard: list[str] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)


@cache
def announce_compiling(what: str) -> None:
    """Say, once in a process, why there is a wait. A command has a line of its own for that."""
    logging.getLogger("fishabm.compiling").warning("Compiling %s. It is kept for next time.", what)


def announce_long_run(seconds: float) -> None:
    if seconds > LONG_RUN:
        length = f"{seconds / 3600:,.0f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
        logging.getLogger("fishabm").warning("This will take roughly %s.", length)


def announcing(steps: range) -> Iterator[int]:
    """Yield the steps of work whose cost shows only once it is under way, and announce it if it turns out long."""
    start = working_time()
    rest = iter(steps)
    for done, step in enumerate(rest, 1):
        yield step
        if (seconds := working_time() - start) > TRIAL:
            announce_long_run(seconds / done * len(steps))
            break
    yield from rest
