"""One stock, a row at a time, beside its limit.

At every moment the rows so far are those of `fishabm.simulate` for `Run.actual`, and the limit is that of the same
scenario. A change that would break this needs a new run.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

import deterministic
import fishabm
from deterministic.ebt.solver import table_of
from deterministic.table import feels_noise
from experiments.app.selection import Selection
from experiments.app.settings import Settings
from fishabm import InputError
from fishabm.classic.model import ClassicModel
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.times import output_times
from fishabm.engines.mesa.model import LifeHistoryModel
from fishabm.engines.trial import trial
from fishabm.habitat_shift.model import HabitatShiftModel
from fishabm.simulation.table import choose_engine
from fishabm.stock.plan import Years

FIRST_ROWS = 600
BINS_PER_SPREAD = 8

# Its name in an agent log, its time, and a detail such as the habitat. A named tuple would slow a run by a fifth.
Event = tuple[str, float, Any]


def labels_of(fish: Any) -> str:
    """Of a fish of a life history, such as "older, reserve"."""
    return ", ".join(value for value in fish.state.values() if isinstance(value, str))


class Lives:
    """What has happened to each living agent, kept so that any of them can be followed from its birth."""

    def __init__(self) -> None:
        self.living: dict[Any, list[Event]] = {}  # by fish, in the order in which they came
        self.followed: Any = None
        self.followed_life: list[Event] = []  # kept after that fish has died

    def note(self, fish: Any, event: str, time: float, detail: Any) -> list[Event]:
        """Add an event to a fish's life, and return that life."""
        life = self.living.pop(fish) if event in ("died", "caught") else self.living.setdefault(fish, [])
        life.append((event, time, detail))
        return life

    def follow_youngest(self, adult: bool) -> None:
        """The last to have come, among all or among the adults, if there is one."""
        self.followed = next((fish for fish in reversed(self.living) if not adult or fish.adult), None)
        self.followed_life = self.living.get(self.followed, [])


class _LazyTable:
    """A table that is computed only some way ahead of need, so that a long scenario starts at once."""

    def __init__(self, compute: Callable[[Any], pl.DataFrame], scenario: Any, rows: int) -> None:
        self._compute = compute
        self._scenario = scenario
        self._rows = rows
        self._table: NDArray[np.float64] = np.empty((0, 0))

    def first(self, rows: int) -> NDArray[np.float64]:
        """The first rows. When more are needed, it computes at least twice as many as it has, from time 0."""
        if isinstance(self._scenario, LifeScenario):  # its steps depend on its duration
            if not len(self._table):
                self._table = self._compute(self._scenario).drop("time").to_numpy()
        elif min(rows, self._rows) > len(self._table):
            intervals = min(max(rows, 2 * len(self._table), FIRST_ROWS), self._rows) - 1
            shorter = fishabm.load(self._scenario, duration=intervals * self._scenario.output_interval, settle_time=0)
            self._table = self._compute(shorter).drop("time").to_numpy()
        return self._table[:rows]


def simulated(settings: Settings, engine: str, scenario: Any) -> pl.DataFrame:
    """As `fishabm.simulate`, but with no warning of a reserve that is put off beyond the end."""
    size = float(settings.system_size)
    return choose_engine(scenario, size, engine).simulate(size, settings.seed)


def solved(settings: Settings, scenario: Any) -> pl.DataFrame:
    """Return the limit, under the run's own good and bad years if it has any."""
    return deterministic.solve(scenario, seed=settings.seed if feels_noise(scenario) else None)


def limit_of(settings: Settings, scenario: Any) -> pl.DataFrame:
    """Return the limit to draw.

    A life history's is solved once, as finely as its fish are run. Their trial has found that good to 1% of each
    column's range, or has warned. `solve` would search for a resolution of its own, which takes as long as the trial.
    """
    if settings.is_life_history:
        return table_of(trial(scenario).plan._replace(years=Years(settings.seed)))
    return solved(settings, scenario)


