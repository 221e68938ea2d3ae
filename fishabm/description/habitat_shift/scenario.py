"""The parameters of the habitat-shift model (Chen et al. 2023, doi:10.1073/pnas.2307529120)."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from fishabm.description.habitat_shift.story import story_of
from fishabm.description.scenario import LogLayout, Scenario, dispersion_key, half_the_duration, parameter
from fishabm.description.story import Story

HABITATS = ("nursery", "harvested", "reserve")
NURSERY, HARVESTED, RESERVE = range(len(HABITATS))
EVENTS = ("founded", "born", "shifted", "protected", "matured", "died", "caught")
FOUNDED, BORN, SHIFTED, PROTECTED, MATURED, DIED, CAUGHT = range(len(EVENTS))


class Units(NamedTuple):
    """What 1 of each scaled quantity is in a scenario's own units, and their names."""

    time: float = 1.0
    food: float = 1.0
    density: float = 1.0
    size: float = 1.0  # from birth to maturation
    birth_size: float = 0.0
    time_name: str = ""
    size_name: str = ""


def late_reserve(reserve_time: float, duration: float) -> str:
    return f"This run has no reserve, since reserve_time ({reserve_time:g}) is not before duration ({duration:g})."


class HabitatShift(Scenario):
    """Fish leave a nursery at a heritable size for a fished habitat, part of which becomes a reserve.

    It is a `Scenario`, in the scaled units of Chen et al. (2023).

    Args:
        **keys: any keys of the `habitat-shift` model. The others keep their defaults.

    Example:
        >>> scenario = fishabm.HabitatShift(reserve_fraction=0.3, duration=100)
        >>> scenario.settle_time
        50.0
    """

    _columns = (
        "food_nursery", "food_harvested", "food_reserve",
        "number_nursery", "number_harvested", "number_reserve",
        "biomass_nursery", "biomass_harvested", "biomass_reserve",
        "adults_harvested", "adults_reserve",
        "adult_biomass_harvested", "adult_biomass_reserve",
        "shift_size_mean",
        "shift_size_sd",
        "yield_total",
        "yield_adult",
    )  # fmt: skip

    model: Literal["habitat-shift"] = "habitat-shift"
    food_turnover: float = parameter(1.0, "δ", "rate at which uneaten food is lost", ge=1e-3, le=1e3)
    productivity_harvested: float = parameter(0.5, "ρ_H", "food supply, relative to the nursery's", ge=0, le=1e3)
    productivity_reserve: float = parameter(0.5, "ρ_M", "food supply, relative to the nursery's", ge=0, le=1e3)
    attack_harvested: float = parameter(1.0, "q_H", "attack rate, relative to the nursery's", ge=0, le=1e3)
    attack_reserve: float = parameter(1.0, "q_M", "attack rate, relative to the nursery's", ge=0, le=1e3)
    mortality_nursery: float = parameter(1.0, "η_N", "death rate in the nursery", ge=1e-3, le=1e3)
    mortality_growth: float = parameter(0.8, "η_G", "natural death rate in the growth habitat", ge=1e-3, le=1e3)
    fishing_mortality: float = parameter(1.5, "η_H", "on every fish of the harvested area", ge=0, le=1e3)
    fecundity: float = parameter(2000.0, "β", "eggs per unit of food eaten by an adult", ge=0, le=1e7)
    brood_dispersion: float = dispersion_key()
    shift_size: float = parameter(
        0.3735478389, "w_s", "mean size at which fish leave the nursery, at time 0", ge=1e-3, le=10
    )
    trait_spread: float = parameter(0.0, "σ", "relative half-width of shift_size among newborns", ge=0, lt=1)
    heritability: float = parameter(0.3, "h²", "of shift_size", ge=0, le=1)
    inheritance: Literal["population", "genotype"] = parameter(
        "population", None, '"population" (the paper\'s rule) or "genotype" (two parents)'
    )
    reserve_fraction: float = parameter(0.0, "c", "share of the growth habitat that is protected", ge=0, le=1)
    reserve_time: float = parameter(50.0, None, "when the reserve is created", ge=0)
    duration: float = parameter(500.0, None, "length of a run", gt=0)
    output_interval: float = parameter(0.25, None, "time between rows of output", gt=0)
    settle_time: float = half_the_duration()

    @property
    def _scaled(self) -> "HabitatShift":
        return self

    @property
    def _units(self) -> Units:
        return Units()

    @property
    def _size_means(self) -> str:
        return "the fish per unit of the habitat-shift model's scaled density"

    @property
    def _trait_varies(self) -> bool:
        return self.trait_spread > 0

    @property
    def _story(self) -> Story:
        return story_of(self)

    @property
    def _log_layout(self) -> LogLayout:
        state = {"habitat": HABITATS, "size": float, "shift_size": float}
        has_genotypes = self.inheritance == "genotype"
        if has_genotypes:
            state["breeding_value"] = float
        return LogLayout(EVENTS, state, census_only={}, has_parents=has_genotypes)

    def _idle_keys(self) -> Iterator[str]:
        if not self._trait_varies:
            yield from self._idle_among(("heritability", "inheritance"), "trait_spread is 0")
        if self.reserve_fraction == 0:
            of_reserve = ("productivity_reserve", "attack_reserve", "reserve_time")
            yield from self._idle_among(of_reserve, "reserve_fraction is 0")
        elif self.reserve_time >= self.duration:
            yield late_reserve(self.reserve_time, self.duration)

    def _fastest_rate(self) -> float:
        """Deaths, food, how soon a fish on full food can pass through a habitat, and how abruptly it is crowded."""
        richest = max(
            self.attack_harvested * self.productivity_harvested, self.attack_reserve * self.productivity_reserve
        )
        return max(
            self.mortality_nursery,
            self.mortality_growth + self.fishing_mortality,
            self.food_turnover,
            2 * richest / self.food_turnover,
            0.5 / (self.food_turnover * min(self.shift_size, 1)),
            # A step's error grows in proportion to the adults' birth rate. It is 0.4% at a step of 0.05 and 5,000.
            (self.fecundity * richest / self.food_turnover / 800) ** 0.5,
        )
