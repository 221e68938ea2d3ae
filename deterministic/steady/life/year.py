"""The **year** of a life history: the time after which its events repeat, cut into parts.

A part is an event, the row of output, or a **season** between them. The environment is known at **slots**: one just
before each date, and in each season the three nodes of Radau's rule. Without events there is one endless season, with
one slot. The year begins with the row of output.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fishabm.compiler.biology import Dated
from fishabm.compiler.functions import attributes_named
from fishabm.compiler.plain import PlainModel
from fishabm.support.errors import InputError
from fishabm.support.jit import Records, Vector

SEASON, EVENT, ROW = range(3)
NO_EVENT = -1
MOST_DATES = 60
NODES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1])
# By [node, other]: the integral of the other's Lagrange polynomial up to that node. It is the method Radau IIA.
INTEGRALS = np.vander(NODES, 4, increasing=True)[:, 1:] / [1, 2, 3] @ np.linalg.inv(np.vander(NODES, increasing=True))
PART = np.dtype(
    [
        *((name, float) for name in ("start", "length")),
        *((name, np.int64) for name in ("what", "slot", "slots", "event", "fates", "broods", "needs_rates")),
    ]
)


class Year(NamedTuple):
    period: float
    parts: Records
    part_of: Vector  # by slot
    phases: Vector  # by slot: its time of the year
    widths: Vector  # by slot: the time for which a node stands, or else 1

    @property
    def has_events(self) -> bool:
        return self.period < math.inf

    @property
    def is_in_season(self) -> Vector:
        """By slot."""
        return self.parts["what"][self.part_of] == SEASON


class Date(NamedTuple):
    phase: float
    event: int


def year_of(plain: PlainModel, seasons: int, cuts: tuple[float, ...]) -> Year:
    """Return the year, with about so many `seasons` or more, and none across the shares `cuts`."""
    period, dates = dates_of(plain)
    if not dates:
        parts = np.array([(0, math.inf, SEASON, 0, 1, 0, 0, 0, 0)], PART)
        return Year(period, parts, np.zeros(1, int), np.zeros(1), np.ones(1))
    ends = [Date(cut * period, NO_EVENT) for cut in cuts if all(abs(cut - at / period) % 1 > 1e-6 for at, _ in dates)]
    parts = np.array(list(_parts(plain, period, sorted(dates + ends), seasons)), PART)
    parts["slot"] = np.cumsum(parts["slots"]) - parts["slots"]
    phases = [part["start"] + part["length"] * NODES[-part["slots"] :] for part in parts]
    widths = [part["length"] * INTEGRALS[-1] if part["what"] == SEASON else [1.0] for part in parts]
    part_of = np.repeat(np.arange(parts.size), parts["slots"])
    return Year(period, parts, part_of, np.concatenate(phases), np.concatenate(widths))


def dates_of(plain: PlainModel) -> tuple[float, list[Date]]:
    """Return the length of the year, and the dates of the events that repeat, in order."""
    events = plain.biology.events
    intervals = {place: plain.value(event.every) for place, event in enumerate(events) if event.every}
    if not intervals:
        return math.inf, []
    period = _common_period(list(intervals.values()))
    dates = []
    for place, every in intervals.items():
        first = events[place].first
        offset = 0.0 if first is None else plain.value(first, "signed") / every % 1
        count = round(period / every)
        dates += [Date(period * round((offset + n) / count % 1, 9) % period, place) for n in range(count)]
    # As in a run, the row at a date follows its events, up to the first that wants the row before it.
    waiting = [date.event for date in dates if date.phase == 0 and events[date.event].row_comes_first]
    first_after_row = min(waiting, default=len(events))
    return period, sorted(Date(period, n) if at == 0 and n < first_after_row else Date(at, n) for at, n in dates)


def _common_period(intervals: list[float]) -> float:
    shortest = min(intervals)
    if shortest > 0:
        multiples = [Fraction(every / shortest).limit_denominator(MOST_DATES) for every in intervals]
        period = shortest * math.lcm(*(each.numerator for each in multiples))
        counts = np.array([period / every for every in intervals])
        if counts.sum() <= MOST_DATES + 0.5 and np.allclose(counts, counts.round(), rtol=1e-9):
            return period
    raise InputError(f"the events do not repeat together within {MOST_DATES} dates, so there is no steady year")


def _parts(plain: PlainModel, period: float, dates: list[Date], seasons: int) -> Iterator[tuple[float, ...]]:
    biology = plain.biology
    yield 0, 0, ROW, 0, 1, 0, 0, 0, biology.dies_suddenly
    start = 0.0
    pulses = {at % period for at, n in dates if n != NO_EVENT and biology.tasks[biology.events[n].variables].terms}
    for phase, place in [*dates, (period, NO_EVENT)]:
        shares = _season_ends((phase - start) / period, seasons, follows_pulse=start in pulses)
        for first, last in pairwise(start + (phase - start) * shares):
            yield first, last - first, SEASON, 0, NODES.size, 0, 0, 0, 1
        start = phase
        if place != NO_EVENT:
            event = biology.events[place]
            needs_rates = biology.dies_suddenly or _reads_intakes(plain, event)
            yield phase, 0, EVENT, 0, 1, place, event.fates, event.broods, needs_rates


def _season_ends(length: float, seasons: int, follows_pulse: bool) -> Vector:
    """Return the shares at which the time between two dates is cut. `length` is its own share of the year.

    From 2 on, twice the `seasons` cut every season in two, however short. Else two years could agree only because
    they are the same. A variable changes fastest just after an event has set it, so seasons are shorter there.
    """
    count = math.ceil(math.ceil(2 * length - 1e-9) * seasons / 2)
    return np.linspace(0, 1, count + 1) ** (2 if follows_pulse else 1)


def _reads_intakes(plain: PlainModel, event: Dated) -> bool:
    read = attributes_named(term.function for term in plain.biology.tasks[event.variables].terms)
    return not read.isdisjoint(plain.biology.intakes)
