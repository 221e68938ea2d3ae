"""The counts at time 0: Poisson numbers of the fish that steady births and food would have left."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fishabm.description.habitat_shift.scenario import HARVESTED, NURSERY, RESERVE, HabitatShift
from fishabm.description.habitat_shift.start import Start, starting_state
from fishabm.habitat_shift.cohorts.classes import breeding_of, trait_classes, trait_of
from fishabm.habitat_shift.cohorts.groups import ADULTS, BROOD, SCHOOL, Counted
from fishabm.habitat_shift.cohorts.nursery import share_of_span
from fishabm.habitat_shift.habitats import Rules, habitats_at_start, settled_at_start
from fishabm.support.jit import Record, Records

BIN_PER_STEP = 0.4  # about what a well-fed juvenile grows
MOST_AGES = 2000


def found(scenario: HabitatShift, rules: Rules, rng: Generator, sampling: Generator) -> Counted:
    start = starting_state(scenario)
    classes = trait_classes(rules)
    founders = _first_brood(rules)
    traits = np.array([trait_of(rules, founders, each) for each in classes])
    breeding = np.array([breeding_of(founders, each) - rules.shift_size for each in classes])
    broods = _broods(start, rules, scenario.mortality_nursery, classes["share"], traits, rng)
    through_nursery = np.exp(-scenario.mortality_nursery * traits / start.growth_nursery)
    juveniles = [np.zeros(0, SCHOOL)] * 3
    adults = np.zeros(3, ADULTS)
    for part in settled_at_start(scenario):
        recruited = rules.system_size * start.births * part.area * classes["share"] * through_nursery / part.mortality
        growth_per_life = max(part.growth, 1e-300) / part.mortality
        juveniles[part.place] = _schools(rules, recruited, traits, breeding, growth_per_life, rng)
        if start.adults:
            extra = rules.system_size * start.adults * classes["share"]
            _found_adults(adults[part.place], rules, extra, traits, breeding, 0, rng)
        else:
            grown = recruited * np.exp(-np.maximum(1 - traits, 0) / growth_per_life)
            _found_adults(adults[part.place], rules, grown, traits, breeding, growth_per_life, rng)
    lengths = np.array([broods.size, juveniles[HARVESTED].size, juveniles[RESERVE].size], np.int64)
    schools = np.zeros((3, max(lengths[HARVESTED], lengths[RESERVE])), SCHOOL)
    for place, own in enumerate(juveniles):
        schools[place, : own.size] = own
    numbers = schools["count"].sum(axis=1) + adults["count"]
    numbers[NURSERY] = broods["count"].sum()
    bin_width = BIN_PER_STEP * rules.step
    return Counted(
        habitats=habitats_at_start(scenario),
        numbers=numbers,
        lengths=lengths,
        broods=broods,
        schools=schools,
        bins=np.zeros((3, math.ceil(1 / bin_width) + 4), np.int64),  # a juvenile has at most size 1 to grow
        adults=adults,
        classes=classes,
        recruits=np.zeros(classes.size, SCHOOL),
        sampling_errors=sampling.standard_normal(2),
        bin_width=bin_width,
    )


def _first_brood(rules: Rules) -> Record:
    """The founders' breeding values have the variance h² (σ w_s/3)², and their traits all scatter alike about those."""
    brood = np.zeros(1, BROOD)[0]
    brood["mean"] = rules.shift_size
    brood["sd"] = rules.genotypes * math.sqrt(rules.heritability) * rules.spread * rules.shift_size / 3
    return brood


def _broods(start: Start, rules: Rules, mortality: float, shares: NDArray, traits: NDArray, rng: Generator) -> Records:
    """The nursery's fish by size. Their density falls as exp(−η w/F), and those past their shift size have left."""
    width = max(start.growth_nursery * rules.step, traits.max() / MOST_AGES)
    youngest = width * np.arange(math.ceil(traits.max() / width))
    alive = -np.diff(np.exp(-mortality / start.growth_nursery * np.append(youngest, youngest[-1] + width)))
    spans = np.clip((traits - youngest[:, None]) / width, 0, 1)
    broods = np.full(youngest.size, _first_brood(rules))
    broods["first"] = -youngest - width
    broods["last"] = -youngest
    staying = share_of_span(spans, mortality * rules.step) @ shares
    broods["staying"] = np.where(spans.min(axis=1) == 1, 1, staying)
    broods["count"] = rng.poisson(rules.system_size * start.births / mortality * alive * broods["staying"])
    return broods[broods["count"] > 0]


def _schools(
    rules: Rules, expected: NDArray, traits: NDArray, breeding: NDArray, growth_per_life: float, rng: Generator
) -> Records:
    """Growth since leaving the nursery is exponential, with mean q F/z."""
    distance = np.maximum(1 - traits, 0)[:, None]
    to_grow = distance * np.linspace(0, 1, min(math.ceil(1 / (BIN_PER_STEP * rules.step)), MOST_AGES) + 1)
    schools = np.zeros((traits.size, to_grow.shape[1] - 1), SCHOOL)
    schools["count"] = rng.poisson(expected[:, None] * np.diff(np.exp((to_grow - distance) / growth_per_life)))
    schools["first"] = to_grow[:, :-1]
    schools["last"] = to_grow[:, 1:]
    schools["trait"] = traits[:, None] - rules.shift_size
    schools["breeding"] = breeding[:, None]
    schools["bin"] = -1
    return schools[schools["count"] > 0]


def _found_adults(
    adults: Record,
    rules: Rules,
    expected: NDArray,
    traits: NDArray,
    breeding: NDArray,
    growth_per_life: float,
    rng: Generator,
) -> None:
    """Poisson numbers by trait class. Growth since maturing is exponential, so its sum over n adults is gamma."""
    counts = rng.poisson(expected).astype(float)
    number = counts.sum()
    adults["count"] = number
    adults["size"] = 1
    if number == 0:
        return

    def mean_and_variance(values: NDArray) -> tuple[float, float]:
        mean = counts @ values / number
        return mean, counts @ (values - mean) ** 2 / max(number - 1, 1)

    adults["trait"], adults["variance"] = mean_and_variance(traits - rules.shift_size)
    adults["breeding"], adults["breeding_variance"] = mean_and_variance(breeding)
    deviations = breeding - adults["breeding"]
    adults["covariance"] = counts @ (deviations * traits) / max(number - 1, 1)
    adults["breeding_third"] = counts @ deviations**3 / number
    if growth_per_life:
        adults["size"], adults["size_variance"] = mean_and_variance(np.maximum(traits, 1))
    adults["size"] += rng.gamma(number, growth_per_life) / number
    adults["size_variance"] += growth_per_life**2