class Run:
    """A run in progress.

    `settings` are what the controls say. `actual` differs only if their reserve cannot come at its time.
    """

    def __init__(self, settings: Settings) -> None:
        scenario = settings.scenario
        self.settings = settings
        self.engine = str(settings.engine())
        self.times = output_times(scenario)
        self.row = 0
        self.has_failed = False
        self._grid = settings.time_grid()
        self._rows = np.empty((self.times.size, len(scenario._columns)))
        self.model: Any = None  # and so no lives, under a faster engine
        self.lives = Lives()
        self.selection: Selection | None = None
        self._set_actual(self.planned(settings))
        if self.engine == "mesa":
            self._build_model()
        self._record()
        self._limit.first(1)  # a mistake in the model shows here, and not while drawing

    @property
    def now(self) -> float:
        return float(self.times[self.row])

    def past(self, *columns: str) -> NDArray[np.float64]:
        """The sum of some columns, from time 0 to now."""
        return self._sum(self._rows[: self.row + 1], columns)

    def limit(self, rows: int, *columns: str) -> NDArray[np.float64]:
        """The sum of some columns in the limit's first rows."""
        return self._sum(self._limit.first(rows), columns)

    def count(self, *columns: str) -> int:
        """Fish now, from their densities."""
        return round(self._sum(self._rows[self.row : self.row + 1], columns)[0] * self.settings.system_size)

    @property
    def fish(self) -> int:
        return self.count(*self.settings.number_columns)

    @property
    def extinct(self) -> bool:
        """With no fish now, and none to come from outside."""
        scenario = self.settings.scenario
        if self.settings.is_life_history:
            may_come = scenario._outline.is_open or any(event.adds for event in scenario._biology.events)
        else:
            may_come = getattr(scenario, "immigration", 0)
        return self.fish == 0 and not may_come

    def table(self) -> pl.DataFrame:
        """The run so far, as `fishabm.simulate` gives it, and beside it the limit, as `fishabm.solve` does."""
        rows = self.row + 1
        columns = self.settings.scenario._columns
        fish = dict(zip(columns, self._rows[:rows].T, strict=True))
        solution = self._limit.first(rows)
        if self.settings.is_life_history:
            with suppress(InputError):  # a finer solution may be too large, and the one that is drawn then serves
                solution = solved(self.actual, self.actual.scenario).drop("time").to_numpy()[:rows]
        limit = {f"{column} (limit)": values for column, values in zip(columns, solution.T, strict=True)}
        return pl.DataFrame({"time": self.times[:rows], **fish, **limit}).fill_nan(None)

    @property
    def over(self) -> bool:
        return self.extinct or self.has_failed or self.row == self.times.size - 1

    @property
    def has_reserve(self) -> bool:
        return self.settings.has_habitats and self._steps_to_reserve(self.actual) <= 0

    def advance(self) -> None:
        """Go on by one row."""
        if self.model:
            try:
                for _ in range(self.model._grid.steps_per_row):
                    self.model._advance()
            except InputError:
                self.has_failed = True
                raise
        self.row += 1
        if self.selection:
            self.selection.settle(self.now)
        self._record()

    def has_the_past_of(self, settings: Settings) -> bool:
        """Tell whether it could go on under other settings: until a reserve is created, its size has no effect."""
        if not (settings.has_habitats and self.settings.has_habitats) or self.has_reserve or self.over:
            return False
        return self.settings.changed(reserve_fraction=settings.scenario.reserve_fraction) == settings

    def carry_on_with(self, settings: Settings) -> None:
        self.settings = settings
        self._replan(self.planned(settings))

    def create_reserve(self) -> None:
        """Create it now. The settings keep its time, so that it comes again in any run that is made from them."""
        self.settings = self.settings.changed(reserve_time=self.now)
        self._replan(self.settings)

    def planned(self, settings: Settings) -> Settings:
        """A reserve without area, or whose time has passed, is put off beyond the end. It may be created later."""
        if settings.has_habitats and (settings.scenario.reserve_fraction == 0 or self._steps_to_reserve(settings) < 0):
            return settings.changed(reserve_time=2 * settings.scenario.duration)
        return settings

    def _steps_to_reserve(self, settings: Settings) -> int:
        return self._grid.step_nearest(settings.scenario.reserve_time) - self.row * self._grid.steps_per_row

    def _set_actual(self, actual: Settings) -> None:
        """With the same seed, a faster engine repeats the past, so it too can be computed ahead."""
        self.actual = actual
        self._limit = _LazyTable(partial(limit_of, actual), actual.scenario, self.times.size)
        self._simulated = _LazyTable(partial(simulated, actual, self.engine), actual.scenario, self.times.size)

    def _replan(self, actual: Settings) -> None:
        self._set_actual(actual)
        if self.model:
            self.model._plan_reserve(actual.scenario)
        self._record()

    def _build_model(self) -> None:
        actual = self.actual
        scenario = actual.scenario
        if actual.has_habitats and scenario.trait_spread > 0:
            self.selection = Selection(scenario.trait_spread * scenario.shift_size / BINS_PER_SPREAD)
        kind: Any = ClassicModel
        if actual.has_habitats:
            kind = HabitatShiftModel
        elif actual.is_life_history:
            kind = LifeHistoryModel
        self.model = kind(scenario, actual.system_size, seed=actual.seed, _observer=self._note)

    def _note(self, fish: Any, event: str, time: float) -> None:
        detail = self._detail(fish, event) if self.settings.is_life_history else getattr(fish, "habitat", None)
        life = self.lives.note(fish, event, time, detail)
        first_event, first_time, _ = life[0]
        if self.selection and first_event == "born":  # founders have been selected already
            self.selection.note(fish, event, first_time)

    def _detail(self, fish: Any, event: str) -> str:
        """Of an event in a life history: the cause of a death, or the labels that the fish has come to have."""
        if event == "died":
            return self.settings.scenario._biology.causes[fish._cause]
        return labels_of(fish) if event in ("moved", "switched") else ""

    def _record(self) -> None:
        if self.model:
            state = self.model.snapshot()
            self._rows[self.row] = [state[column] for column in self.settings.scenario._columns]
        else:
            self._rows[self.row] = self._simulated.first(self.row + 1)[-1]

    def _sum(self, table: NDArray[np.float64], columns: tuple[str, ...]) -> NDArray[np.float64]:
        return table[:, [self.settings.scenario._columns.index(column) for column in columns]].sum(axis=1)
