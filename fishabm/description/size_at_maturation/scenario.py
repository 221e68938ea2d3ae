"""The parameters of the size-at-maturation model (Baskett et al. 2005), in centimetres and years."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, Self

from pydantic import field_validator, model_validator

from fishabm.description.scenario import LogLayout, Scenario, TimeGrid, half_the_duration, parameter
from fishabm.description.size_at_maturation.reserves import Cells, Network, cells_of, network_of
from fishabm.description.size_at_maturation.story import story_of
from fishabm.description.story import Story
from fishabm.support.errors import InputError

LARGEST = 1000.0  # cm
MOST_FECUNDITY = 1000.0  # settlers per fish and year
PAPERS = "the paper's"
SUBSTITUTE = "a substitute"

EVENTS = ("founded", "born", "matured", "died", "caught", "died_on_release")
FOUNDED, BORN, MATURED, DIED, CAUGHT, DIED_ON_RELEASE = range(len(EVENTS))
OF_AN_AREA = ("number", "maturation_size_mean", "maturation_size_sd", "genotype_mean", "genotype_sd")
AREAS = ("harvested", "reserve")  # by whether they are protected
COLUMNS = (*OF_AN_AREA, "yield_total")
COAST_COLUMNS = (*COLUMNS, *(f"{name}_{area}" for area in AREAS for name in OF_AN_AREA))


class SizeLimits(NamedTuple):
    minimum: float  # S_h
    maximum: float  # S_m


def _species(default: float, symbol: str, meaning: str, source: str, **bounds: float) -> Any:
    """A key that describes the species, with the source of its built-in value."""
    described = f"{meaning} (built-in value: {source})"
    return parameter(default, symbol, described, json_schema_extra={"meaning": meaning, "source": source}, **bounds)


class SizeAtMaturation(Scenario):
    """Fish mature at a heritable size, under a fishery with size limits. The defaults are bocaccio's."""

    model: Literal["size-at-maturation"] = "size-at-maturation"
    asymptotic_size: float = _species(67.7, "L", "von Bertalanffy length, in cm", SUBSTITUTE, ge=1, le=LARGEST)
    growth_coefficient: float = _species(0.226, "k", "von Bertalanffy rate, per year", SUBSTITUTE, ge=0.01, le=0.95)
    natural_mortality: float = _species(0.18, "d", "natural death rate, per year", SUBSTITUTE, ge=0.01, le=10)
    maturation_size: float = _species(37.7, "L50", "mean genotype at time 0, in cm", SUBSTITUTE, gt=0)
    maturation_spread: float = _species(5.4, "SD", "of size at maturation at time 0, in cm", SUBSTITUTE, ge=0.01)
    settlement_size: float = _species(3.5, "S0", "size of a newborn, in cm", SUBSTITUTE, ge=0.01)
    fecundity_coefficient: float = _species(3.7682e-6, "A", "an adult has A s^B young a year", PAPERS, ge=1e-30)
    fecundity_exponent: float = _species(3.061, "B", "of size s, in fecundity and weight", PAPERS, ge=0, le=6)
    heritability: float = _species(0.2, "h²", "of size at maturation at time 0", SUBSTITUTE, ge=0, le=0.99)
    plasticity: float = parameter(
        0.0, "ρ_f", "pull of a phenotype to the local optimum; the paper has 0 and 1 − h²", ge=0, le=1
    )
    density_dependent_growth: bool = parameter(False, None, "divide the growth rate by 1 + N")
    fishing_mortality: float = parameter(0.2, "h", "per year, between the size limits", ge=0, le=10)
    minimum_size: float = parameter(48.0, "S_h", "smaller fish are not caught", ge=0, le=LARGEST)
    maximum_size: float = parameter(
        LARGEST, "S_m", "larger fish are released; from asymptotic_size up, none is", gt=0, le=LARGEST
    )
    release_mortality: float = parameter(0.0, "h_m", "per year, above maximum_size", ge=0, le=10)
    reserve_fraction: float = parameter(0.0, "c", "share of the coast in no-take reserves", ge=0, lt=1)
    reserve_count: int = parameter(1, "n", "equal, evenly spaced reserves that make up that share", ge=1, le=100)
    reserves: str = parameter("", None, 'in place of those two, any stretches of the coast, as "0:0.1,0.5:0.8"')
    dispersal: float = parameter(0.2, "σ", "SD of a year's movement along a coast of length 1", ge=0, le=1)
    cells: int = parameter(10, None, "equal parts of the coast, within which the fish mate and crowd", ge=1, le=200)
    duration: float = parameter(100.0, None, "years in a run", gt=0, le=1e5)
    output_interval: float = parameter(1.0, None, "whole years between rows of output", gt=0)
    settle_time: float = half_the_duration()

    @field_validator("reserves", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str:
        if not isinstance(value, str):
            raise ValueError(f'reserves must be text in quotes, such as "0:0.1,0.5:0.8", not {value!r}')
        return value.strip()

    @model_validator(mode="after")
    def _check_species(self) -> Self:
        if not self.settlement_size < self.maturation_size <= self.asymptotic_size:
            raise ValueError(
                f"maturation_size ({self.maturation_size:g}) must lie between settlement_size "
                f"({self.settlement_size:g}) and asymptotic_size ({self.asymptotic_size:g})"
            )
        if self.maturation_spread > self.asymptotic_size / 2:
            raise ValueError(
                f"maturation_spread ({self.maturation_spread:g}) can be at most half of asymptotic_size "
                f"({self.asymptotic_size:g})"
            )
        if self._peak_fecundity > MOST_FECUNDITY:
            raise ValueError(
                f"the largest fish would have {self._peak_fecundity:.3g} young a year and the limit is "
                f"{MOST_FECUNDITY:g}: fecundity_coefficient counts the young that live to settle, not eggs"
            )
        return self

    @model_validator(mode="after")
    def _check_fishery(self) -> Self:
        if self.maximum_size < self.minimum_size:
            raise ValueError(f"maximum_size ({self.maximum_size:g}) is below minimum_size ({self.minimum_size:g})")
        if self.release_mortality > self.fishing_mortality:
            raise ValueError(
                f"release_mortality ({self.release_mortality:g}) is a death rate from being caught and released, "
                f"so it cannot exceed fishing_mortality ({self.fishing_mortality:g})"
            )
        self._network()  # it checks the reserves
        return self

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if self.output_interval % 1:
            raise ValueError(f"output_interval must be a whole number of years, not {self.output_interval:g}")
        return self

    def _time_grid(self, time_step: float | None, default: float) -> TimeGrid:
        if time_step not in (None, 1):
            raise InputError(f"these fish and their limit step one year at a time: time_step cannot be {time_step!r}")
        return self._steps_of(1.0)

    @property
    def _columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return COAST_COLUMNS if self._has_reserves else COLUMNS

    @property
    def _has_reserves(self) -> bool:
        return bool(self.reserves or self.reserve_fraction)

    def _coast(self) -> Cells:
        """For the fish and their limit. Raises `InputError` if they cannot live on a coast."""
        if self.density_dependent_growth:
            raise InputError(
                "density_dependent_growth cannot be used with reserves, since a migrant's growth would depend on its "
                "whole path: turn one of them off"
            )
        return cells_of(self.reserve_fraction, self.reserve_count, self.reserves, self.cells)

    @property
    def _size_means(self) -> str:
        return "the capacity K"

    @property
    def _trait_varies(self) -> bool:
        return True

    @property
    def _story(self) -> Story:
        return story_of(self)

    @property
    def _log_layout(self) -> LogLayout:
        state: dict[str, Any] = {"size": float, "maturation_size": float, "genotype": float}
        if self._has_reserves:
            state |= {"area": AREAS, "cell": int, "position": float}
        return LogLayout(EVENTS, state, census_only={"mature": bool}, has_parents=True)

    def _idle_keys(self) -> Iterator[str]:
        if not self._network():
            yield from self._idle_among(("reserve_count", "dispersal", "cells"), "there are no reserves")
        if self.maximum_size >= self.asymptotic_size:
            yield from self._idle_among(("release_mortality",), "no fish grows beyond maximum_size")

    def _steps_of(self, longest: float) -> TimeGrid:
        """A grid with steps shorter than a year, for the approximations in continuous time."""
        return super()._time_grid(None, longest)

    def _network(self) -> Network | None:
        return network_of(self.reserve_fraction, self.reserve_count, self.reserves, self.dispersal)

    def _unfished(self) -> Self:
        return self.model_copy(update={"fishing_mortality": 0.0, "release_mortality": 0.0})

    @property
    def _size_limits(self) -> SizeLimits:
        """One at or beyond L is never reached, and counts as infinite."""
        return SizeLimits(
            minimum=self.minimum_size if self.minimum_size < self.asymptotic_size else math.inf,
            maximum=self.maximum_size if self.maximum_size < self.asymptotic_size else math.inf,
        )

    @property
    def _peak_fecundity(self) -> float:
        """A L^B, the yearly young of the largest fish."""
        return self.fecundity_coefficient * self.asymptotic_size**self.fecundity_exponent

    @property
    def _juvenile_growth(self) -> float:
        """k_j = L k/(1 − k), in cm a year."""
        return self.asymptotic_size * self.growth_coefficient / (1 - self.growth_coefficient)

    @property
    def _genetic_variance(self) -> float:
        """G at time 0: h² SD²."""
        return self.heritability * self.maturation_spread**2

    @property
    def _environmental_variance(self) -> float:
        """E = (1 − h²) SD²."""
        return (1 - self.heritability) * self.maturation_spread**2

    @property
    def _mutational_variance(self) -> float:
        """M = 0.001 E, the customary size for a quantitative trait."""
        return 0.001 * self._environmental_variance
