"""Follows one branch of states by pseudo-arclength continuation, round its folds, until something in it vanishes."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from deterministic.steady.life.lives import Unsound
from deterministic.steady.life.newton import AlongKey, ChangesSign, Family, Handicapped, State, tangent_of
from fishabm.support.jit import Matrix, Vector

MOST_POINTS = 1500
LONGEST = math.log(10)  # the most that a coordinate changes in a step
LONGEST_IN_KEY = 0.1
OFF_COURSE = 0.04  # the most by which a step's end may lie beside the tangent
CORNER = 2e-3  # a step this short is taken however sharply it turns
LEAPS = (CORNER, 0.03, 0.3)
HUGE = math.log(1e30)
HOPELESS = math.log(0.01)  # a search ends where R0 has fallen below this

# It has reached the end of the range, closed a loop, lost something, grown without bound, met a jump, or is lost.
Why = Literal["bound", "loop", "vanishes", "unbounded", "jumps", "lost"]


class Point(NamedTuple):
    at: Vector
    tangent: Vector
    slopes: Matrix


class End(NamedTuple):
    why: Why
    landing: State | None = None  # the state without what has vanished
    beyond: State | None = None  # a state on the other side of a jump


class Lost(Exception):
    """Newton's method fails between two points of a branch."""


class Branch(NamedTuple):
    family: Family
    present: Vector
    points: list[Point]
    ends: tuple[End, End]

    def state(self, point: Point) -> State:
        return self.family.state_of(point.at, self.present)

    def between(self, start: Point, end: Point, share: float) -> Point:
        """Return the branch's point at a share of the way between two neighbours."""
        if not 0 < share < 1:
            return end if share >= 1 else start
        chord = end.at - start.at
        slopes = start.slopes + share * (end.slopes - start.slopes)
        found = self.family.corrected(start.at + share * chord, self.present, chord, slopes)
        if found is None:
            raise Lost
        return Point(found, chord / np.linalg.norm(chord), slopes)

    def zero_between(self, test: Callable[[Point], float], start: Point, end: Point) -> Point:
        """Return where a test changes sign between two neighbours."""
        try:
            return self.between(start, end, brentq(lambda x: test(self.between(start, end, x)), 0, 1, xtol=1e-7))
        except ValueError:  # the test was not a number
            raise Lost from None

    def fold_between(self, start: Point, end: Point) -> Point | None:
        """Return where the free number turns back. Where it hardly moves, its direction is only rounding."""
        before, after = start.tangent[-1], end.tangent[-1]
        if before * after >= 0 or max(abs(before), abs(after)) < 3e-4:
            return None

        def heading(point: Point) -> float:
            if point is start or point is end:
                return point.tangent[-1]
            return tangent_of(self.family.jacobian(point.at, self.present), point.tangent)[-1]

        return self.zero_between(heading, start, end)

    def passes(self, state: State) -> bool:
        """Tell whether a state lies on this branch."""
        if not np.array_equal(self.family.present(state), self.present):
            return False
        at = self.family.point_of(state)
        return any(self._holds(start, end, at) for start, end in pairwise([self.points[0], *self.points]))

    def _holds(self, start: Point, end: Point, at: Vector) -> bool:
        chord = end.at - start.at
        share = float(np.clip((at - start.at) @ chord / (chord @ chord + 1e-300), 0, 1))
        if np.abs(start.at + share * chord - at).max() > 2 * OFF_COURSE:
            return False
        try:
            return np.abs(self.between(start, end, share).at - at).max() < 1e-3
        except Lost:
            return True


def branch_through(family: Family, state: State, upwards: int | None = None, origin: State | None = None) -> Branch:
    """Follow the branch through a state: both ways, or only so that the unknown `upwards` rises at first.

    `origin` is the state from which it has come, by an invasion.
    """
    present = family.present(state)
    at = family.point_of(state)
    slopes = family.jacobian(at, present)
    towards = np.eye(at.size)[-1 if upwards is None else present[:upwards].sum()]
    first = Point(at, tangent_of(slopes, towards), slopes)
    ahead, last = _Follower(family, present, first).follow()
    if upwards is not None or last.why == "loop":
        return Branch(family, present, ahead, (End("vanishes", origin) if origin else End("bound"), last))
    behind, start = _Follower(family, present, first._replace(tangent=-first.tangent)).follow()
    points = [point._replace(tangent=-point.tangent) for point in behind[:0:-1]]
    return Branch(family, present, points + ahead, (start, last))


