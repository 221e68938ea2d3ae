"""The calendar of a run: every time on which a step must end, and the **actions** that are taken there, in order.

An event is several actions, so that each is small and none is ever left half done. `actions` takes them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fishabm.compiler.biology import Biology, Dated, FounderGroup
from fishabm.compiler.plain import PlainModel, plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.times import output_times
from fishabm.stock.plan import Jumps, Years
from fishabm.support.errors import InputError
from fishabm.support.jit import Records, Vector
from fishabm.support.seeds import derive

MOST_DATES = 200_000  # of one event or noise
PILOT_SAMPLES = 20
GOLDEN = 0.6180339887498949
SAME_TIME = 1e-9  # times closer than this share of the run are one

# The frame takes these actions. What an action's `place` is stands in brackets.
PASS = 0  # Do nothing: the step only had to end here.
JUMP = 1  # Start the steps afresh, since a rate jumps.
NOISE = 2  # Give [a column of the environment] the next of its values.
RESET_DEAD = 3  # Clear the deaths that were counted before time 0.
ROW = 4  # Record [a row of output].
ROUND_STATES = 5  # Take the rounding errors out of the states; see `rounding`.
BURY = 6  # Remove the fish whose death rate is infinite.
SURVEY = 7  # Renew the sums, and find the new values that [a task] gives to the variables.
LAY = 8  # Note the eggs of [a task], for the next HATCH.
FIND_FATES = 9  # Evaluate [a task] of an event, and set the states that it gives.
QUEUE_GROUP = 10  # Note [a group] of founders or of added fish, for the next HATCH.
CLOSE = 11  # Give the variables the new values of [a task, or −1 for none], and start the steps afresh.
JOIN = 22  # Join like cohorts, of which an event's draws have made very many.
# Each engine, and the limit, takes these in its own way.
CUT_AT_JUMPS = 12  # Cut cohorts where [a task] jumps, so that all fish of each meet one fate.
CUT_AT_STAGE_ENDS = 13  # Cut the cohorts that an event has put across the end of their stage.
HATCH = 14  # Add the newborns, or the group, that have been noted.
MEET_FATES = 15  # Let the fish die and switch, by the chances of [a task].
ENTER_STAGES = 16  # Take each fish through the stages that it has outgrown.
# Python takes these.
FOUNDED = 17  # Go over from the founders' trait classes to those of broods.
BEGIN = 18  # Reach time 0.
SAMPLE = 19  # In a pilot run, record a sample of the fish.
NOTE_EXTREMES = 20  # In a pilot run, keep the smallest and the largest fish.
AUDIT = 21  # In a pilot run, check [an event] against plain Python.
_FOR_PYTHON = frozenset((FOUNDED, BEGIN, SAMPLE, NOTE_EXTREMES, AUDIT))

# `stop` numbers the times, and `draw` is the place of a value in `Agenda.noise`.
ACTION = np.dtype(
    [("time", float), *((name, np.int32) for name in ("what", "place", "stop", "draw")), ("is_for_python", bool)],
    align=True,
)


class Action(NamedTuple):
    what: int
    place: int = 0
    draw: int = 0


class Needs(NamedTuple):
    """What sort of run a calendar is for."""

    has_widths: bool
    seeks_jumps: bool
    is_pilot: bool
    for_python: frozenset[int]  # more actions that a kernel must leave to Python, such as ROW for an agent log
    draws_broods: bool = False  # by any law but Poisson's
    is_gated: bool = False  # see `Gates`


class Calendar(NamedTuple):
    stops: Vector  # the times
    actions: Records
    additions: tuple[FounderGroup, ...]  # the groups that are queued
    before_begin: frozenset[int]  # the places of those that are queued before time 0 is reached
    after_begin: frozenset[int]
    python_actions: int  # how many of the actions Python takes. It always takes the last


def past_of(plain: PlainModel) -> float:
    """Return how long before time 0 a run starts."""
    return 0.0 if plain.biology.past is None else plain.value(plain.biology.past)


def calendar_of(scenario: LifeScenario, jumps: Jumps, needs: Needs) -> Calendar:
    """Return the calendar of a run. It is the same in all years, and its arrays must not be changed."""
    return _calendar(scenario, jumps.sudden, jumps.turning, needs)


@lru_cache(maxsize=8)
def _calendar(scenario: LifeScenario, sudden: tuple[float, ...], turning: tuple[float, ...], needs: Needs) -> Calendar:
    plain = plain_model(scenario)
    start = -past_of(plain)
    length = scenario.duration - start
    rows = output_times(scenario)
    events = [_dates_of(event, plain, start, scenario.duration) for event in plain.biology.events]
    noise = [dates for dates, _ in _noise_dates(scenario)]
    samples = _sample_times(start, scenario.duration) if needs.is_pilot else np.zeros(0)
    stops = _joined([rows, [start], *events, *noise, sudden], SAME_TIME * length)
    stops = _joined([_joined([stops, samples], 1e-4 * length), turning], 1e-5 * length)
    planner = _Planner(plain.biology, needs, stops, is_past=start < 0)
    planner.note_noise(noise)
    planner.note(np.array(sudden), Action(JUMP))
    for place, dates in enumerate(events):
        planner.note(dates, Action(_EVENT, place))
    planner.note_rows(rows)
    planner.note(samples[:-1], Action(SAMPLE))
    return planner.calendar()


_EVENT = -1  # stands for all of an event's actions, until they are written out


class _Planner:
    """Collects the actions at each stop, and then writes them out in order."""

    def __init__(self, biology: Biology, needs: Needs, stops: Vector, is_past: bool) -> None:
        self._biology = biology
        self._needs = needs
        self._stops = stops
        self._is_past = is_past
        self._noted: dict[int, list[Action]] = defaultdict(list)
        self._additions: dict[int, tuple[int, FounderGroup]] = {}  # each with its place, by its identity
        self._settled = [FounderGroup(density, newborns, {}, {}) for newborns, density in biology.past_newborns]

    def note(self, times: Vector, action: Action) -> None:
        """Add an action at each of some times, after those that are there already."""
        for stop in _nearest(self._stops, times).tolist():
            self._noted[stop].append(action)

    def note_noise(self, dates: list[Vector]) -> None:
        """Add each noise's changes. Their draws are numbered as `noise_values` lists them."""
        draw = 0
        for column, own in enumerate(dates, self._biology.layout.noise.first):
            for stop in _nearest(self._stops, own).tolist():
                self._noted[stop].append(Action(NOISE, column, draw))
                draw += 1

    def note_rows(self, times: Vector) -> None:
        """Add each row after the events of its time, but before the first event that wants the row before it."""
        for row, stop in enumerate(_nearest(self._stops, times).tolist()):
            noted = self._noted[stop]
            events = self._biology.events
            later = (n for n, each in enumerate(noted) if each.what == _EVENT and events[each.place].row_comes_first)
            place = next(later, len(noted))
            noted.insert(place, Action(ROW, row))
            if row == times.size - 1:
                del noted[place + 1 :]
                noted[:0] = [Action(SAMPLE)] * self._needs.is_pilot
            if row == 0:  # a settled past ends just before it
                noted.insert(place if self._is_past else sum(each.what == NOISE for each in noted), Action(BEGIN))
                noted.insert(0, Action(RESET_DEAD))

    def calendar(self) -> Calendar:
        """Write all actions out. Nothing follows the last row."""
        actions = np.array(list(self._records()), ACTION)
        actions = actions[: np.flatnonzero(actions["what"] == ROW)[-1] + 1]
        actions["is_for_python"] = np.isin(actions["what"], [*_FOR_PYTHON, *self._needs.for_python])
        actions["is_for_python"][-1] = True
        parts = np.split(actions, np.flatnonzero(actions["what"] == BEGIN))
        before, after = (frozenset(part["place"][part["what"] == QUEUE_GROUP].tolist()) for part in parts)
        additions = tuple(group for _, group in self._additions.values())
        return Calendar(self._stops, actions, additions, before, after, int(actions["is_for_python"].sum()))

    def _records(self) -> Iterator[tuple[float, int, int, int, int, bool]]:
        founding = [*self._adding(self._biology.founders), *self._closing(-1), Action(FOUNDED)]
        for stop, time in enumerate(self._stops.tolist()):
            noted = self._noted.get(stop) or [Action(PASS)]
            for action in noted if stop else founding + noted:
                for what, place, draw in self._written_out(action):
                    yield time, what, place, stop, draw, False

    def _written_out(self, action: Action) -> Iterator[Action]:
        if action.what == _EVENT:
            yield from self._of_event(action.place)
            return
        if action.what == ROW and self._biology.dies_suddenly:
            yield Action(BURY)
        if action.what == BEGIN:
            self._is_past = False
        yield action

    def _of_event(self, place: int) -> Iterator[Action]:
        """Yield an event's actions: the fish spawn, then change, die and switch, and then others are added."""
        event = self._biology.events[place]
        spawns = bool(self._biology.tasks[event.broods].terms)
        has_fates = bool(self._biology.tasks[event.fates].terms)
        yield Action(ROUND_STATES)
        if self._needs.is_pilot:
            yield Action(NOTE_EXTREMES)
        if self._biology.dies_suddenly:
            yield Action(BURY)
        yield Action(SURVEY, event.variables)
        if self._needs.is_pilot:
            yield Action(AUDIT, place)
        if has_fates and self._needs.has_widths and self._needs.seeks_jumps:
            yield Action(CUT_AT_JUMPS, event.fates)
        if spawns and not self._is_past:
            if self._needs.draws_broods and self._needs.has_widths and self._needs.seeks_jumps:
                yield Action(CUT_AT_JUMPS, event.broods)  # only the fish that lay have luck, or tries
            yield from (Action(LAY, event.broods), Action(HATCH))
        if has_fates:
            yield from self._of_fates(event)
        yield from self._adding([*(self._settled if spawns and self._is_past else ()), *event.adds])
        yield from self._closing(event.variables)

    def _of_fates(self, event: Dated) -> Iterator[Action]:
        yield from (Action(FIND_FATES, event.fates), Action(MEET_FATES, event.fates))
        if self._needs.has_widths and self._biology.stage_states:
            yield Action(CUT_AT_STAGE_ENDS)
        yield Action(ENTER_STAGES)
        if self._needs.has_widths and self._biology.drawn_at_events:
            yield Action(JOIN)

    def _adding(self, groups: Iterable[FounderGroup]) -> Iterator[Action]:
        for group in groups:
            place, _ = self._additions.setdefault(id(group), (len(self._additions), group))
            yield from (Action(QUEUE_GROUP, place), Action(HATCH))

    def _closing(self, task: int) -> Iterator[Action]:
        yield Action(CLOSE, task)
        if self._needs.is_pilot:
            yield Action(NOTE_EXTREMES)


