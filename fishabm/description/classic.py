"""The parameters of the classic unstructured models. K, like x, is a density."""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from fishabm.description.scenario import LogLayout, Scenario, TimeGrid, half_the_duration, parameter
from fishabm.description.story import Story
from fishabm.support.errors import InputError

MOST_GROWTH = 1e9  # of the density, over a run
_VERHULST = "The logistic equation: Verhulst (1838), Correspondance Mathématique et Physique 10: 113-121."


def _rate(default: float, symbol: str, meaning: str, **bounds: float) -> Any:
    return parameter(default, symbol, meaning, **{"ge": 0, "le": 1e3} | bounds)


class Classic(Scenario):
    """Identical individuals, whose rates depend on their density x."""

    _columns = ("number",)
    _is_map: ClassVar[bool] = False
    _regulation: ClassVar[str]  # a sentence on what limits the stock
    _origin: ClassVar[str] = ""

    fishing_mortality: float = _rate(0.0, "F", "per individual")
    immigration: float = _rate(0.0, "I", "density that arrives per unit of time", le=1e9)
    initial_density: float = parameter(0.1, "x0", "a run starts with Ω times this, rounded", ge=0, le=1e9)
    duration: float = parameter(100.0, None, "length of a run", gt=0)
    output_interval: float = parameter(0.25, None, "time between rows of output", gt=0)
    settle_time: float = half_the_duration()

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.initial_density == self.immigration == 0:
            raise ValueError("initial_density and immigration are both 0, so there would never be a fish")
        return self

    @property
    def _story(self) -> Story:
        losses = (
            f"A fishery takes them at the rate {self.fishing_mortality:g}"
            if self.fishing_mortality
            else "None is fished"
        )
        arrivals = ", and immigrants keep arriving" if self.immigration else ""
        pace = "each generation replaces the last" if self._is_map else "each gives birth and dies by chance"
        return Story(
            biology=f"The fish are all alike, and {pace}. {self._regulation} {losses}{arrivals}.",
            source=self._origin,
            stages=["fish"],
            deaths="natural deaths, and the catch" if self.fishing_mortality else "deaths",
            labels={"number": "Density of fish", "time": "Time (generations)" if self._is_map else "Time"},
            chance="Poisson broods, one sex, and an exact number of founders",
        )

    @property
    def _log_layout(self) -> LogLayout:
        return LogLayout(("founded", "born", "immigrated", "died", "caught"), state={}, census_only={})

    def _peak_density(self) -> float:
        """About the most that the limit can reach, which decides how large a system an engine can hold."""
        raise NotImplementedError

    def _turnover(self) -> float:
        """About how many births and deaths there are per individual and unit of time."""
        raise NotImplementedError


class Exponential(Classic):
    _regulation = "Nothing limits the stock, so it grows or shrinks exponentially."
    _origin = "The linear birth and death process: Kendall (1948), Annals of Mathematical Statistics 19: 1-15."

    model: Literal["exponential"] = "exponential"
    birth_rate: float = _rate(0.6, "b", "per individual")
    death_rate: float = _rate(0.4, "d", "per individual")
    duration: float = parameter(10.0, None, "length of a run", gt=0)

    @model_validator(mode="after")
    def _check_growth(self) -> Self:
        if self._log_growth() > math.log(MOST_GROWTH):
            raise ValueError(f"the stock would grow more than {MOST_GROWTH:g}-fold: shorten the duration")
        return self

    def _log_growth(self) -> float:
        return (self.birth_rate - self.death_rate - self.fishing_mortality) * self.duration

    def _peak_density(self) -> float:
        # Immigrants add up over the run, or over the time in which the stock changes e-fold if that is shorter.
        lasting = self.duration / max(abs(self._log_growth()), 1)
        return (self.initial_density + self.immigration * lasting) * math.exp(max(self._log_growth(), 0))

    def _turnover(self) -> float:
        return self.birth_rate + self.death_rate + self.fishing_mortality


