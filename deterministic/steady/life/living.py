"""Kernels that follow one life through a given environment, and add up all that it does.

A **life** is a newborn whose path through the stages is already chosen. Its `values` are its states, and then its
chance to be alive with each mix of the labels that can switch. Its **tally** has a row for each slot of the year (see
`year`), and the columns of `Columns`. Between events it is integrated by the Dormand-Prince pair of orders 5 and 4.
"""

import math
from ctypes import Structure
from typing import NamedTuple

import numpy as np

from deterministic.steady.life.year import EVENT, NODES, SEASON
from fishabm.compiler.layout import COUNT, FIRST_SUM, KIND, OUTPUTS, RATES, SIZE, Layout, Span
from fishabm.stock.arrays import Calls
from fishabm.stock.calls import evaluate
from fishabm.support.apart import apart, link
from fishabm.support.jit import Matrix, Records, Vector, inner, kernel, outlined
from fishabm.support.packed import record

# How a stretch of life ends. After SETTLED its states never change again, and ENDLESS is a life that does not fade.
GOES_ON, OVER, SETTLED, ENDLESS, BAD_RATE, SUDDEN_DEATH = range(6)
MOST_STEPS = 100_000
SHORTEST = 1e-12  # of the age: a step that is this short is taken, whatever jumps within it
REACHED = 1e-11  # of a threshold
TRACK_STATES = 4  # a row of `track` has the age, the stage, the part and the time in it, the states, and their slopes
STAGE = np.dtype([("kind", np.int64), ("ending", np.int64), ("threshold", float)])  # `ending` is a state's place, or −1

_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Columns(NamedTuple):
    """Of a tally. Only the first three act back on the fish."""

    broods: Span
    intakes: Span
    sums: Span
    number: Span
    outputs: Span  # the results of the outputs' task, of which the first is the weight
    dead: Span


@record
class Course(Structure):
    """How far a life has come, and how it is to be followed."""

    age: float
    stage: int  # its place on the path
    step: float  # the length of the next
    steps: int
    time: float  # at which the user's functions are asked
    discount: float  # a rate, by which all that it does later counts for less
    tolerance: float
    tallied: int  # how many of the columns
    fastest: float  # the greatest rate at which fish leave a label, at the latest evaluation
    may_settle: bool  # whether to stop once its states no longer change
    labels_differ: bool  # in the states that they give
    longest_share: float  # of the age: a longer step could miss a window
    longest_early: float  # but one of this length could not
    tracked: int  # the rows of `track` that are filled, or −1 if none is kept


class Life(NamedTuple):
    course: Course
    calls: Calls
    layout: Layout
    columns: Columns
    period: float  # infinite without events
    first_step: float
    has_weight: bool
    parts: Records  # of the year
    env: Matrix  # by slot
    wanted: Matrix  # by slot: whether each sum is tallied there, and then whether the outputs are
    path: Records
    shifts: Vector  # what each mix of labels adds to a kind
    mixes: Vector  # by kind: its mix
    switches: Vector  # what each adds to a kind
    sets: Matrix  # by [task, state]: whether an event's task gives it a value
    dead_causes: Vector
    values: Vector
    tally: Matrix
    sizes: Vector  # of each state so far, and after the values, of each column's total
    gains: Vector  # by column: what the latest step or year has added
    ages: Vector  # at the end of each step
    stage_ages: Vector  # at which each stage of the path began
    track: Matrix  # by step
    # Workspace:
    slopes: Matrix  # at each of a step's seven points: of the values, and then of the tally
    trial: Vector
    before: Vector
    row: Matrix
    results: Matrix
    now: Vector


def link_kernels(has_events: bool) -> None:
    """Compile or load all that stands `apart`, once a `Life` has been packed."""
    link(_ask, _observe, find_slopes, _flow, pass_stretch, *[_meet_date, _pass_year] * has_events)


