"""Tables of steady states: of one scenario, and along one of its keys. The reserve is there, and the trait fixed."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.optimize import brentq

from deterministic.steady.curves import Curves, Point
from deterministic.steady.found import FOLD, HOPF, INVASION, Found
from deterministic.steady.habitat_shift.stability import growing_modes, onset_period
from deterministic.steady.habitat_shift.states import densities, selection_gradient, steady_at, surplus
from fishabm.description.habitat_shift.real import AnyHabitatShift
from fishabm.description.habitat_shift.scenario import HabitatShift
from fishabm.description.habitat_shift.units import in_own_units
from fishabm.loading.scenarios import load
from fishabm.support.errors import InputError

ESS = "ess"
GRID = (240, 400)  # cells along the key, and along the recruits
STATES = pl.Schema(
    {name: pl.Float64 for name in HabitatShift._columns if not name.startswith("shift_size")}
    | {"stable": pl.Boolean, "selection_gradient": pl.Float64}
)
_POINTS = {"kind": pl.String, "onset_period": pl.Float64, "attracting": pl.Boolean, "reachable": pl.Boolean}
_IDLE = {"trait_spread", "heritability", "habitat_extent", "reserve_time", "duration", "output_interval", "settle_time"}

Row = dict[str, Any]


class _Special(NamedTuple):
    """A fold, an onset of cycles or a strategy, between two neighbouring points of a curve."""

    share: float  # of the way from the one to the other
    row: Row


def _recruits(scenario: HabitatShift, height: Any) -> Any:
    """Each recruit has eaten w_s of a supply of 1, so r < 1/w_s. The power spreads out the small values."""
    return (0.005 + 0.995 * height) ** 4 / scenario.shift_size


def steady_states(scenario: AnyHabitatShift) -> Found:
    """From the fewest recruits to the most."""
    scaled = scenario._scaled
    grid = _recruits(scaled, np.linspace(0, 1, 20_000))
    before = np.flatnonzero(np.diff(surplus(scaled, grid) > 0))
    roots = (brentq(lambda r: surplus(scaled, r), *grid[i : i + 2], xtol=1e-300, rtol=1e-15) for i in before)
    return Found(pl.DataFrame([_described(scenario, recruits) for recruits in roots], STATES), _notes(scenario))


def _described(scenario: Any, recruits: float) -> Row:
    """The row of the steady state with so many recruits, in the scenario's own units."""
    scaled = scenario._scaled
    state = steady_at(scaled, recruits)
    row = densities(scaled, state)
    if scaled is not scenario:
        row = in_own_units(scenario, pl.DataFrame([row])).row(0, named=True)
    return row | {
        "stable": growing_modes(scaled, state) == 0,
        "selection_gradient": selection_gradient(scaled, state) / scenario._units.size,
    }


def branches(scenario: AnyHabitatShift, key: str, low: float, high: float) -> Found:
    """Every curve of steady states as `key` goes from `low` to `high`, with its special points."""
    if key in _IDLE:
        raise InputError(f"{key} does not change the steady states: vary a rate, a size or reserve_fraction")
    path = _Path(scenario, key, low, high, GRID)
    rows = [row | {"branch": number} for number, curve in enumerate(path.curves, 1) for row in path.along(curve)]
    return Found(pl.DataFrame(rows, {key: pl.Float64, "branch": pl.Int64, **STATES, **_POINTS}), _notes(scenario))


def _notes(scenario: AnyHabitatShift) -> list[str]:
    notes = ["The search covered every number of recruits that the nursery can feed."]
    if scenario._trait_varies:
        notes.append("The trait shift_size is held at the founders' mean, with no variation or evolution.")
    if scenario.reserve_fraction > 0 and scenario.reserve_time > 0:
        notes.append("The model is taken as it stands once the reserve has been created.")
    return notes


def strategies(scenario: AnyHabitatShift) -> list[Row]:
    """Every shift size at which selection vanishes or changes sign. Past maturation it always favours less."""
    units = scenario._units
    low = units.birth_size + units.size * 0.0011  # just above the least shift_size that a scenario may have
    high = units.birth_size + units.size * 1.01
    path = _Path(scenario, "shift_size", low, high, (60, 100))
    neighbours = (pair for curve in path.curves for pair in pairwise(curve))
    return [special.row for start, end in neighbours for special in path.strategy_between(start, end)]


