"""The events of both engines' agent logs, worked out from their fish after breeding and at the year's end.

An engine only decides whether a fish survives its year. When and how it died, given that it did, is drawn here
from a stream of its own, so that logging cannot change a run.
"""

import math

import numpy as np
from numpy.random import Generator

from fishabm.description.size_at_maturation.scenario import (
    BORN,
    CAUGHT,
    DIED,
    DIED_ON_RELEASE,
    FOUNDED,
    MATURED,
    SizeAtMaturation,
)
from fishabm.engines.agent_log import NO_PARENT, AgentLog, is_sampled
from fishabm.size_at_maturation.life import (
    Life,
    age_at_maturity,
    lives_by_area,
    size_at,
    time_in_fishery,
    yearly_hazard,
)
from fishabm.size_at_maturation.output import FISH
from fishabm.support.jit import Record, Records, inner, kernel
from fishabm.support.seeds import derive
from fishabm.support.streams import Stream

JUST_AFTER = 1e-6  # years from a census to the births, which it does not count

_ENTRY = np.dtype(
    [
        *((name, FISH[name]) for name in FISH.names or ()),
        ("time", float),
        ("event", int),
        ("area", int),
        ("position", float),
    ],
    align=True,
)


class LifeEvents:
    def __init__(self, log: AgentLog, scenario: SizeAtMaturation, seed: int) -> None:
        self._log = log
        self._lives = lives_by_area(scenario)
        self._coast = scenario._coast() if scenario._has_reserves else None
        self._rng = Stream(np.random.PCG64(derive(seed, "deaths")))
        self._now = 0

    def founded(self, fish: np.ndarray) -> None:
        founders = self.entries(fish)
        founders["event"] = FOUNDED
        self._log.add_events(founders, until=0)

    def bred(self, fish: np.ndarray) -> None:
        """Remember the fish that start the year, newborns included."""
        self._fish = self.entries(fish)

    def year_over(self, slowing: float, survivors: np.ndarray) -> None:
        """Log the year's births, maturations and deaths. Times are shares of the year until they are written."""
        fish = self._fish
        survivors = self.entries(survivors)
        born = fish[fish["age"] == 0]
        died = ~np.isin(fish["fish_id"], survivors["fish_id"])
        born["event"] = BORN
        fish["parent_1_id"] = fish["parent_2_id"] = NO_PARENT
        dead = self._dated(fish[died], slowing)
        fish["time"] = 1
        fish["time"][died] = dead["time"]
        events = np.concatenate([born, self._matured(fish, slowing), dead])
        events["time"] = self._now + np.clip(events["time"], JUST_AFTER, 1)
        self._now += 1
        self._log.add_events(events, until=self._now)

    def _dated(self, dead: np.ndarray, slowing: float) -> np.ndarray:
        """Each under the fishery of the place where it spent the year."""
        for area, life in enumerate(self._lives):
            own = dead[dead["area"] == area]
            date_deaths(life, slowing, own, self._rng)
            dead[dead["area"] == area] = own
        return dead

    def _matured(self, fish: np.ndarray, slowing: float) -> np.ndarray:
        """Those that reach maturity before their `time`, which is their death or the year's end."""
        due = age_at_maturity(self._lives[0], fish["maturation_size"])
        immature = ~fish["mature"] | (fish["age"] == 0)
        maturing = fish["fertile"] & immature & (fish["age"] + fish["time"] / slowing >= due)
        matured = fish[maturing]
        matured["time"] = np.minimum((due[maturing] - matured["age"]) * slowing, matured["time"])
        matured["event"] = MATURED
        matured["size"] = matured["maturation_size"]
        return matured

    def entries(self, fish: np.ndarray) -> np.ndarray:
        """The fish that are followed, in the order of their ids, with room for a time and an event."""
        sampled = fish[is_sampled(fish["fish_id"], self._log.fraction)]
        entries = np.zeros(sampled.size, _ENTRY)
        entries[list(FISH.names or ())] = sampled[np.argsort(sampled["fish_id"])]
        if self._coast:
            entries["area"] = self._coast.protected[entries["cell"]]
            entries["position"] = self._coast.centres[entries["cell"]]
        return entries


@kernel
def date_deaths(life: Life, slowing: float, dead: Records, rng: Generator) -> None:
    """Give each fish that died in the year its moment, its cause and its size then."""
    for index in range(dead.size):
        one = dead[index]
        one.time, one.event = moment_and_cause(life, slowing, one, rng)
        one.size = size_at(life, one.maturation_size, one.age + one.time / slowing)


@inner
def moment_and_cause(life: Life, slowing: float, fish: Record, rng: Generator) -> tuple[float, int]:
    """The hazard that a fish outlasts is exponential, and here less than its year's. Find where that runs out."""
    legal, oversize = time_in_fishery(fish.age, fish.legal_age, fish.oversize_age, slowing)
    hazard = yearly_hazard(life, fish.age, fish.legal_age, fish.oversize_age, slowing)
    left = -math.log1p(rng.random() * math.expm1(-hazard))
    moment = 0.0
    # Its year has up to three stages: below the size limits, between them and above them.
    stages = (
        (1 - legal - oversize, 0.0, DIED),
        (legal, life.fishing_mortality, CAUGHT),
        (oversize, life.release_mortality, DIED_ON_RELEASE),
    )
    for years, fishing, cause in stages:
        rate = life.natural_mortality + fishing
        if left < rate * years:
            return moment + left / rate, cause if rng.random() * rate < fishing else DIED
        left -= rate * years
        moment += years
    return 1.0, DIED
