"""The table of cases. A new model is one more line in it.

A case is short and its rates are strong and unlike each other, so that a wrong one shows within a few rows. Its stock
starts away from any steady state, and holds a few dozen to a few hundred fish, so that a run takes milliseconds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import fishabm
from tests.contract import exact_laws
from tests.contract.families import CLASSIC, HABITAT_SHIFT, LIFE_HISTORY, SIZE_AT_MATURATION, Family
from tests.contract.life_histories import BIRTH_DEATH, BREEDERS, CANNIBALS, FISHERY, GRAZER, MIGRANT, STEEP, SWEEPSTAKES


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    family: Family
    source: str | fishabm.LifeHistory
    keys: dict
    system_size: float
    exact_law: Callable | None = None  # one of `exact_laws`

    @cached_property
    def scenario(self):
        return fishabm.load(self.source, **self.keys)

    def changed(self, **keys):
        """The same case with some other keys, for a test that needs them."""
        return replace(self, keys=self.keys | keys)


# Few eggs and quick growth leave many adults for each fish that has to be simulated.
FIXED = {
    "fecundity": 12,
    "shift_size": 0.6,
    "mortality_nursery": 0.7,
    "mortality_growth": 0.6,
    "fishing_mortality": 0.8,
    "productivity_harvested": 1.6,
    "productivity_reserve": 1.2,
    "attack_harvested": 0.8,
    "attack_reserve": 1.3,
    "food_turnover": 0.9,
    "duration": 3,
    "output_interval": 0.5,
    "reserve_time": 0.5,
}
RESERVE = FIXED | {"reserve_fraction": 0.4}
EVOLVING = RESERVE | {"trait_spread": 0.9, "heritability": 0.8}  # some fish leave the nursery as adults
GENOTYPES = EVOLVING | {"inheritance": "genotype"}
LUCKY = {"brood_dispersion": 1.5, "duration": 2}
BARREN = RESERVE | {"fecundity": 0, "reserve_time": 0, "duration": 1}
REAL_UNITS = {
    "model": "habitat-shift-real",
    "habitat_extent": 5000,
    "birth_size": 20,
    "shift_size": 260,
    "maturation_size": 420,
    "food_supply_nursery": 4000,
    "food_supply_harvested": 6400,
    "attack_nursery": 4,
    "attack_harvested": 3.2,
    "food_turnover": 1.8,
    "growth_efficiency": 0.1,
    "egg_efficiency": 0.003,
    "mortality_nursery": 1.4,
    "mortality_growth": 1.2,
    "fishing_mortality": 1.6,
    "trait_spread": 0.3,
    "reserve_fraction": 0.6,
    "reserve_time": 0.25,
    "duration": 1,
    "output_interval": 0.25,
}

FISHED = {"initial_density": 0.5, "fishing_mortality": 0.3, "immigration": 0.1, "settle_time": 1}
RATES = FISHED | {"duration": 2, "output_interval": 0.25}
RECRUITS = RATES | {"max_birth_rate": 2.5, "crowding": 1.5, "natural_mortality": 0.4}
LOGISTIC = RATES | {"growth_rate": 1.2, "capacity": 1.4, "natural_mortality": 0.4}
MAP = FISHED | {"duration": 5, "growth_rate": 1.3, "capacity": 1.4}

SLOT = {
    "growth_coefficient": 0.3,
    "natural_mortality": 0.25,
    "fecundity_coefficient": 1.2e-5,
    "maturation_spread": 12,
    "heritability": 0.7,
    "fishing_mortality": 0.9,
    "minimum_size": 35,
    "maximum_size": 55,
    "release_mortality": 0.3,
    "duration": 5,
}
PLASTIC = SLOT | {"plasticity": 0.4, "density_dependent_growth": True}
COAST = SLOT | {"plasticity": 0.4, "reserves": "0.1:0.45", "cells": 2, "dispersal": 0.15, "duration": 4}
NO_EGGS = {"fecundity_coefficient": 1e-30, "minimum_size": 0, "duration": 3}

CASES = [
    Case("fixed_trait", HABITAT_SHIFT, "no-reserve", FIXED | {"duration": 2}, 50),
    Case("reserve", HABITAT_SHIFT, "no-reserve", RESERVE, 50),
    Case("evolving", HABITAT_SHIFT, "no-reserve", EVOLVING, 50),
    Case("genotypes", HABITAT_SHIFT, "no-reserve", GENOTYPES, 50),
    Case("lucky", HABITAT_SHIFT, "no-reserve", EVOLVING | LUCKY, 50),
    Case("lucky_genotypes", HABITAT_SHIFT, "no-reserve", GENOTYPES | LUCKY, 50),
    Case("real_units", HABITAT_SHIFT, "no-reserve", REAL_UNITS, 50),
    Case("barren", HABITAT_SHIFT, "no-reserve", BARREN, 4000, exact_laws.barren_habitat_shift),
    Case("exponential", CLASSIC, "exponential", RATES | {"birth_rate": 1.1}, 30, exact_laws.classic_rates),
    Case("logistic", CLASSIC, "logistic", LOGISTIC, 40, exact_laws.classic_rates),
    Case("beverton_holt", CLASSIC, "beverton-holt", RECRUITS, 40, exact_laws.classic_rates),
    Case("ricker", CLASSIC, "ricker", RECRUITS, 40, exact_laws.classic_rates),
    Case("logistic_map", CLASSIC, "logistic-map", MAP, 40, exact_laws.classic_map),
    Case("exact_map", CLASSIC, "exact-logistic-map", MAP, 40, exact_laws.classic_map),
    Case("slot_limit", SIZE_AT_MATURATION, "bocaccio", SLOT, 300),
    Case("plastic", SIZE_AT_MATURATION, "bocaccio", PLASTIC, 300),
    Case("coast", SIZE_AT_MATURATION, "bocaccio", COAST, 300),
    Case("no_eggs", SIZE_AT_MATURATION, "bocaccio", NO_EGGS, 120, exact_laws.barren_size_at_maturation),
    Case("birth_death", LIFE_HISTORY, BIRTH_DEATH, {}, 15, exact_laws.linear_births_and_deaths),
    Case("steep", LIFE_HISTORY, STEEP, {}, 60, exact_laws.steep_births_and_deaths),
    Case("grazer", LIFE_HISTORY, GRAZER, {}, 30),
    Case("migrant", LIFE_HISTORY, MIGRANT, {}, 30),
    Case("migrant_genotypes", LIFE_HISTORY, MIGRANT, {"inheritance": "genotype"}, 30),
    Case("fishery", LIFE_HISTORY, FISHERY, {}, 20),
    Case("cannibals", LIFE_HISTORY, CANNIBALS, {}, 15),
    Case("breeders", LIFE_HISTORY, BREEDERS, {}, 25),
    Case("sweepstakes", LIFE_HISTORY, SWEEPSTAKES, {}, 25),
]


def cases_of(family):
    return [case for case in CASES if case.family is family]