class _Capacity(Classic):
    growth_rate: float = _rate(0.5, "r", "at low density", ge=1e-6)
    capacity: float = parameter(1.0, "K", "the density at which an unfished stock stops growing", ge=1e-6, le=1e9)


class Logistic(_Capacity):
    _regulation = "Deaths rise with crowding, so the stock levels off near its carrying capacity."
    _origin = _VERHULST

    model: Literal["logistic"] = "logistic"
    natural_mortality: float = _rate(0.0, "M", "turnover: adds to births and deaths alike, so only to the noise")

    def _fastest_rate(self) -> float:
        return self.growth_rate * self._peak_density() / self.capacity

    def _peak_density(self) -> float:
        return max(self.initial_density, self.capacity + math.sqrt(self.immigration * self.capacity / self.growth_rate))

    def _turnover(self) -> float:
        return 2 * (self.growth_rate + self.natural_mortality)


class _Recruitment(Classic):
    max_birth_rate: float = _rate(1.0, "alpha", "per individual, at low density")
    crowding: float = parameter(1.0, "beta", "how fast births per individual fall with density", ge=1e-9, le=1e6)
    natural_mortality: float = _rate(0.2, "M", "per individual", ge=1e-6)

    def _fastest_rate(self) -> float:
        return self.max_birth_rate / 2

    def _peak_density(self) -> float:
        # Neither model's births exceed alpha/beta.
        return max(self.initial_density, (self.max_birth_rate / self.crowding + self.immigration) / self._deaths())

    def _turnover(self) -> float:
        return 2 * self._deaths()

    def _deaths(self) -> float:
        return self.natural_mortality + self.fishing_mortality


class BevertonHolt(_Recruitment):
    _regulation = "Crowding lowers each one's births, so that recruitment levels off."
    _origin = "Beverton and Holt (1957), On the Dynamics of Exploited Fish Populations."

    model: Literal["beverton-holt"] = "beverton-holt"


class Ricker(_Recruitment):
    _regulation = "Crowding lowers each one's births so much that a large stock has few recruits."
    _origin = "Ricker (1954), Journal of the Fisheries Research Board of Canada 11: 559-623."

    model: Literal["ricker"] = "ricker"


class _Map(_Capacity):
    """Generations that do not overlap, one per unit of time."""

    _is_map = True

    output_interval: float = parameter(1.0, None, "generations between rows of output", gt=0)

    @model_validator(mode="after")
    def _check_generations(self) -> Self:
        if self.output_interval % 1:
            raise ValueError(f"output_interval must be a whole number of generations, not {self.output_interval:g}")
        return self

    def _time_grid(self, time_step: float | None, default: float) -> TimeGrid:
        if time_step not in (None, 1):
            raise InputError(f"a map steps one generation at a time, so time_step cannot be {time_step!r}")
        return super()._time_grid(1, 1)

    def _fastest_rate(self) -> float:
        return 1.0

    def _peak_density(self) -> float:
        arrivals = self.immigration + math.sqrt(self.immigration * self.capacity / self.growth_rate)
        return max(self.initial_density, 4 / 3 * self.capacity) + arrivals

    def _turnover(self) -> float:
        return 2.0


class LogisticMap(_Map):
    _regulation = "Crowding lowers each one's brood, and a fast-growing stock overshoots into cycles or chaos."
    _origin = "May (1976), Nature 261: 459-467."

    model: Literal["logistic-map"] = "logistic-map"
    growth_rate: float = _rate(0.5, "r", "at low density; cycles from 2, chaos from about 2.57", ge=1e-6, le=3)


class ExactLogisticMap(_Map):
    _regulation = "Crowding lowers each one's brood, so the stock levels off without overshooting."
    _origin = _VERHULST

    model: Literal["exact-logistic-map"] = "exact-logistic-map"
    growth_rate: float = _rate(0.5, "r", "at low density", ge=1e-6, le=100)


CLASSIC_MODELS = (Exponential, Logistic, BevertonHolt, Ricker, LogisticMap, ExactLogisticMap)
