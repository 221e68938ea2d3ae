"""The stable steady states at one value of the key, each with the engines that start runs on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import fishabm
from deterministic.steady.habitat_shift.states import steady_at
from deterministic.steady.life.year import dates_of
from deterministic.tracing import steady_states
from experiments.bifurcations.envelope import BIOMASSES
from experiments.bifurcations.leaving import Landscape
from fishabm import InputError, Scenario
from fishabm.compiler.plain import plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.habitat_shift.real import AnyHabitatShift, RealHabitatShift
from fishabm.description.habitat_shift.scenario import HABITATS
from fishabm.description.habitat_shift.start import Food, Start, WithGivenStart
from fishabm.description.times import output_times
from fishabm.engines.contract import Engine
from fishabm.habitat_shift.real_units import InRealUnits
from fishabm.simulation.table import choose_engine
from fishabm.support.notices import noting_warnings

TRIAL_NUDGE = -0.5  # half the state's fish


class Ready(NamedTuple):
    """An engine whose runs start on a state, and what one of a given size costs."""

    engine: Engine
    seconds: float
    memory: float  # bytes


class StableState(NamedTuple):
    value: float  # of the key
    landscape: Landscape
    engines: dict[float, Ready]  # by system size
    times: list[float]  # of the rows that are compared with it
    warnings: list[str]  # of the engines' numerical error

    @property
    def steady(self) -> dict[str, Any]:
        return self.landscape.states.row(self.landscape.own, named=True)


def measured(scenario: Scenario, table: pl.DataFrame) -> pl.DataFrame:
    """Return the columns that steady states and runs are compared in."""
    if isinstance(scenario, LifeScenario):
        return table.select(name for name in scenario._columns if name in table.columns)
    return table.select(name for name in scenario._columns if not name.startswith("shift_size")).with_columns(
        **BIOMASSES
    )


def number_columns(scenario: Scenario) -> list[str]:
    """Return the columns that add up to all the fish."""
    return ["number"] if isinstance(scenario, LifeScenario) else [f"number_{place}" for place in HABITATS]


def stable_states(scenario: Scenario, key: str, value: float, sizes: Sequence[float], engine: str) -> list[StableState]:
    here: Any = fishabm.load(scenario, **{key: value})
    found = steady_states(here)
    states = measured(here, found.table)
    stable = found.table["stable"].to_list()
    numbers = None if isinstance(here, LifeScenario) and here._outline.is_open else number_columns(here)
    starts = []
    for row in found.table["stable"].arg_true():
        with noting_warnings() as warnings:
            if found.start_on:
                engines = _of_life_history(found.start_on(row), found.start_on(row, TRIAL_NUDGE), sizes, engine)
            else:
                engines = _of_habitat_shift(here, states.row(row, named=True), sizes, engine)
        starts.append(StableState(value, Landscape(states, stable, row, numbers), engines, _times(here), warnings))
    return starts


def _times(scenario: Scenario) -> list[float]:
    """Return the times of the rows that a steady state stands for. With events, it holds on one date of their year."""
    times = np.array(output_times(scenario))[1:]
    if not (isinstance(scenario, LifeScenario) and any(event.every for event in scenario._biology.events)):
        return times.tolist()
    period, _ = dates_of(plain_model(scenario))
    times = times[np.isclose(times / period, np.round(times / period), rtol=1e-9, atol=0)]
    if not times.size or times[-1] < scenario.duration * (1 - 1e-9):
        raise InputError(
            f"a steady state of this model repeats every {period:g}, and runs are compared with it at those times: "
            "set duration to a multiple of that"
        )
    return times.tolist()


def _ready(engine: Engine, like: Engine, size: float) -> Ready:
    return Ready(engine, like.seconds(size), like.capacity().bytes_per_size * size)


def _of_life_history(on_state: Any, beside: Scenario, sizes: Sequence[float], name: str) -> dict[float, Ready]:
    """The steps are chosen on a stock `beside` the state. One that sits on it would show nothing of their errors."""
    tried: dict[float, Any] = {size: choose_engine(beside, size, name) for size in sizes}
    return {size: _ready(engine.for_other_start(on_state), engine, size) for size, engine in tried.items()}


def _of_habitat_shift(scenario: Any, row: dict[str, float], sizes: Sequence[float], name: str) -> dict[float, Ready]:
    on_state = _habitat_shift_on(scenario, row)
    engines = {size: choose_engine(on_state, size, name) for size in sizes}
    if isinstance(scenario, RealHabitatShift):
        engines = {size: InRealUnits(scenario, scaled) for size, scaled in engines.items()}
    return {size: _ready(engine, engine, size) for size, engine in engines.items()}


def _habitat_shift_on(scenario: AnyHabitatShift, row: dict[str, float]) -> WithGivenStart:
    """Return the scaled scenario that starts on a steady state, with its reserve and with the trait fixed."""
    scaled = scenario._scaled
    outside = row["number_harvested"] + row["number_reserve"]
    # As many fish leave the nursery as die outside it.
    deaths = scaled.mortality_growth * outside + scaled.fishing_mortality * row["number_harvested"]
    state = steady_at(scaled, deaths / scenario._units.density)
    harvested, reserve = state.habitats
    start = Start(
        births=state.births,
        growth_nursery=state.food_nursery,
        growth_harvested=harvested.growth,
        food=Food(state.food_nursery, harvested.food, reserve.food),
        protected=reserve.area,
        growth_reserve=reserve.growth,
    )
    keys: dict[str, Any] = scaled.model_dump() | {"trait_spread": 0, "reserve_time": 0}
    return WithGivenStart(**keys, start=start)