def _sample_times(start: float, end: float) -> Vector:
    """Return nearly even times, which fall at all times of the year."""
    times = np.linspace(start, end, PILOT_SAMPLES + 1)
    times[1:-1] += (np.arange(1, PILOT_SAMPLES) * GOLDEN % 1 - 0.5) * (end - start) / PILOT_SAMPLES / 2
    return times


def _dates_of(event: Dated, plain: PlainModel, start: float, end: float) -> Vector:
    """Return an event's dates. Regular ones reach back into a settled past, unless the first of them was put off."""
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


@lru_cache(maxsize=8)
def _noise_dates(scenario: LifeScenario) -> list[tuple[Vector, float]]:
    """Return the dates on which each noise changes, and its memory."""
    plain = plain_model(scenario)
    found = []
    for every, memory in plain.biology.noise.values():
        interval = _interval(plain.value(every), every.role, scenario.duration)
        kept = plain.value(memory, "signed")
        if abs(kept) > 1:
            raise InputError(f"the {memory.role} is a correlation, and must lie between −1 and 1, not {kept:g}")
        found.append((interval * np.arange(math.floor(scenario.duration / interval + 1e-9) + 1), kept))
    return found


def noise_values(scenario: LifeScenario, years: Years) -> Vector:
    """Return the values of each noise in turn. With the memory m, z′ = m z + sqrt(1 − m²) ε keeps its variance at 1."""
    found = [np.zeros(0)]
    for name, (dates, kept) in zip(scenario._biology.noise, _noise_dates(scenario), strict=True):
        values = np.full(dates.size, years.level, float)
        if years.seed is not None:
            values = np.random.default_rng(derive(years.seed, "noise", name)).standard_normal(dates.size) * years.sign
            for place in range(1, values.size if kept else 0):
                values[place] = kept * values[place - 1] + math.sqrt(1 - kept**2) * values[place]
        found.append(values)
    return np.concatenate(found)


def _joined(lists: list, slack: float) -> Vector:
    """Return all times, in order. Each list gives way to those before it where they are within `slack`."""
    times = np.asarray(lists[0], float)
    for own in lists[1:]:
        own = np.sort(np.asarray(own, float))
        own = own[np.abs(times[_nearest(times, own)] - own) > slack]
        times = np.union1d(times, own[np.diff(own, prepend=-np.inf) > slack])
    return times


def _nearest(times: Vector, wanted: Vector) -> Vector:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
