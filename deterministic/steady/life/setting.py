"""What a life history is taken to be for its steady states: what is held, and what is refused."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from deterministic.ebt.solver import values_at_start
from deterministic.steady.life.balance import Balance
from deterministic.steady.life.lives import Unsound
from deterministic.steady.life.newton import ChangesSign
from fishabm.compiler.functions import reads_argument
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.names import TIME_KEYS, TRAIT_KEYS
from fishabm.description.scenario import DISPERSION
from fishabm.loading.scenarios import load
from fishabm.stock.calendar import GOLDEN
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.words import listed

T = TypeVar("T")

INSTEAD = "use solve to see where the stock goes"
LATER_TIMES = 150  # at which rates that read the time are tried
MOST_SEASONS = 32
MOST_SEASONAL_BIRTHS = 90  # sources of births between the events, each of which needs a life of its own


def require_supported(scenario: LifeScenario) -> None:
    """Refuse a model in which one life has no single course."""
    biology = scenario._biology
    if biology.encounters:
        raise InputError(f"with encounters each fish has an environment of its own, which is not solved for: {INSTEAD}")
    added = (group for event in biology.events if event.every for group in event.adds)
    if biology.draws_states and (biology._replace(founders=()).draws_states or any(group.sds for group in added)):
        raise InputError(f"states that are drawn from a Normal give one life no single course: {INSTEAD}")


def acting_keys(scenario: LifeScenario) -> list[str]:
    """Return the parameters that may change a steady state or a growth rate."""
    idle = {
        *TIME_KEYS,
        *(TRAIT_KEYS if scenario._source["trait"] else ()),
        *[DISPERSION] * scenario._outline.sets_dispersion,
    }
    return [key for key in scenario._source["defaults"] if key not in idle]


def first_balance(scenario: LifeScenario) -> Balance:
    """Return the balance with the fewest seasons that `finer` can begin from."""
    balance = balance_of(scenario, seasons=1)
    return balance_of(scenario, seasons=2) if needs_seasons(balance) else balance


def balance_of(scenario: LifeScenario, seasons: int, cuts: tuple[float, ...] = ()) -> Balance:
    balance = Balance(scenario, seasons, cuts)
    balance.set_keys(at_start(scenario))
    return balance


@lru_cache(maxsize=64)
def at_start(scenario: LifeScenario) -> dict[str, float]:
    return values_at_start(scenario) if scenario._biology.at_start else {}


def keys_with(scenario: LifeScenario, key: str, tried: Iterable[float]) -> Callable[[float], dict[str, float]]:
    """Return what gives the changes for a key's value. `AtStart` parameters follow, if those tried move them."""
    found = [at_start(load(scenario, **{key: value})) for value in tried]
    if all(np.allclose([*each.values()], [*found[0].values()], rtol=1e-12, atol=0) for each in found):
        return lambda value: at_start(scenario) | {key: value}
    return lambda value: at_start(load(scenario, **{key: value})) | {key: value}


def require_constant(balance: Balance, states: Iterable[Vector]) -> None:
    """Refuse good and bad years, and rates that keep changing, if they change the gains at any of these unknowns."""
    scenario = balance.lives.scenario
    for unknowns in states:
        gains = partial(_gains_at, balance, unknowns)
        usual = gains(scenario.duration, 0.0)
        if balance.biology.noise and not all(_are_equal(usual, gains(scenario.duration, z)) for z in (-2.5, 2.5)):
            raise InputError(
                f"a stock with good and bad years ({listed(list(balance.biology.noise))}) never settles: "
                f"set their strength to 0, or {INSTEAD}"
            )
        shares = 0.99 + 2 * np.sort(np.arange(1, LATER_TIMES) * GOLDEN % 1)
        later = [gains(share * scenario.duration, 0.0) for share in shares] if reads_time(scenario) else []
        if sum(not _are_equal(one, other) for one, other in pairwise(later)) > 2:
            raise InputError(
                "rates that keep changing with t are not solved for, even if they repeat each year: "
                f"write seasons as events, or {INSTEAD}"
            )


