"""What decides a run, and which engine can keep up with it."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass, field, replace
from typing import Any

import fishabm
from fishabm import HabitatShift, InputError
from fishabm.compiler.plain import plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.classic import Classic
from fishabm.description.scenario import TimeGrid
from fishabm.simulation.table import choose_engine, engines_of
from fishabm.stock.calendar import past_of
from fishabm.support.words import rounded

HABITAT_SHIFT_SIZES = (30, 100, 200, 500, 1000, 3000, 10_000, 30_000, 100_000, 1_000_000, 100_000_000)
OTHER_SIZES = (1, 3, 10, 20, 50, 100, 300, 1000, 10_000, 1_000_000)

# What agents can do in a frame. An engine's cost is a rough estimate, so the system size has a bound of its own.
MOST_ANIMATED_SIZE = 1000
MOST_AGENTS = 50_000
MOST_SECONDS_PER_ROW = 0.1
MOST_SECONDS_PER_LONG_ROW = 0.5  # a life history's rows are often a year apart
MOST_SECONDS_OF_PAST = 1.3  # agents live through a settled past before each run can start
LONGEST_WAIT = 10  # seconds, for a whole run of the engine that follows every fish


@dataclass(frozen=True)
class Settings:
    source: str  # a built-in name or a file
    scenario: Any  # that, with the keys in `changes` changed
    changes: tuple[str, ...] = field(compare=False)
    system_size: float
    seed: int
    unit: float = 1.0  # of the system sizes on offer: about that which holds a few fish

    def changed(self, **keys: Any) -> Settings:
        """With another system size or seed, or other values in the scenario."""
        own = {name: keys.pop(name) for name in ("system_size", "seed") if name in keys}
        keys = {key: value for key, value in keys.items() if value != getattr(self.scenario, key)}
        changes = tuple(dict.fromkeys((*self.changes, *keys)))
        return replace(self, scenario=fishabm.load(self.scenario, **keys), changes=changes, **own)

    @property
    def has_habitats(self) -> bool:
        return isinstance(self.scenario, HabitatShift)

    @property
    def is_life_history(self) -> bool:
        return isinstance(self.scenario, LifeScenario)

    @property
    def sizes(self) -> tuple[float, ...]:
        sizes = HABITAT_SHIFT_SIZES if self.has_habitats else OTHER_SIZES
        return tuple(rounded(size * self.unit) for size in sizes)

    @property
    def number_columns(self) -> list[str]:
        """Together they count every fish once."""
        return self.columns_of("number") if self.has_habitats else ["number"]

    @property
    def usual_number(self) -> float:
        """How many fish the stock has as a rule."""
        return engines_of(self.scenario)["mesa"].load().density * self.system_size

    def columns_of(self, kind: str) -> list[str]:
        """Of a kind, such as `number`: one for each habitat."""
        return [column for column in self.scenario._columns if column.startswith(kind)]

    def time_grid(self) -> TimeGrid:
        return engines_of(self.scenario)["mesa"].time_grid()

    def engine(self) -> str | None:
        """`mesa` while it can be animated, then the cheapest; None if that would keep the page waiting."""
        scenario = self.scenario
        size = self.system_size
        seconds = {name: engine.seconds(size) for name, engine in engines_of(scenario).items()}
        if self._can_animate(seconds["mesa"]):
            return "mesa"
        try:
            name = choose_engine(scenario, size).name
        except InputError:
            return None
        return name if name == "cohorts" or seconds[name] <= LONGEST_WAIT else None

    def _can_animate(self, seconds: float) -> bool:
        """Tell whether agents can keep up, if their whole run takes so many seconds."""
        scenario = self.scenario
        past = past_of(plain_model(scenario)) if self.is_life_history else 0
        seconds_per_time = seconds / (past + scenario.duration)
        most_per_row = MOST_SECONDS_PER_LONG_ROW if self.is_life_history else MOST_SECONDS_PER_ROW
        return (
            self.system_size <= MOST_ANIMATED_SIZE * self.unit
            and self.usual_number <= MOST_AGENTS
            and seconds_per_time * scenario.output_interval <= most_per_row
            and seconds_per_time * past <= MOST_SECONDS_OF_PAST
        )

    def within_reach(self) -> Settings:
        """At the largest system size, up to this one, that the page can run."""
        self.time_grid()  # refuses a run of too many steps
        for size in reversed(self.sizes):
            if size <= self.system_size and (settings := self.changed(system_size=size)).engine():
                return settings
        raise InputError("this scenario has too many fish to show live: use `fishabm simulate`")

    def command(self, engine: str) -> str:
        """The command line that writes this run to a file."""
        keys = [word for key in self.changes for word in ("--set", f"{key}={getattr(self.scenario, key)}")]
        options = f"--system-size {self.system_size:.12g} --engine {engine} --seed {self.seed} --out run.csv"
        return f"{shlex.join(['fishabm', 'simulate', self.source, *keys])} {options}"


def opening(source: str, scenario: fishabm.Scenario, changes: tuple[str, ...]) -> Settings:
    """How the page first shows a scenario: large enough to last, and small enough to see each fish."""
    if isinstance(scenario, LifeScenario):
        return _with_agents_if_possible(Settings(source, scenario, changes, 1, seed=0, unit=_unit_of(scenario)))
    if not isinstance(scenario, HabitatShift | Classic):
        raise InputError(
            f"the app shows life histories, the habitat-shift and the classic models, not {scenario.model}"
        )
    size = 500 if isinstance(scenario, HabitatShift) else 100
    return Settings(source, scenario, changes, size, seed=0).within_reach()


def _unit_of(scenario: LifeScenario) -> float:
    """The power of ten at which the stock has from 1 to 10 fish."""
    density = engines_of(scenario)["mesa"].load().density
    return 10.0 ** -math.floor(math.log10(density)) if density > 0 else 1.0


def _with_agents_if_possible(settings: Settings) -> Settings:
    """Some hundreds of fish, or fewer if only those can be animated."""
    small = [settings.changed(system_size=size) for size in settings.sizes if size <= 100 * settings.unit]
    return next((each for each in reversed(small) if each.engine() == "mesa"), None) or small[-1].within_reach()
