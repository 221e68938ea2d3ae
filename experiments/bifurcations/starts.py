"""The stable steady states at one value of the key, each with the engines that start runs on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

import fishabm
from deterministic.steady.habitat_shift.states import steady_at
from deterministic.tracing import steady_states
from experiments.bifurcations.envelope import BIOMASSES
from experiments.bifurcations.leaving import Landscape
from fishabm import Scenario
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.habitat_shift.real import AnyHabitatShift, RealHabitatShift
from fishabm.description.habitat_shift.scenario import HABITATS
from fishabm.description.habitat_shift.start import Food, Start, WithGivenStart
from fishabm.engines.contract import Engine
from fishabm.habitat_shift.real_units import InRealUnits
from fishabm.simulation.table import choose_engine


class StableState(NamedTuple):
    value: float  # of the key
    landscape: Landscape
    engines: dict[float, Engine]  # by system size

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
        started = found.start_on(row) if found.start_on else _habitat_shift_on(here, states.row(row, named=True))
        engines = {size: choose_engine(started, size, engine) for size in sizes}
        if isinstance(here, RealHabitatShift):
            engines = {size: InRealUnits(here, scaled) for size, scaled in engines.items()}
        starts.append(StableState(value, Landscape(states, stable, row, numbers), engines))
    return starts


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
    return WithGivenStart(**scaled.model_dump() | {"trait_spread": 0, "reserve_time": 0, "start": start})
