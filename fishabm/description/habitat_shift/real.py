"""The habitat-shift model in the user's own units, and its scaling."""

import math
from collections.abc import Iterator
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from fishabm.description.habitat_shift.scenario import HabitatShift, Units, late_reserve
from fishabm.description.habitat_shift.story import story_of
from fishabm.description.scenario import LogLayout, Scenario, dispersion_key, half_the_duration, parameter
from fishabm.description.story import Story
from fishabm.support.errors import InputError

_RATES = ("food_turnover", "mortality_nursery", "mortality_growth", "fishing_mortality", "brood_dispersion")
_TIMES = ("reserve_time", "duration", "output_interval", "settle_time")
_UNITLESS = ("trait_spread", "heritability", "inheritance", "reserve_fraction")
_TINY = 1e-30
_HUGE = 1e30


def _needed(symbol: str | None, meaning: str, least: float = _TINY) -> Any:
    """No default could be right in units that we do not know."""
    return parameter(..., symbol, meaning, ge=least, le=_HUGE)


def _unitless(key: str) -> Any:
    return HabitatShift.model_fields[key]


def _as_harvested(key: str, symbol: str) -> Any:
    meaning = "in the reserve (default: as in the harvested area)"
    return Field(default_factory=lambda keys: keys.get(key, 0.0), title=symbol, description=meaning, ge=0, le=_HUGE)


class RealHabitatShift(Scenario):
    """Every key, and every column of its output, is in one set of units of the user's choice."""

    _columns = HabitatShift._columns

    model: Literal["habitat-shift-real"] = "habitat-shift-real"
    time_unit: str = parameter("time units", None, 'its name, such as "years"', min_length=1, max_length=20)
    size_unit: str = parameter("size units", None, 'its name, such as "g"', min_length=1, max_length=20)
    habitat_extent: float = _needed(None, "of your stock: the area or volume that densities are counted in")
    birth_size: float = _needed("s_b", "size at birth", 0)
    shift_size: float = _needed("s_s", "mean size at which fish leave the nursery, at time 0")
    maturation_size: float = _needed("s_m", "size at maturation")
    food_supply_nursery: float = _needed("D_N", "food density added per unit of time")
    food_supply_harvested: float = _needed("D_H", "likewise, in the harvested area", 0)
    food_supply_reserve: float = _as_harvested("food_supply_harvested", "D_M")
    attack_nursery: float = _needed("a_N", "extent that one fish clears of food per unit of time")
    attack_harvested: float = _needed("a_H", "likewise, in the harvested area", 0)
    attack_reserve: float = _as_harvested("attack_harvested", "a_M")
    growth_efficiency: float = _needed("eps_g", "size gained per unit of food eaten")
    egg_efficiency: float = _needed("eps_b", "eggs per unit of food eaten by an adult", 0)
    brood_dispersion: float = dispersion_key()
    food_turnover: float = _needed("δ", "rate at which uneaten food is lost")
    mortality_nursery: float = _needed("η_N", "death rate in the nursery")
    mortality_growth: float = _needed("η_G", "natural death rate in the growth habitat")
    fishing_mortality: float = _needed("η_H", "on every fish of the harvested area", 0)
    trait_spread: float = parameter(
        0.0, "σ", "newborns' half-width, relative to shift_size less birth_size", ge=0, lt=1
    )
    heritability: float = _unitless("heritability")
    inheritance: Literal["population", "genotype"] = _unitless("inheritance")
    reserve_fraction: float = _unitless("reserve_fraction")
    reserve_time: float = parameter(0.0, None, "when the reserve is created", ge=0)
    duration: float = _needed(None, "length of a run")
    output_interval: float = _needed(None, "time between rows of output; a twentieth of a generation is enough")
    settle_time: float = half_the_duration()

    @model_validator(mode="after")
    def _check_scaling(self) -> Self:
        if self.birth_size >= min(self.shift_size, self.maturation_size):
            raise ValueError(f"birth_size ({self.birth_size:g}) must be below shift_size and maturation_size")
        try:
            _ = self._scaled
        except InputError as error:
            scale = f"the model's own unit of time comes to {self._units.time:.3g} {self.time_unit}"
            raise ValueError(f"once scaled, {error}; {scale}, so check that all keys share their units") from None
        return self

    @property
    def _units(self) -> Units:
        """Time t* = sqrt((s_m − s_b)/(ε_g a_N D_N)), food D_N t*, and fish density 1/(a_N t*)."""
        size = self.maturation_size - self.birth_size
        time = math.sqrt(size / (self.growth_efficiency * self.attack_nursery * self.food_supply_nursery))
        food = self.food_supply_nursery * time
        density = 1 / (self.attack_nursery * time)
        return Units(time, food, density, size, self.birth_size, self.time_unit, self.size_unit)

    @property
    def _scaled(self) -> HabitatShift:
        """Rates × t*, ρ = D/D_N, q = a/a_N, β = (s_m − s_b) ε_b/ε_g and w = (s − s_b)/(s_m − s_b)."""
        units = self._units
        return HabitatShift(
            **{key: getattr(self, key) * units.time for key in _RATES},
            **{key: getattr(self, key) / units.time for key in _TIMES},
            **{key: getattr(self, key) for key in _UNITLESS},
            productivity_harvested=self.food_supply_harvested / self.food_supply_nursery,
            productivity_reserve=self.food_supply_reserve / self.food_supply_nursery,
            attack_harvested=self.attack_harvested / self.attack_nursery,
            attack_reserve=self.attack_reserve / self.attack_nursery,
            fecundity=units.size * self.egg_efficiency / self.growth_efficiency,
            shift_size=(self.shift_size - self.birth_size) / units.size,
        )

    @property
    def _system_size(self) -> float:
        """The Ω of the user's own stock."""
        return self.habitat_extent * self._units.density

    @property
    def _size_means(self) -> str:
        units = f"with times in {self.time_unit} and sizes in {self.size_unit}"
        return f"{self._units.density:.6g} times the extent (of {self.habitat_extent:g}, {units})"

    @property
    def _trait_varies(self) -> bool:
        return self.trait_spread > 0

    @property
    def _story(self) -> Story:
        return story_of(self, self.time_unit, self.size_unit)

    @property
    def _log_layout(self) -> LogLayout:
        return self._scaled._log_layout

    def _idle_keys(self) -> Iterator[str]:
        if not self._trait_varies:
            yield from self._idle_among(("heritability", "inheritance"), "trait_spread is 0")
        if self.reserve_fraction == 0:
            yield from self._idle_among(("reserve_time",), "reserve_fraction is 0")
        elif self.reserve_time >= self.duration:
            yield late_reserve(self.reserve_time, self.duration)

    def _fastest_rate(self) -> float:
        return self._scaled._fastest_rate() / self._units.time


AnyHabitatShift: TypeAlias = HabitatShift | RealHabitatShift
