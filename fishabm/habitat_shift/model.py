"""The habitat-shift model as a Mesa model: who acts when, and what is counted."""

import itertools
import math
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishabm.description.habitat_shift.scenario import HARVESTED, NURSERY, RESERVE, HabitatShift
from fishabm.engines import inheritance as inherit
from fishabm.engines.fish_limits import MESA_LIMIT
from fishabm.engines.mesa.base import Model, Observer, Rng
from fishabm.gallery.table import DEFAULT_SCENARIO
from fishabm.habitat_shift.agents import Fish
from fishabm.habitat_shift.costs import default_step, mesa_capacity
from fishabm.habitat_shift.founders import founders
from fishabm.habitat_shift.habitats import caught_share, divide_area, eat, habitats_at_start, rules_of, step_of_reserve
from fishabm.habitat_shift.mesa_habitat import Habitat
from fishabm.habitat_shift.output import TALLY, densities
from fishabm.loading.scenarios import ScenarioSource

__all__ = ["HabitatShiftModel"]


class HabitatShiftModel(Model):
    """The habitat-shift model in Mesa, with one agent per fish. `run_model()` steps it to the end.

    Each `step()` advances `now` by `time_step`. The habitats are `nursery`, `harvested` and `reserve`.

    Args:
        scenario: a habitat-shift scenario in scaled units, or its name or file.
        system_size: the number of fish per unit of density.
        seed: with the same seed, the model gives the run of `fishabm.simulate(..., engine="mesa")`.
        rng: Mesa's name for the seed. It may also be a numpy generator.
        time_step: by default it follows from the scenario's rates.

    Attributes:
        parameters: the scenario.
        now: the time.
        datacollector: a `mesa.DataCollector`, with a row of `snapshot()` for time 0 and for each step.

    Example:
        >>> from fishabm.habitat_shift.model import HabitatShiftModel
        >>> model = HabitatShiftModel("no-reserve", 50, rng=1)
        >>> for _ in range(20):
        ...     model.step()
        >>> model.snapshot()["time"]
        1.0
    """

    parameters: HabitatShift
    _kind = HabitatShift
    _capacity = mesa_capacity

    def __init__(
        self,
        scenario: ScenarioSource = DEFAULT_SCENARIO,
        system_size: float = 200,
        *,
        seed: int | None = None,
        rng: Rng = None,
        time_step: float | None = None,
        _observer: Observer | None = None,
    ) -> None:
        super().__init__(scenario, system_size, seed, rng, _observer)
        parameters = self.parameters
        self._grid = parameters._time_grid(time_step, default_step(parameters))
        self._rules = rules_of(parameters, self.system_size, self._grid)
        records = habitats_at_start(parameters)
        self.nursery = Habitat("nursery", records[NURSERY], self._rules, caught_share=0.0)
        self.harvested = Habitat("harvested", records[HARVESTED], self._rules, caught_share(parameters))
        self.reserve = Habitat("reserve", records[RESERVE], self._rules, caught_share=0.0)
        self._habitats = (self.nursery, self.harvested, self.reserve)
        self._found()
        self._plan_reserve(parameters)
        self._begin(self._grid)

    def _live(self, end: float) -> None:
        """Half a step of food, a step of the fish's lives at that food, and half a step of food."""
        start = self.now
        self.now = end
        self._eat()
        for habitat in self._habitats:
            habitat.grow()
        for fish, time in self.nursery.grown():
            fish._shift(time)
        for fish, time in itertools.chain(self.harvested.grown(), self.reserve.grown()):
            fish._mature(time)
        self._spawn(start)  # before the deaths, since an adult breeds up to the moment that it dies
        for habitat in self._habitats:
            for fish in habitat.dying():
                fish._die()
        self._eat()
        self._create_reserve_if_due()

    def _row(self) -> dict[str, float]:
        columns = densities(self.parameters, self.system_size, self._tally()[None])
        return {name: values[0] for name, values in columns.items()}

    def remove_all_agents(self) -> None:
        super().remove_all_agents()
        for habitat in self._habitats:
            habitat.forget()

    def _eat(self) -> None:
        for habitat in self._habitats:
            eat(habitat, len(habitat.fish), self._rules)

    def _found(self) -> None:
        for batch in founders(self.parameters, self.system_size, self.rng):
            habitat = self._habitats[batch.place]
            columns = (batch.size.tolist(), batch.shift_size.tolist(), batch.breeding_value.tolist())
            for size, trait, breeding in zip(*columns, strict=True):
                fish = Fish(self, next(self._fish_ids), trait, breeding if self._rules.genotypes else None)
                fish.adult = habitat is not self.nursery and size >= 1
                fish._enter(habitat, size, 0.0, "founded")

    def _plan_reserve(self, parameters: HabitatShift) -> None:
        """Adopt a scenario that differs at most in a reserve that is still to come, or is due now."""
        self.parameters = parameters
        self._reserve_step = step_of_reserve(parameters, self._grid)
        self._create_reserve_if_due()

    def _create_reserve_if_due(self) -> None:
        if self._steps_taken == self._reserve_step:
            divide_area(self.harvested, self.reserve, self.parameters.reserve_fraction)
            for fish in list(self.harvested.fish):
                if self.random.random() < self.reserve.area:
                    fish._move(self.reserve, fish.size, self.now, "protected")

    def _spawn(self, start: float) -> None:
        """Each adult gives birth at the rate β q F, for as much of the step as it is adult and alive."""
        adults = [*self.harvested.adults, *self.reserve.adults]
        spans = [max(min(fish._death_time, self.now) - max(fish._adult_since, start), 0.0) for fish in adults]
        intakes = [span * fish.habitat.attack * fish.habitat.food for span, fish in zip(spans, adults, strict=True)]
        laid = self._with_luck(intakes, spans)
        births = self.rng.poisson(self._rules.fecundity * sum(laid))
        if births == 0:
            return
        MESA_LIMIT.require(births, self.now)
        deviates = inherit.bates(*self.rng.random((3, births))).tolist()
        if self._rules.genotypes:
            brood = self._brood_of_pairs(adults, laid, intakes, deviates)
        else:
            brood = self._brood_of_population(adults, spans, laid, deviates)
        for fish, time in zip(brood, self.rng.uniform(start, self.now, births).tolist(), strict=True):
            fish._enter(self.nursery, 0.0, time, "born")

    def _with_luck(self, intakes: list[float], spans: list[float]) -> list[float]:
        """A mother's luck over a time h is gamma, with the mean 1 and the shape k h."""
        dispersion = self.parameters.brood_dispersion
        if dispersion == math.inf:
            return intakes
        shapes = dispersion * np.maximum(spans, 1e-100)
        return (np.array(intakes) * self.rng.standard_gamma(shapes) / shapes).tolist()

    def _brood_of_population(
        self, adults: list[Fish], spans: list[float], intakes: list[float], deviates: list[float]
    ) -> list[Fish]:
        """Population rule: the newborns scatter around one mean, which all the adults set."""
        traits = np.array([fish.shift_size for fish in adults])
        adults_mean = float(traits @ spans) / sum(spans)
        parents_mean = float(traits @ intakes) / sum(intakes)
        mean = inherit.brood_mean(self._rules, adults_mean, parents_mean)
        newborn_traits = [inherit.population_trait(self._rules, mean, deviate) for deviate in deviates]
        return [Fish(self, next(self._fish_ids), trait, None) for trait in newborn_traits]

    def _brood_of_pairs(
        self, adults: list[Fish], laid: list[float], intakes: list[float], deviates: list[float]
    ) -> list[Fish]:
        """Genotype rule: each newborn has a mother, drawn by her eggs, and a father, drawn by his birth rate."""
        mothers = self.random.choices(adults, laid, k=len(deviates))
        fathers = self.random.choices(adults, intakes, k=len(deviates))
        brood = []
        for deviate, first, second in zip(deviates, mothers, fathers, strict=True):
            midparent = (first.breeding_value + second.breeding_value) / 2
            breeding = inherit.breeding_value(self._rules, midparent, self.random.gauss())
            trait = inherit.genotype_trait(self._rules, midparent, breeding, deviate)
            newborn = Fish(self, next(self._fish_ids), trait, breeding)
            newborn._parent_ids = first.fish_id, second.fish_id
            brood.append(newborn)
        return brood

    def _tally(self) -> NDArray[Any]:
        tallies = np.zeros(3, TALLY)
        for tally, habitat in zip(tallies, self._habitats, strict=True):
            origins, shift_sizes = _origins_and_shift_sizes(habitat)
            sizes = habitat.clock - origins
            traits = shift_sizes - self._rules.shift_size
            tally["food"] = habitat.food
            tally["number"] = len(habitat.fish)
            tally["biomass"] = sizes.sum()
            tally["adults"] = len(habitat.adults)
            tally["adult_biomass"] = sum(fish.size for fish in habitat.adults)
            tally["trait"] = traits.sum()
            tally["trait_squares"] = (traits**2).sum()
        return tallies


def _origins_and_shift_sizes(habitat: Habitat) -> NDArray[np.float64]:
    """In one pass, since fetching each fish from memory is what takes the time."""
    pairs = map(attrgetter("_origin", "shift_size"), habitat.fish)
    return np.fromiter(itertools.chain.from_iterable(pairs), float, 2 * len(habitat.fish)).reshape(-1, 2).T
