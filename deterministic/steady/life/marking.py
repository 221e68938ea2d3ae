"""The states along one branch, with their stability and the special points between them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from deterministic.steady.found import FOLD, HOPF, INVASION
from deterministic.steady.life import search
from deterministic.steady.life.following import Branch, End, Lost, Point
from deterministic.steady.life.newton import State
from deterministic.steady.life.seeking import has_fish, modes_at

BREAKS = ("jumps", "lost")
BESIDE_END = 1e-3  # of the free number


class Listed(NamedTuple):
    """A state for the table."""

    state: State
    marks: dict[str, Any]


def marked_states(branch: Branch, invasions: list[search.Invasion]) -> list[Listed]:
    """Return a branch's states and its special points, in order from its end with the lower key."""
    growing = {place: modes_at(branch.family, branch.state(branch.points[place])).growing for place in _listed(branch)}
    entries = [*_end_of(branch, branch.ends[0])]
    for place, point in enumerate(branch.points):
        if place in growing:
            entries.append(Listed(branch.state(point), {"stable": growing[place] == 0}))
        if place + 1 < len(branch.points):
            special = _special_after(branch, place, growing, invasions)
            entries += [Listed(branch.state(each), marks | {"stable": False}) for each, marks in special]
    entries += _end_of(branch, branch.ends[1])
    return entries if entries[0].state.free <= entries[-1].state.free else entries[::-1]


def _listed(branch: Branch) -> list[int]:
    """Return the places of a branch's points, less those too close to an invasion or a jump to tell their stability."""
    places = list(range(len(branch.points)))
    for end, side in zip(branch.ends, (0, -1), strict=True):
        if end.landing or end.why in BREAKS:
            last = end.landing.free if end.landing else branch.points[side].at[-1]
            while places[1:] and abs(branch.points[places[side]].at[-1] - last) < BESIDE_END:
                places.pop(side)
    return places


def _special_after(
    branch: Branch, place: int, growing: dict[int, int], invasions: list[search.Invasion]
) -> list[tuple[Point, dict[str, Any]]]:
    """Return the special points between a point of a branch and the next, in order, with their marks."""
    start, end = branch.points[place : place + 2]
    special = [(each.point, {"kind": INVASION}) for each in invasions if each.after == place]
    if {place, place + 1} & growing.keys() and (fold := branch.fold_between(start, end)):
        special.append((fold, {"kind": FOLD}))
    before, after = growing.get(place, -1), growing.get(place + 1, -1)
    # One root crosses at each fold or invasion, and where two branches cross. With events, a lone one may be a flip.
    explained = len(special) or int(not branch.family.balance.lives.year.has_events)
    if min(before, after) == 0 and max(before, after) > explained:
        stable, unstable = (start, end) if before == 0 else (end, start)
        with suppress(Lost):  # at a jump; a note tells of the change
            special += _onset(branch, stable, unstable, [point for point, _ in special])
    return sorted(special, key=lambda each: (each[0].at - start.at) @ (end.at - start.at))


def _end_of(branch: Branch, end: End) -> Iterator[Listed]:
    """Yield the state in which something has vanished. At the end of the range, that may be because the key has."""
    state = end.landing
    if state and state.free not in branch.family.bounds:
        yield Listed(state, {"stable": False, "kind": INVASION})
    elif state and has_fish(branch.family, state):
        yield Listed(state, {"stable": modes_at(branch.family, state).growing == 0})


def _onset(branch: Branch, stable: Point, unstable: Point, others: list[Point]) -> list[tuple[Point, dict[str, Any]]]:
    """Find by bisection where stability is lost. It is to cycles, unless that is at a fold or an invasion."""
    low, high = 0.0, 1.0
    while high - low > 2e-4:
        middle = (low + high) / 2
        point = branch.between(stable, unstable, middle)
        modes = modes_at(branch.family, branch.state(point), fineness=3)
        low, high = (middle, high) if modes.growing == 0 else (low, middle)
    length = np.abs(unstable.at - stable.at).max()
    if modes.period == math.inf or any(np.abs(other.at - point.at).max() < 0.01 * length for other in others):
        return []
    return [(point, {"kind": HOPF, "onset_period": modes.period})]
