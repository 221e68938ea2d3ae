"""The balances as equations with one free number, and Newton's method for them.

A **point** has a coordinate for each unknown that is present, and then the free number. The coordinate is the
unknown's logarithm, so units do not matter and nothing turns negative. What is absent is exactly 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deterministic.steady.life.balance import Balance
from deterministic.steady.life.lives import TOLERANCE, Unsound
from fishabm.support.jit import Matrix, Vector

CONVERGED = 2e-7  # the last change of any coordinate
BALANCED = 1e-5  # the misfit before that change
DIFFERENCE = 1e-5
KEY_SPAN = 6.0  # the free number runs from 0 to this over a key's range


class ChangesSign(Exception):
    """An unknown can be negative. The work starts again, with asinh(u/scale) for its coordinate."""

    def __init__(self, unknown: int, scale: float) -> None:
        self.unknown = unknown
        self.scale = scale


class State(NamedTuple):
    unknowns: Vector
    free: float


class Family(ABC):
    """The states that meet the balances as the free number varies.

    Args:
        balance: the unknowns and their gains.
        scales: of each unknown that may be negative, and otherwise 0.
    """

    bounds = (-math.inf, math.inf)
    with_arrivals: bool  # whether they count against the absence of births

    def __init__(self, balance: Balance, scales: Vector) -> None:
        self.balance = balance
        self.scales = scales
        self.is_signed = scales > 0

    @abstractmethod
    def prepare(self, free: float) -> Vector | float:
        """Make the balance ready for the free number. Return ln(gain/u), as each unknown must have it."""

    def present(self, state: State) -> Vector:
        return (state.unknowns != 0) | self.is_signed

    def point_of(self, state: State) -> Vector:
        values = np.where(self.is_signed, np.arcsinh(state.unknowns / self.scales), np.log(state.unknowns))
        return np.append(values[self.present(state)], state.free)

    def state_of(self, point: Vector, present: Vector) -> State:
        values = np.full(present.size, -math.inf)
        values[present] = np.clip(point[:-1], -600, 600)
        unknowns = np.exp(values)
        unknowns[self.is_signed] = self.scales[self.is_signed] * np.sinh(values[self.is_signed])
        return State(unknowns, float(point[-1]))

    def misfit(self, point: Vector, present: Vector) -> Vector:
        """Return how far each balance is from being met, or NaN where that cannot be told."""
        balance = self.balance
        unknowns, free = self.state_of(point, present)
        try:
            wanted = self.prepare(free)
            gains = balance.gains(unknowns)
        except Unsound as error:
            balance.fault = str(error)
            return np.full(point.size - 1, math.nan)
        sizes = np.hypot(unknowns, self.scales)
        change = np.where(balance.is_rate, gains * balance.lives.scenario.output_interval, gains - unknowns)
        is_linear = balance.is_variable | self.is_signed
        return np.where(is_linear, change / sizes - np.sinh(wanted), np.log(gains / unknowns) - wanted)[present]

    def jacobian(self, point: Vector, present: Vector, misfit: Vector | None = None) -> Matrix:
        misfit = self.misfit(point, present) if misfit is None else misfit
        slopes = np.zeros((misfit.size, point.size))
        for place in range(point.size):
            step = -DIFFERENCE if place == misfit.size and point[-1] + DIFFERENCE > self.bounds[1] else DIFFERENCE
            moved = point.copy()
            moved[place] += step
            slopes[:, place] = (self.misfit(moved, present) - misfit) / step
        return slopes

    def corrected(self, guess: Vector, present: Vector, normal: Vector, slopes: Matrix) -> Vector | None:
        """Solve from close by, within the plane through the guess that has that normal.

        The slopes of a point nearby will do, unless a kink or a crossing branch lies between.
        """
        found = self._by_broyden(guess, present, normal, slopes)
        return self._by_broyden(guess, present, normal, self.jacobian(guess, present)) if found is None else found

    def _by_broyden(self, guess: Vector, present: Vector, normal: Vector, slopes: Matrix) -> Vector | None:
        # A short step alone proves nothing, since slopes that span a jump are huge. But a fast variable's balance is
        # a small difference of large terms, each known only to a life's tolerance.
        rounding = TOLERANCE * np.abs(slopes).max(axis=1, initial=0) * self.balance.is_variable[present]
        allowed = np.maximum(rounding, BALANCED)
        point = guess
        misfit = self.misfit(point, present)
        longest = 1.0
        for _ in range(14):
            step = _step(slopes, normal, misfit)
            length = np.abs(step).max()
            if not length < longest:
                return None
            point = point + step
            if length < CONVERGED and (np.abs(misfit) <= allowed).all():
                return point
            misfit = self.misfit(point, present)
            slopes = slopes + np.outer(misfit, step) / (step @ step + 1e-300)
            longest = max(1.5 * length, 10 * CONVERGED)
        return None

    def solved(self, guess: State, fixed: int = -1) -> State | None:
        """Solve from far off, with one unknown fixed, or else the free number. No step changes a value tenfold."""
        present = self.present(guess)
        point = self.point_of(guess)
        normal = np.eye(point.size)[present[:fixed].sum() if fixed >= 0 else -1]
        misfit = self.misfit(point, present)
        for _ in range(80):
            if not np.isfinite(misfit).all():
                return None
            slopes = self.jacobian(point, present, misfit)
            step = _step(slopes, normal, misfit)
            length = np.abs(step).max()
            if not np.isfinite(length):
                return None
            if length < 0.01 and (found := self._by_broyden(point, present, normal, slopes)) is not None:
                return self.state_of(found, present)
            for share in min(1, 2 / (length + 1e-300)) * 0.5 ** np.arange(8):
                misfit = self.misfit(point + share * step, present)
                if np.abs(_step(slopes, normal, misfit)).max() < length * (1 + 1e-3):
                    break
            else:
                return None
            point = point + share * step
        return None

    def stray_gains(self, state: State) -> Vector:
        """Return the gains of what is absent. They must all be 0 for it to stay so."""
        self.prepare(state.free)
        return np.where(self.present(state), 0, self.balance.gains(state.unknowns, self.with_arrivals))

    def completed(self, state: State) -> State:
        """Add whatever the things that are present give rise to, such as the sums over some fish."""
        unknowns = state.unknowns.copy()
        while (gains := self.stray_gains(State(unknowns, state.free))).any():
            for unknown in np.flatnonzero(gains < 0):
                # Deaths too fast for the shortest step give negative young. Then no sign can be believed.
                if (self.balance.gains(unknowns, with_arrivals=False)[self.balance.is_birth] < 0).any():
                    raise Unsound("a life's rates lie too far apart to count its young")
                raise ChangesSign(int(unknown), 0.0)
            unknowns += gains * np.where(self.balance.is_rate, self.balance.lives.scenario.output_interval, 1)
        return State(unknowns, state.free)


class AlongKey(Family):
    """The steady states along a key. `keys_at` gives the keys at a share of the range."""

    bounds = (0.0, KEY_SPAN)
    with_arrivals = True

    def __init__(self, balance: Balance, scales: Vector, keys_at: Callable[[float], dict[str, float]]) -> None:
        super().__init__(balance, scales)
        self.keys_at = keys_at

    def prepare(self, free: float) -> float:
        self.balance.set_keys(self.keys_at(min(max(free / KEY_SPAN, 0.0), 1.0)))
        return 0.0


class Handicapped(Family):
    """The states in which some unknowns gain exp(θ) times what they lose, where θ is the free number.

    For a species, θ is ln R0: as its births are raised, θ passes through 0 at each steady state.
    """

    with_arrivals = False

    def __init__(self, balance: Balance, scales: Vector, held: Vector) -> None:
        super().__init__(balance, scales)
        self.held = held & (~balance.is_variable | balance.begins_year)

    def prepare(self, free: float) -> Vector:
        return free * self.held


def _step(slopes: Matrix, normal: Vector, misfit: Vector) -> Vector:
    try:
        return np.linalg.solve(np.vstack([slopes, normal]), np.append(-misfit, 0))
    except np.linalg.LinAlgError:
        return np.full(normal.size, math.nan)


def tangent_of(slopes: Matrix, towards: Vector) -> Vector:
    """Return the unit vector along the curve that makes an acute angle with another. It is NaN if there is none."""
    if not np.isfinite(slopes).all():
        return np.full(towards.size, math.nan)
    rows = slopes / (np.abs(slopes).max(axis=1, keepdims=True, initial=0) + 1e-300)
    tangent = np.linalg.svd(rows)[2][-1] if rows.size else np.ones(1)
    return tangent if tangent @ towards >= 0 else -tangent