class _Path:
    """The steady states along a key. A point's coordinates stand for the key's value and the recruits."""

    def __init__(self, scenario: AnyHabitatShift, key: str, low: float, high: float, grid: tuple[int, int]) -> None:
        self._key = key
        power = 3 if high > 50 * low else 1  # a range over orders of magnitude needs narrow cells at its low end
        self._at: Any = lru_cache(4096)(lambda x: load(scenario, **{key: low * (1 - x**power) + high * x**power}))
        self._scaled = lru_cache(4096)(lambda share: self._at(share)._scaled)
        self._gradient = lru_cache(4)(self._gradient_at)
        self._modes = lru_cache(4)(self._modes_at)
        self.curves = Curves(lambda x, y: surplus(self._scaled(x), _recruits(self._scaled(x), y)), *grid)

    def along(self, curve: list[Point]) -> Iterator[Row]:
        yield self._row(curve[0])
        for start, end in pairwise(curve):
            found = [*self._fold(start, end), *self._onset(start, end), *self.strategy_between(start, end)]
            for special in sorted(found, key=lambda special: special.share):
                yield special.row
            yield self._row(end)

    def _fold(self, start: Point, end: Point) -> Iterator[_Special]:
        if self.curves.slope_up(start) * self.curves.slope_up(end) < 0:
            share, point = self.curves.zero_between(self.curves.slope_up, start, end)
            yield _Special(share, self._row(point) | {"kind": FOLD, "stable": False})

    def _onset(self, start: Point, end: Point) -> Iterator[_Special]:
        """Stability is lost to a pair of roots. At a fold it is lost to one."""
        fewer, more = sorted(map(self._modes, (start, end)))
        if fewer == 0 < more and more % 2 == 0:
            share, point = self.curves.zero_between(lambda point: min(self._modes(point), 1) - 0.5, start, end)
            period = onset_period(*self._state(point)) * self._at(point.across)._units.time
            yield _Special(share, self._row(point) | {"kind": HOPF, "stable": False, "onset_period": period})

    def strategy_between(self, start: Point, end: Point) -> Iterator[_Special]:
        if self._gradient(start) * self._gradient(end) < 0:
            share, point = self.curves.zero_between(self._gradient, start, end)
            scenario, state = self._state(point)
            row = self._row(point)
            attracting = _attracts(scenario, state.recruits)
            if abs(scenario.shift_size - 1) < 1e-6:  # at maturation it jumps across 0
                row["selection_gradient"] = None
            yield _Special(
                share, row | {"kind": ESS, "attracting": attracting, "reachable": attracting and row["stable"]}
            )

    def _state(self, point: Point) -> tuple[HabitatShift, Any]:
        scenario = self._scaled(point.across)
        return scenario, steady_at(scenario, _recruits(scenario, point.up))

    def _gradient_at(self, point: Point) -> float:
        return selection_gradient(*self._state(point))

    def _modes_at(self, point: Point) -> int:
        return growing_modes(*self._state(point))

    def _row(self, point: Point) -> Row:
        scenario = self._at(point.across)
        recruits = _recruits(self._scaled(point.across), point.up)
        row = {self._key: getattr(scenario, self._key)} | _described(scenario, recruits)
        return row | {"kind": INVASION, "stable": False} if point.up == 0 else row  # there the fish vanish


def _attracts(scenario: HabitatShift, recruits: float) -> bool:
    """Whether the gradient S falls as w_s rises along the branch f = 0: dS/dw = S_w − S_r f_w/f_r < 0."""

    def gradient_and_surplus(more_size: float, more_recruits: float) -> np.ndarray:
        near = scenario.model_copy(update={"shift_size": scenario.shift_size * (1 + more_size)})
        nearby = recruits * (1 + more_recruits)
        return np.array([selection_gradient(near, steady_at(near, nearby)), surplus(near, nearby)])

    gradient_by_size, surplus_by_size = gradient_and_surplus(1e-6, 0) - gradient_and_surplus(-1e-6, 0)
    gradient_by_recruits, surplus_by_recruits = gradient_and_surplus(0, 1e-6) - gradient_and_surplus(0, -1e-6)
    return bool(gradient_by_size - gradient_by_recruits * surplus_by_size / surplus_by_recruits < 0)
