"""The times at which a run stops, and what happens at each."""

import math
from collections import defaultdict

from fishabm.description.names import as_list, start_of
from tests.reference.calls import value_of

DIGITS = 9  # dates and states that agree to so many decimals are equal


def calendar(life, p, noise):
    """Return each date's actions in order, as (the name of a method of `Run`, its arguments)."""
    start = -value_of(start_of(life).past or 0, p)
    actions = defaultdict(list, {round(start, DIGITS): []})
    for name, rule in life.noise.items():
        for date, value in zip(_regular(0, value_of(rule.every, p), p.duration), noise[name], strict=False):
            actions[date].append(("change_noise", name, value))
    if start == 0:
        actions[0].append(("begin",))
    for event in life.events:
        for date in _dates_of(event, p, start):
            actions[date].append(("hold", event))
    for date in _regular(0, p.output_interval, p.duration):
        own = actions[date]
        waiting = (place for place, (what, *rest) in enumerate(own) if what == "hold" and rest[0].row == "before")
        place = next(waiting, len(own))
        own[place:place] = [("begin",), ("record",)] if date == 0 and start < 0 else [("record",)]
    actions[0].insert(0, ("forget_dead",))
    return dict(sorted(actions.items()))


def _dates_of(event, p, start):
    if event.every is None:
        dates = [round(value_of(date, p), DIGITS) for date in as_list(event.at)]
    else:
        every = value_of(event.every, p)
        first = every if event.first is None else value_of(event.first, p)
        if start < 0 and first <= every:  # the dates reach back into a settled past, unless the first was put off
            first -= every * math.ceil((first - start) / every)
        dates = _regular(first, every, p.duration)
    return [date for date in dates if round(start, DIGITS) <= date <= round(p.duration, DIGITS)]


def _regular(first, every, end):
    return [round(first + every * count, DIGITS) for count in range(math.floor((end - first) / every + 1e-9) + 1)]
