"""The engines of each model, and the choice among them."""

from collections.abc import Callable
from typing import Any

from fishabm.classic.cohorts import ClassicCohorts
from fishabm.classic.individuals import ClassicIndividuals
from fishabm.classic.mesa_engine import ClassicMesa
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.classic import Classic
from fishabm.description.habitat_shift.real import RealHabitatShift
from fishabm.description.habitat_shift.scenario import HabitatShift
from fishabm.description.scenario import Scenario
from fishabm.description.size_at_maturation.scenario import SizeAtMaturation
from fishabm.engines.contract import Engine
from fishabm.engines.life_history import LifeHistoryCohorts, LifeHistoryIndividuals, LifeHistoryMesa
from fishabm.habitat_shift.cohorts.engine import HabitatShiftCohorts
from fishabm.habitat_shift.individuals.engine import HabitatShiftIndividuals
from fishabm.habitat_shift.mesa_engine import HabitatShiftMesa
from fishabm.habitat_shift.real_units import InRealUnits
from fishabm.size_at_maturation.individuals import MaturationIndividuals
from fishabm.size_at_maturation.mesa_engine import MaturationMesa
from fishabm.support.errors import InputError, suggest

# A kind of scenario, and an engine that runs it.
ENGINES: list[tuple[type[Scenario], Callable[[Any], Engine]]] = [
    (LifeScenario, LifeHistoryMesa),
    (LifeScenario, LifeHistoryIndividuals),
    (LifeScenario, LifeHistoryCohorts),
    (HabitatShift, HabitatShiftMesa),
    (HabitatShift, HabitatShiftIndividuals),
    (HabitatShift, HabitatShiftCohorts),
    (SizeAtMaturation, MaturationMesa),
    (SizeAtMaturation, MaturationIndividuals),
    (Classic, ClassicMesa),
    (Classic, ClassicIndividuals),
    (Classic, ClassicCohorts),
]


def engines_of(scenario: Scenario) -> dict[str, Engine]:
    """The scenario's engines, by name. Listing them neither compiles nor runs a user's model."""
    if isinstance(scenario, RealHabitatShift):
        return {name: InRealUnits(scenario, scaled) for name, scaled in engines_of(scenario._scaled).items()}
    engines = [make(scenario) for kind, make in ENGINES if isinstance(scenario, kind)]
    return {engine.name: engine for engine in engines}


def candidates(scenario: Scenario, name: str) -> list[Engine]:
    """The engine of that name, or for `auto` all of them. Raises `InputError` if the model has no such engine."""
    engines = engines_of(scenario)
    if name == "auto":
        return list(engines.values())
    if name not in engines:
        raise InputError(f"unknown engine {name!r}: {suggest(str(name), ['auto', *engines])}")
    return [engines[name]]


def choose_engine(scenario: Scenario, system_size: float, name: str = "auto", logging: bool = False) -> Engine:
    """The named engine, or for `auto` the cheapest that can do the job. Raises `InputError` to say why none can."""
    wanted = candidates(scenario, name)
    if chosen := _cheapest_able(wanted, system_size, logging):
        return chosen
    if name == "auto":
        reasons = "; ".join(f"{engine.name} {_objection(engine, system_size, logging)}" for engine in wanted)
        raise InputError(f"no engine can run this at system size {system_size:g}: {reasons}")
    other = _cheapest_able(candidates(scenario, "auto"), system_size, logging)
    instead = f"use the {other.name} engine" if other else "use a smaller system size"
    raise InputError(f"the {name} engine {_objection(wanted[0], system_size, logging)}: {instead}")


def _cheapest_able(engines: list[Engine], system_size: float, logging: bool) -> Engine | None:
    able = [engine for engine in engines if _objection(engine, system_size, logging) is None]
    return min(able, key=lambda engine: engine.seconds(system_size), default=None)


def _objection(engine: Engine, system_size: float, logging: bool) -> str | None:
    if logging and not engine.logs:
        return "has no single fish to log"
    return engine.capacity().objection(system_size)