@kernel
def live(life: Life, part: int, phase: float) -> int:
    """Follow a newborn from a time of the year, in that part of it. Return how its life ends."""
    if life.period == math.inf:
        return _flow(life, 0, 0.0, math.inf)
    ending = _pass_year(life, part, phase)
    while ending == GOES_ON:
        stage = life.course.stage
        for place in range(life.values.size):
            life.before[place] = life.values[place]
        for column in range(life.gains.size):
            life.gains[column] = 0.0
        ending = _pass_year(life, 0, 0.0)
        is_same = stage == life.course.stage
        for state in range(_states(life)):
            is_same &= life.values[state] == life.before[state]
        if ending == GOES_ON:
            ending = _outlook(life, life.period, is_same)
    return ending


@apart
def pass_stretch(life: Life, part: int, phase: float, length: float) -> int:
    """Follow a life to the end of the year, or without events for so long."""
    return _flow(life, 0, 0.0, length) if life.period == math.inf else _pass_year(life, part, phase)


@apart
def _pass_year(life: Life, first: int, phase: float) -> int:
    """Follow a life from a time of the year, in that part of it, to the year's end."""
    _enter_stages(life)
    for place in range(first, life.parts.size):
        part = life.parts[place]
        life.course.steps += 1
        if part.what == SEASON:
            start = max(phase - part.start, 0.0)
            ending = _flow(life, place, start, part.length - start)
        else:
            ending = _meet_date(life, place)
        if ending != GOES_ON:
            return ending
    return GOES_ON


@inner
def _states(life: Life) -> int:
    return life.layout.states.stop - SIZE


@inner
def alive(life: Life) -> float:
    total = 0.0
    for place in range(_states(life), life.values.size):
        total += abs(life.values[place])
    return total


@outlined
def _outlook(life: Life, length: float, is_settled: bool) -> int:
    """Tell whether a life goes on after a stretch of that length. It is over once it adds next to nothing."""
    course = life.course
    left = alive(life)
    if not left < 1e60 or course.age > 1e40:
        return ENDLESS
    young = 0.0
    is_spent = left < 1000 * course.tolerance
    for column in range(course.tallied):
        size = life.sizes[life.values.size + column]
        is_spent &= life.gains[column] * course.age <= 10 * course.tolerance * size * length
        young += size if column < life.columns.broods.stop else 0.0
    if left < 1e-25 or (is_spent and young > 0):
        return OVER
    if is_settled and course.may_settle:
        return SETTLED
    return ENDLESS if course.steps >= MOST_STEPS else GOES_ON


@outlined
def _enter_stages(life: Life) -> bool:
    """Take a life through the stages that it has outgrown. Tell whether there were any."""
    course = life.course
    first = course.stage
    while life.path[course.stage].ending >= 0:
        stage = life.path[course.stage]
        if life.values[stage.ending] < stage.threshold - REACHED * abs(stage.threshold):
            break
        course.stage += 1
        life.stage_ages[course.stage] = course.age
    return course.stage > first


# Between events


@apart
def _flow(life: Life, part: int, start: float, length: float) -> int:
    """Integrate a life from so far into a part of the year, for so long. If that is infinite, then to its end."""
    course = life.course
    done = 0.0
    has_slopes = False
    while done < length:
        if _enter_stages(life) or not has_slopes:
            ending = find_slopes(life, part, start + done, life.values, 0)
            if ending == BAD_RATE:
                return ending
        shortest = SHORTEST * max(course.age, life.first_step)
        step = min(max(min(course.step, _longest_step(life)), shortest), length - done)
        error = _try_step(life, part, start + done, step)
        shorter = _step_to_threshold(life, step) if error <= 1 else step * max(0.2, 0.9 * error**-0.2)
        course.steps += 1
        if course.steps > MOST_STEPS:
            return ENDLESS
        has_slopes = True
        if shorter < step and step > shortest:
            course.step = shorter
            continue
        if error == math.inf:
            _try_euler_step(life, step)
            has_slopes = False
        if 0 <= course.tracked < life.track.shape[0]:
            _track_step(life, part, start + done, step)
        _take_step(life, part, start + done, step)
        done = length if step == length - done else done + step
        course.step = max(step * min(5.0, 0.9 * (error + 1e-30) ** -0.2), course.step if error < 0.5 else shortest)
        if length == math.inf:
            life.ages[course.steps] = course.age
            ending = _outlook(life, step, has_slopes and _has_stopped(life))
            if ending != GOES_ON:
                return ending
    _enter_stages(life)
    return GOES_ON


