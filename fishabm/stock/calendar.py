"""The times at which a run must stop, and what happens at each."""

import math
from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from fishabm.compiler.biology import Dated
from fishabm.compiler.plain import PlainModel
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.times import output_times
from fishabm.stock.arrays import STOP
from fishabm.support.errors import InputError
from fishabm.support.jit import Records, Vector
from fishabm.support.seeds import derive

MOST_DATES = 200_000  # of one event or noise
GOLDEN = 0.6180339887498949
SAME_TIME = 1e-9  # times closer than this share of the run are one


class Jumps(NamedTuple):
    """Where a model's functions change in a way that a step, a cohort or a class could miss."""

    sudden: Vector = np.zeros(0)
    turning: Vector = np.zeros(0)  # peaks and troughs
    longest: float = math.inf  # step, for no fish to pass unseen through a window of sizes or ages
    in_states: bool = False  # a function jumps within a step or a cohort; see `segments`
    of_traits: tuple[tuple[int, float], ...] = ()  # each threshold's trait and value; see `thresholds`


class Years(NamedTuple):
    """Which good and bad years a run meets: those of a seed, or else one level throughout."""

    seed: int | None = None
    level: float = 0.0
    sign: int = 1  # −1 turns the seed's good years into bad ones


class Action(NamedTuple):
    """What Python does at a stop.

    "noise" sets the environment's column at `place` to `value`. "event" and "row" give the event's or the row's place.
    "forget" drops the dead of a settled past, and "begin" ends that past. "look" lets a pilot run take a sample.
    """

    what: Literal["noise", "event", "forget", "begin", "row", "look"]
    place: int = 0
    value: float = 0.0


class Calendar(NamedTuple):
    stops: Records
    actions: dict[int, list[Action]]  # by stop, in order; a kernel passes the other stops by itself


def past_of(plain: PlainModel) -> float:
    """How long before time 0 a run starts."""
    return 0.0 if plain.biology.past is None else plain.value(plain.biology.past)


def calendar_of(
    scenario: LifeScenario, plain: PlainModel, jumps: Jumps, years: Years, looks: int, every_row: bool
) -> Calendar:
    """With `every_row`, each row is an action."""
    start = -past_of(plain)
    rows = output_times(scenario)
    dates = [_dates_of(event, plain, start, scenario.duration) for event in plain.biology.events]
    noise = _noise(plain, scenario.duration, years)
    length = scenario.duration - start
    look_times = np.linspace(start, scenario.duration, looks + 1)[: looks + 1 if looks else 0]
    look_times[1:-1] += (
        (np.arange(1, looks) * GOLDEN % 1 - 0.5) * length / max(looks, 1) / 2
    )  # at all times of the year
    times = _joined([rows, [start], *dates, *(own for _, own, _ in noise), jumps.sudden], SAME_TIME * length)
    times = _joined([times, look_times], 1e-4 * length)
    times = _joined([times, jumps.turning], 1e-5 * length)
    stops = np.zeros(times.size, STOP)
    stops["time"] = times
    stops["row"] = -1
    stops["row"][_nearest(times, rows)] = np.arange(rows.size)
    stops["is_jump"][_nearest(times, jumps.sudden)] = True
    actions: dict[int, list[Action]] = defaultdict(list)
    for column, own, values in noise:
        for stop, value in zip(_nearest(times, own).tolist(), values.tolist(), strict=True):
            actions[stop].append(Action("noise", column, value))
    for index, own in enumerate(dates):
        for stop in _nearest(times, own).tolist():
            actions[stop].append(Action("event", index))
    recorded = np.flatnonzero(stops["row"] >= 0).tolist()
    for stop in recorded if every_row else {recorded[0], recorded[-1], *actions.keys() & set(recorded)}:
        _add_row(actions[stop], int(stops["row"][stop]), plain, has_past=start < 0)
        stops["row"][stop] = -1
    for stop in _nearest(times, look_times[:-1]).tolist():
        actions[stop].append(Action("look"))
    if looks:
        actions[times.size - 1].insert(0, Action("look"))
    last = actions[times.size - 1]
    del last[[action.what for action in last].index("row") + 1 :]
    actions[recorded[0]].insert(0, Action("forget"))
    return Calendar(stops, dict(sorted(actions.items())))


def _add_row(actions: list[Action], row: int, plain: PlainModel, has_past: bool) -> None:
    """After the events of its time, up to the first that wants it before. A past ends just before the first row."""
    events = plain.biology.events
    before = (
        place for place, each in enumerate(actions) if each.what == "event" and events[each.place].row_comes_first
    )
    place = next(before, len(actions))
    actions.insert(place, Action("row", row))
    if row == 0:
        actions.insert(place if has_past else sum(each.what == "noise" for each in actions), Action("begin"))


def _dates_of(event: Dated, plain: PlainModel, start: float, end: float) -> Vector:
    """Regular dates reach back into a settled past, unless the first of them was put off."""
    slack = SAME_TIME * (end - start)
    if event.every is None:
        dates = np.array([plain.value(date, "signed") for date in event.at], float)
    else:
        every = _interval(plain.value(event.every), event.every.role, end - start)
        first = every if event.first is None else plain.value(event.first, "signed")
        earliest = -math.ceil((first - start) / every) if start < 0 and first <= every else 0
        dates = first + every * np.arange(
            max(earliest, math.floor((start - first) / every)), (end - first) // every + 2
        )
    return dates[(dates >= start - slack) & (dates <= end + slack)]


def _interval(every: float, role: str, length: float) -> float:
    if not every * MOST_DATES >= length:
        raise InputError(f"{role} is {every:g}, which gives more than the limit of {MOST_DATES:,} dates: use a rate")
    return every


def _noise(plain: PlainModel, duration: float, years: Years) -> list[tuple[int, Vector, Vector]]:
    """Each one's column, dates and values. z′ = m z + sqrt(1 − m²) ε keeps its variance at 1."""
    found = []
    for column, (name, (every, memory)) in enumerate(plain.biology.noise.items(), plain.biology.layout.noise.first):
        interval = _interval(plain.value(every), every.role, duration)
        kept = plain.value(memory, "signed")
        if abs(kept) > 1:
            raise InputError(f"the {memory.role} is a correlation, and must lie between −1 and 1, not {kept:g}")
        dates = interval * np.arange(math.floor(duration / interval + 1e-9) + 1)
        values = np.full(dates.size, years.level)
        if years.seed is not None:
            values = np.random.default_rng(derive(years.seed, "noise", name)).standard_normal(dates.size) * years.sign
            for place in range(1, values.size):
                values[place] = kept * values[place - 1] + math.sqrt(1 - kept**2) * values[place]
        found.append((column, dates, values))
    return found


def _joined(lists: list, slack: float) -> Vector:
    """All times, in order. Each list gives way to those before it where they are within `slack`."""
    times = np.asarray(lists[0], float)
    for own in lists[1:]:
        own = np.sort(np.asarray(own, float))
        own = own[np.abs(times[_nearest(times, own)] - own) > slack]
        times = np.union1d(times, own[np.diff(own, prepend=-np.inf) > slack])
    return times


def _nearest(times: Vector, wanted: Vector) -> Vector:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