class _Follower:
    def __init__(self, family: Family, present: Vector, first: Point) -> None:
        self._family = family
        self._present = present
        self._points = [first]
        self._is_key = isinstance(family, AlongKey)
        self._is_logarithm = np.append(~family.is_signed[present], False)
        self._limits = np.where(self._is_logarithm, LONGEST, 0.5)
        self._limits[-1] = LONGEST_IN_KEY if self._is_key else LONGEST
        self._highest = first.at
        self._step = 0.05 if self._is_key else 0.5

    def follow(self) -> tuple[list[Point], End]:
        while len(self._points) < MOST_POINTS:
            last = self._points[-1]
            low, high = self._family.bounds
            if (last.at[-1] <= low and last.tangent[-1] < 0) or (last.at[-1] >= high and last.tangent[-1] > 0):
                return self._points, End("bound")
            step = self._next(last)
            point = step or self._leap()
            if point is None or self._gives_rise_to_more(point):
                break
            if self._is_key and not step and np.abs(point.at - last.at).max() > 5 * CORNER:
                return self._points, End("jumps", beyond=self._family.state_of(point.at, self._present))
            self._points.append(point)
            self._highest = np.maximum(self._highest, point.at)
            if end := self._end(last, point):
                return self._points, end
        return self._points, End("lost")

    def _next(self, last: Point) -> Point | None:
        """Take the longest step that stays near the tangent."""
        if not np.isfinite(last.tangent).all():
            return None
        self._step = min(self._step, 1 / np.abs(last.tangent / self._limits).max())
        while self._step > 1e-5:
            guess = last.at + self._step * last.tangent
            normal = last.tangent
            if (bound := np.clip(guess[-1], *self._family.bounds)) != guess[-1]:
                guess = last.at + (bound - last.at[-1]) / last.tangent[-1] * last.tangent
                guess[-1] = bound
                normal = np.eye(guess.size)[-1]
            found = self._family.corrected(guess, self._present, normal, last.slopes)
            off = math.inf if found is None else np.abs(found - guess).max()
            point = self._point_at(found, last.tangent) if found is not None and off < OFF_COURSE else None
            if point and np.abs(point.slopes).max(initial=0) > 30 * (1 + np.abs(last.slopes).max(initial=0)):
                point = None  # its differences span a jump
            if point and (self._step < CORNER or (point.tangent @ last.tangent > 0.95 and off < self._step / 4)):
                self._step *= min(2.5, 0.8 * math.sqrt(OFF_COURSE / (off + 1e-12)))
                return point
            self._step /= 2
        return None

    def _point_at(self, at: Vector, towards: Vector) -> Point | None:
        low, high = self._family.bounds
        if not low - 1e-12 <= at[-1] <= high + 1e-12:
            return None
        at[-1] = next((bound for bound in (low, high) if abs(at[-1] - bound) <= 1e-12), at[-1])
        slopes = self._family.jacobian(at, self._present)
        tangent = tangent_of(slopes, towards)
        return Point(at, tangent, slopes) if np.isfinite(tangent).all() else None

    def _leap(self) -> Point | None:
        """Go on beyond a sharp corner, or a jump, as where a year class no longer reaches some size in time.

        It is a step in the key, or in what a search raises.
        """
        family = self._family
        last = self._points[-1]
        unknown = int(family.held.argmax()) if isinstance(family, Handicapped) else -1
        axis = self._present[:unknown].sum() if unknown >= 0 else -1
        behind = [point.at for point in self._points if np.abs(point.at - last.at).max() > OFF_COURSE]
        course = last.at - behind[-1] if behind else self._points[0].tangent
        ahead = np.eye(last.at.size)[axis] * np.sign(course[axis])
        for length in LEAPS if abs(course[axis]) > 1e-4 else ():
            guess = last.at + length * course / np.abs(course).max()
            found = family.solved(family.state_of(guess, self._present), unknown)
            if found and (point := self._point_at(family.point_of(found), ahead)):
                self._step = CORNER
                return point
        return None

    def _gives_rise_to_more(self, point: Point) -> bool:
        state = self._family.state_of(point.at, self._present)
        return not self._present.all() and bool(self._family.stray_gains(state).any())

    def _end(self, last: Point, point: Point) -> End | None:
        chord = point.at - last.at
        if self._has_come_round(last.at, chord):
            self._points[-1] = self._points[0]
            return End("loop")
        if np.abs(point.at[:-1]).max(initial=0) > 3 * HUGE or point.at[:-1].max(initial=0) > HUGE:
            return End("unbounded" if chord.max() > -chord.min() else "lost")
        if not self._is_key and self._is_hopeless(point.at[-1]):
            return End("bound")
        falling = self._is_logarithm & (chord < -0.1 * np.abs(chord).max())
        bound = self._family.bounds[int(chord[-1] > 0)]
        if abs(point.at[-1] - bound) < 2e-4 and abs(point.tangent[-1]) < 1e-3:  # it would never quite get there
            return (self._landing(falling, bound) if falling.any() else None) or End("bound")
        if abs(chord[-1]) > 3e-5 or np.abs(chord).max() < 0.3:
            return None
        if self._is_key and self._is_running_away():
            return End("unbounded")
        return self._vanishing(falling, chord) if falling.any() else None

    def _has_come_round(self, start: Vector, chord: Vector) -> bool:
        first = self._points[0]
        share = (first.at - start) @ chord / (chord @ chord + 1e-300)
        is_near = np.abs(start + share * chord - first.at).max() < min(OFF_COURSE, np.abs(chord).max() / 4)
        return bool(len(self._points) > 8 and 0 <= share <= 1 and is_near and chord @ first.tangent > 0)

    def _is_hopeless(self, handicap: float) -> bool:
        """Tell whether θ is far below 0, and has fallen a good way."""
        return handicap < min(HOPELESS, self._highest[-1] - 2)

    def _is_running_away(self) -> bool:
        """Tell whether something keeps rising while the key comes to a halt."""
        chords = np.diff([point.at for point in self._points[-5:]], axis=0)
        is_slowing = (np.diff(np.abs(chords[:, -1])) < 0).all()
        return bool(len(chords) == 4 and chords.max(axis=1).min() > 0.3 and is_slowing)

    def _vanishing(self, falling: Vector, chord: Vector) -> End | None:
        """While the free number stands still, something falls towards 0."""
        at = self._points[-1].at
        depth = (self._highest - at)[falling].max()
        free = at[-1] + chord[-1] / math.expm1(-chord[falling].max())  # it is linear in what vanishes
        end = self._landing(falling, free) if depth > math.log(1e3) else None
        if end or depth < math.log(1e8):
            return end
        gone = np.flatnonzero(self._present)[falling[:-1]]
        if self._family.balance.is_birth[gone].any():  # the rates make no sense without fish
            return End("vanishes", self._without(falling, free))
        raise ChangesSign(gone[0], math.exp(self._highest[falling][0]))

    def _landing(self, falling: Vector, free: float) -> End | None:
        """Solve for the state that lacks what is falling, if there is one close by."""
        family = self._family
        guess = self._without(falling, free)
        try:
            landing = None if family.stray_gains(guess).any() else family.solved(guess)
        except Unsound:
            return None
        is_near = landing and np.abs(family.point_of(landing) - family.point_of(guess)).max() < 0.01
        return End("vanishes", landing) if is_near else None

    def _without(self, falling: Vector, free: float) -> State:
        state = self._family.state_of(self._points[-1].at, self._present)
        state.unknowns[np.flatnonzero(self._present)[falling[:-1]]] = 0
        return state._replace(free=float(np.clip(free, *self._family.bounds)))