@inner
def _has_stopped(life: Life) -> bool:
    stage = life.path[life.course.stage]
    has_stopped = stage.ending < 0 or life.values[stage.ending] < stage.threshold - REACHED * abs(stage.threshold)
    for state in range(_states(life)):
        has_stopped &= life.slopes[0, state] == 0
    return has_stopped


@inner
def _longest_step(life: Life) -> float:
    """Miss no window, and stop where the stage should end. And follow well a label too rare for the error to show."""
    course = life.course
    longest = max(course.longest_early, course.longest_share * course.age)
    longest = min(longest, 1 / course.fastest) if life.shifts.size > 1 else longest
    stage = life.path[life.course.stage]
    if stage.ending >= 0 and life.slopes[0, stage.ending] > 0:
        return min(longest, (stage.threshold - life.values[stage.ending]) / life.slopes[0, stage.ending])
    return longest


@inner
def _step_to_threshold(life: Life, step: float) -> float:
    """Return a shorter step if the one just tried has passed the stage's end."""
    stage = life.path[life.course.stage]
    if stage.ending < 0 or life.trial[stage.ending] <= stage.threshold + REACHED * abs(stage.threshold):
        return step
    return step * (stage.threshold - life.values[stage.ending]) / (life.trial[stage.ending] - life.values[stage.ending])


@inner
def _try_step(life: Life, part: int, start: float, step: float) -> float:
    """Put a step's end into `trial`, and return its error as a share of what is allowed."""
    count = life.values.size
    for point in range(1, 7):
        for place in range(count):
            slope = 0.0
            for earlier in range(point):
                slope += _WEIGHTS[point, earlier] * life.slopes[earlier, place]
            life.trial[place] = life.values[place] + step * slope
        if find_slopes(life, part, start + _TIMES[point] * step, life.trial, point) != GOES_ON:
            return math.inf
    worst = 0.0
    left = alive(life)
    for place in range(count + life.course.tallied):
        error = change = 0.0
        for point in range(7):
            error += _ERRORS[point] * life.slopes[point, place]
            change += _WEIGHTS[6, point] * life.slopes[point, place]
        size = life.sizes[place] + step * abs(change)
        if _states(life) <= place < count:
            size = abs(life.values[place]) + step * abs(change) + 1e-3 * left
        worst = max(worst, step * abs(error) / (size + 1e-300))
    return worst / life.course.tolerance if worst < math.inf else math.inf


@inner
def _try_euler_step(life: Life, step: float) -> None:
    """Step over the point beyond which a rate is infinite or unsound."""
    for place in range(life.slopes.shape[1]):
        for point in range(1, 7):
            life.slopes[point, place] = life.slopes[0, place]
    for place in range(life.values.size):
        life.trial[place] = life.values[place] + step * life.slopes[0, place]
        if place >= _states(life):
            life.trial[place] = max(life.trial[place], 0.0)


@inner
def _track_step(life: Life, part: int, start: float, step: float) -> None:
    course = life.course
    row = life.track[course.tracked]
    row[0], row[1], row[2], row[3] = course.age, course.stage, part, start
    for state in range(_states(life)):
        row[TRACK_STATES + state] = life.values[state]
        row[TRACK_STATES + _states(life) + state] = (life.trial[state] - life.values[state]) / step
    course.tracked += 1


@inner
def _take_step(life: Life, place: int, start: float, step: float) -> None:
    """Move to `trial`, and share what the step adds to the tally among the season's slots."""
    part = life.parts[place]
    count = life.values.size
    for column in range(life.course.tallied if life.period == math.inf else 0):
        life.gains[column] = 0.0
    for point in range(6):
        for node in range(part.slots):
            weight = step * _WEIGHTS[6, point] * _share(part.slots, node, (start + _TIMES[point] * step) / part.length)
            for column in range(life.course.tallied):
                life.tally[part.slot + node, column] += weight * life.slopes[point, count + column]
        for column in range(life.course.tallied):
            gain = step * _WEIGHTS[6, point] * abs(life.slopes[point, count + column])
            life.gains[column] += gain
            life.sizes[count + column] += gain
    for each in range(count):
        life.values[each] = life.trial[each]
        life.sizes[each] = max(life.sizes[each], abs(life.trial[each]))
    for each in range(life.slopes.shape[1]):
        life.slopes[0, each] = life.slopes[6, each]
    life.course.age += step