def _gains_at(balance: Balance, unknowns: Vector, time: float, noise: float) -> Vector:
    course = balance.lives.course
    course.time, balance.noise = time, noise
    balance.forget()
    try:
        return balance.gains(unknowns)
    except Unsound:
        return np.full(balance.size, math.nan)
    finally:
        course.time, balance.noise = balance.lives.scenario.duration, 0.0
        balance.forget()


def _are_equal(one: Vector, other: Vector) -> bool:
    return np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True)


def reads_time(scenario: LifeScenario) -> bool:
    return any(reads_argument(term.function, "t") for task in scenario._biology.tasks for term in task.terms)


def notes_on(scenario: LifeScenario) -> Iterator[str]:
    """Yield a sentence for each thing that is held."""
    biology = scenario._biology
    if biology.traits:
        are = "trait {} is" if len(biology.traits) == 1 else "traits {} are"
        yield f"The {are.format(listed(biology.traits))} held at the founders' mean, with no variation or evolution."
    if reads_time(scenario):
        yield f"The model changes with the date, and is taken as it stands at the end, at time {scenario.duration:g}."
    if any(not event.every for event in biology.events):
        yield "Events that do not repeat are left out."


def with_signs(balance: Balance, work: Callable[[Vector], T]) -> T:
    """Do some work with the scales of the unknowns that can be negative, and again whenever it meets another."""
    guess = balance.first_values()
    names = np.array([balance.name_of(unknown) for unknown in range(balance.size)])
    scales = np.where(guess < 0, -guess, 0.0)
    while True:
        try:
            return work(scales)
        except ChangesSign as change:
            scales = np.where(names == names[change.unknown], change.scale or abs(guess[change.unknown]) or 1, scales)


def needs_seasons(balance: Balance) -> bool:
    """Tell whether anything that acts varies between the events."""
    year = balance.lives.year
    slots = [slot for slot, *_ in (*balance.sources, *balance.places)]
    return year.has_events and bool(year.is_in_season[np.array(slots, int)].any())


def stage_dates(balance: Balance, unknowns: Vector) -> set[float]:
    """Return the shares of the year at which fish that were born on a date enter a new stage."""
    lives = balance.lives
    year = lives.year
    lives.set_env(balance.env_of(unknowns))
    found = set()
    for source, births in zip(balance.sources, unknowns, strict=False):
        for start in lives.starts(source) if births and not year.is_in_season[source.slot] else ():
            lives.live(source, start)
            times = year.phases[source.slot] + lives.life.stage_ages[1 : lives.course.stage + 1]
            found |= set((times / year.period % 1).round(8).tolist())
    return found


def finer(balance: Balance, what: str, cuts: tuple[float, ...] = ()) -> Balance:
    """Return the balance with twice the seasons, and others that end at `cuts`. `what` needs them."""
    seasons = 2 * balance.lives.seasons
    births = sum(balance.lives.year.is_in_season[source.slot] for source in balance.sources)
    if seasons > MOST_SEASONS or 2 * births > MOST_SEASONAL_BIRTHS:
        raise InputError(f"the environment changes too sharply between the events to find {what} accurately: {INSTEAD}")
    return balance_of(balance.lives.scenario, seasons, cuts)


def carried_over(coarse: Balance, fine: Balance, unknowns: Vector) -> Vector:
    """Return a guess at the unknowns of a year with more seasons."""
    old, new = _series_of(coarse), _series_of(fine)
    guess = np.zeros(fine.size)
    for name, (places, phases) in new.items():
        own, known = old[name]
        guess[places] = np.interp(phases, known, unknowns[own])
    return guess


def _series_of(balance: Balance) -> dict[tuple, tuple[list[int], list[float]]]:
    """Return the unknowns that are one thing between two dates, or at one, with their times of the year."""
    year = balance.lives.year
    is_date = ~year.is_in_season
    stretches = 2 * np.cumsum(is_date) - is_date
    series: dict[tuple, tuple[list[int], list[float]]] = {}
    for place, (slot, *thing) in enumerate((*balance.sources, *balance.places)):
        places, phases = series.setdefault((stretches[slot], *thing), ([], []))
        places.append(place)
        phases.append(float(year.phases[slot]))
    return series
