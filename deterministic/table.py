"""Which code solves each model. One that is not listed gets the general Escalator Boxcar Train."""

from collections.abc import Callable
from types import ModuleType
from typing import TypeAlias

import polars as pl

from deterministic.approximations import solver as maturation_approximations
from deterministic.ebt import solver as general
from deterministic.steady.habitat_shift import equilibria as habitat_shift_equilibria
from deterministic.steady.life import equilibria as life_equilibria
from deterministic.tuned.classic import solver as classic
from deterministic.tuned.habitat_shift import solver as habitat_shift
from deterministic.tuned.size_at_maturation import solver as size_at_maturation
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.classic import Classic
from fishabm.description.habitat_shift.real import RealHabitatShift
from fishabm.description.habitat_shift.scenario import HabitatShift
from fishabm.description.scenario import Scenario
from fishabm.description.size_at_maturation.scenario import SizeAtMaturation

Solver: TypeAlias = Callable[..., pl.DataFrame]  # of a scenario, a `time_step` and `subcohorts`

TUNED_LIMITS: dict[type[Scenario], Solver] = {
    HabitatShift: habitat_shift.solve,
    RealHabitatShift: habitat_shift.solve,
    SizeAtMaturation: size_at_maturation.solve,
    Classic: classic.solve,
}
APPROXIMATIONS: dict[type[Scenario], Solver] = {SizeAtMaturation: maturation_approximations.solve}
# Each has `steady_states(scenario)` and `branches(scenario, key, low, high)`, which return a `Found`.
EQUILIBRIA: dict[type[Scenario], ModuleType] = {
    HabitatShift: habitat_shift_equilibria,
    RealHabitatShift: habitat_shift_equilibria,
    LifeScenario: life_equilibria,
}


def feels_noise(scenario: Scenario) -> bool:
    """Whether its limit depends on a seed."""
    return isinstance(scenario, LifeScenario) and general.feels_noise(scenario)


def limit_of(scenario: Scenario) -> Solver:
    return next((solver for kind, solver in TUNED_LIMITS.items() if isinstance(scenario, kind)), general.solve)