@inner
def _share(slots: int, node: int, progress: float) -> float:
    """Return Lagrange's polynomial of a season's node, at a share of the season."""
    share = 1.0
    for other in range(slots):
        if other != node:
            share *= (progress - NODES[other]) / (NODES[node] - NODES[other])
    return share


@inner
def _find_env(life: Life, place: int, since: float) -> None:
    """Fill `now` for a time in a part of the year. What is nowhere negative does not become so between the nodes."""
    part = life.parts[place]
    for column in range(life.now.size):
        value = least = life.env[part.slot, column]
        for node in range(1, part.slots):
            own = life.env[part.slot + node, column]
            value += _share(part.slots, node, since / part.length) * (own - life.env[part.slot, column])
            least = min(least, own)
        life.now[column] = max(value, 0.0) if least >= 0 else value


@apart
def find_slopes(life: Life, part: int, since: float, values: Vector, point: int) -> int:
    """Fill one row of `slopes`. At a step's start, those whose death rate is infinite die."""
    layout = life.layout
    slopes = life.slopes[point]
    rates = life.results[0]
    states = _states(life)
    slot = life.parts[part].slot
    _find_env(life, part, since)
    for place in range(slopes.size):
        slopes[place] = 0.0
    life.course.fastest = 1e-300
    has_states = False
    for mix in range(life.shifts.size):
        count = values[states + mix]
        if count == 0:
            continue
        if not _ask(life, RATES, values, mix):
            return BAD_RATE
        leaving = _total(rates, layout.deaths)
        if leaving == math.inf:
            if point > 0:
                return SUDDEN_DEATH
            _bury(life, slot, mix)
            continue
        for state in range(states):
            life.course.labels_differ |= has_states and _differ(slopes[state], rates[state])
            slopes[state] = slopes[state] if has_states else rates[state]
        has_states = True
        leaving += life.course.discount + _switch(life, count, slopes[states:])
        slopes[states + mix] -= count * leaving
        life.course.fastest = max(life.course.fastest, abs(leaving))
        tally = slopes[values.size :]
        _add(tally, life.columns.broods, count, rates, layout.broods.first)
        _add(tally, life.columns.intakes, count, rates, layout.intakes.first)
        _add_dead(life, tally, count)
        if not _observe(life, slot, values, mix, tally):
            return BAD_RATE
    return GOES_ON


# At events, and at the row of output


@apart
def _meet_date(life: Life, place: int) -> int:
    """Tally the fish as they are just before a date, and then let any event happen to them."""
    part = life.parts[place]
    states = _states(life)
    tally = life.slopes[0, life.values.size :]
    _find_env(life, place, 0.0)
    for each in range(life.slopes.shape[1]):
        life.slopes[0, each] = 0.0
    for each in range(life.values.size):
        life.trial[each] = life.values[each] if each < states or part.what != EVENT else 0.0
    has_states = False
    for mix in range(life.shifts.size):
        count = life.values[states + mix]
        if count != 0 and part.needs_rates:
            if not _ask(life, RATES, life.values, mix):
                return BAD_RATE
            if _total(life.results[0], life.layout.deaths) == math.inf:
                _bury(life, part.slot, mix)
                continue
            _add(tally, life.columns.intakes, count, life.results[0], life.layout.intakes.first)
        if count == 0:
            continue
        if not _observe(life, part.slot, life.values, mix, tally):
            return BAD_RATE
        if part.what == EVENT and not _meet_event(life, place, mix, has_states):
            return BAD_RATE
        has_states = True
    for column in range(life.course.tallied):
        life.tally[part.slot, column] += tally[column]
        life.gains[column] += abs(tally[column])
        life.sizes[life.values.size + column] += abs(tally[column])
    for each in range(life.values.size if part.what == EVENT else 0):
        life.values[each] = life.trial[each]
        life.sizes[each] = max(life.sizes[each], abs(life.trial[each]))
    _enter_stages(life)
    return GOES_ON


@inner
def _meet_event(life: Life, place: int, mix: int, has_states: bool) -> bool:
    """Tally the young and the dead of one mix of labels, and add its survivors to `trial`."""
    part = life.parts[place]
    states = _states(life)
    results = life.results[0]
    tally = life.slopes[0, life.values.size :]
    count = life.values[states + mix]
    if not _ask(life, part.broods, life.values, mix):
        return False
    _add(tally, life.columns.broods, count, results, life.layout.broods.first)
    if not _ask(life, part.fates, life.values, mix):
        return False
    _add_dead(life, tally, count)
    for state in range(states):
        if life.sets[part.fates, state]:
            life.course.labels_differ |= has_states and _differ(life.trial[state], results[state])
            life.trial[state] = results[state]
    count *= max(1 - _total(results, life.layout.deaths), 0.0)
    switching = _switch(life, count, life.trial[states:])
    life.trial[states + mix] += count * max(1 - switching, 0.0)
    return True


# One mix of labels


@apart
def _ask(life: Life, task: int, values: Vector, mix: int) -> bool:
    """Put a task's answers into `results`, and tell whether they are sound."""
    life.row[0, COUNT] = 1.0
    life.row[0, KIND] = life.path[life.course.stage].kind + life.shifts[mix]
    for state in range(_states(life)):
        life.row[0, SIZE + state] = values[state]
    for column in range(life.results.shape[1] if life.calls.addresses[task] == 0 else 0):
        life.results[0, column] = 0.0
    return evaluate(life.calls, task, life.row, 0, 1, life.now, life.course.time, life.results)


@apart
def _observe(life: Life, slot: int, values: Vector, mix: int, tally: Vector) -> bool:
    """Add the sums that are wanted in a slot, and the outputs if those are."""
    columns = life.columns
    count = values[_states(life) + mix]
    sums = columns.sums.stop - columns.sums.first
    for each in range(sums):
        if life.wanted[slot, each]:
            if not _ask(life, FIRST_SUM + each, values, mix):
                return False
            tally[columns.sums.first + each] += count * life.results[0, 0]
    if life.wanted[slot, sums]:
        if not _ask(life, OUTPUTS, values, mix):
            return False
        life.results[0, 0] = life.results[0, 0] if life.has_weight else values[0]
        tally[columns.number.first] += count
        _add(tally, columns.outputs, count, life.results[0], 0)
    return True


@inner
def _switch(life: Life, count: float, counts: Vector) -> float:
    """Add to `counts` those that the switches in `results` bring. Return the total of their rates or chances."""
    total = 0.0
    for switch in range(life.switches.size):
        share = life.results[0, life.layout.switches.first + switch]
        if share > 0:
            counts[life.mixes[int(life.row[0, KIND]) + life.switches[switch]]] += count * share
            total += share
    return total


@inner
def _add_dead(life: Life, tally: Vector, count: float) -> None:
    layout = life.layout
    results = life.results[0]
    for each in range(life.dead_causes.size):
        cause = life.dead_causes[each]
        dying = _total(results, layout.deaths) if cause < 0 else results[layout.deaths.first + cause]
        tally[life.columns.dead.first + each] += count * dying * results[layout.dead_values.first + each]


@outlined
def _bury(life: Life, slot: int, mix: int) -> None:
    """Let all of a mix die at once, of the first cause in `results` that is infinite."""
    is_found = False
    for column in range(life.layout.deaths.first, life.layout.deaths.stop):
        is_fatal = life.results[0, column] == math.inf and not is_found
        life.results[0, column] = 1.0 if is_fatal else 0.0
        is_found |= is_fatal
    _add_dead(life, life.tally[slot], life.values[_states(life) + mix])
    life.values[_states(life) + mix] = 0.0


@inner
def _add(tally: Vector, columns: Span, count: float, results: Vector, first: int) -> None:
    for column in range(columns.first, columns.stop):
        tally[column] += count * results[first + column - columns.first]


@inner
def _total(results: Vector, columns: Span) -> float:
    total = 0.0
    for column in range(columns.first, columns.stop):
        total += results[column]
    return total


@inner
def _differ(one: float, other: float) -> bool:
    return abs(one - other) > 1e-9 * abs(one)
