"""The growth rate of a stock while it is rare: all species are absent, and the variables are at rest.

G(r) has the young that one newborn of each kind leaves of each kind, counting those born at the age a as exp(−r a).
R0 is the leading eigenvalue of G(0), and the growth rate is the r at which that of G(r) is 1 (Lotka's equation).
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import brentq

from deterministic.steady.life import search, setting
from deterministic.steady.life.balance import Balance
from deterministic.steady.life.lives import Endless, Source, Unsound
from deterministic.steady.life.living import MOST_STEPS
from deterministic.steady.life.newton import Handicapped, State
from deterministic.steady.life.stability import modes_of
from fishabm.compiler.layout import SPECIES
from fishabm.compiler.scenario import LifeScenario
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Vector
from fishabm.support.notices import warn

TOLERANCE = 1e-11  # of a step of a life
LONG_LIFE = 500  # years of events, or durations: a life that is followed so far is taken to have no end
NUDGES = (1e-4, 1e-5, 1e-6, 1e-2)  # of a parameter, or of 0.1 if it is 0


@np.errstate(all="ignore")
def growth_rates(scenario: LifeScenario) -> tuple[pl.DataFrame, list[str]]:
    """Return a row for each species, and the notes."""
    setting.require_supported(scenario)
    if not scenario._biology.laws:
        raise InputError("no fish has young, so the stock has no growth rate")
    try:
        stock = _with_enough_seasons(scenario)
        rates = stock.rates()
        rows = [stock.described(species, rate) for species, rate in enumerate(rates)]
    except Unsound as error:
        raise InputError(f"while the stock is rare, {error}") from None
    for key in setting.acting_keys(scenario):
        for row, slope in zip(rows, _sensitivities(stock, key, rates), strict=True):
            row[f"sensitivity_{key}"] = slope
    table = pl.DataFrame(rows, dict.fromkeys(rows[0], pl.Float64) | {"species": pl.String}).fill_nan(None)
    return table, [*stock.notes(), *setting.notes_on(scenario)]


def _with_enough_seasons(scenario: LifeScenario) -> "_Rare":
    stock = _Rare(setting.first_balance(scenario))
    while setting.needs_seasons(stock.balance):
        coarse, stock = stock, _Rare(setting.finer(stock.balance, "the growth rate"), stock)
        if np.allclose(
            coarse.rates(), stock.rates(), rtol=1e-5, atol=1e-7 / stock.balance.lives.year.period, equal_nan=True
        ):
            break
    return stock


class _Rare:
    """A stock in the environment that it has without fish. `coarse` is the same in a year with fewer seasons."""

    def __init__(self, balance: Balance, coarse: "_Rare | None" = None) -> None:
        self.balance = balance
        self.scenario = balance.lives.scenario
        self._species = balance.biology.groups[SPECIES].labels or (None,)
        balance.lives.course.tolerance = TOLERANCE
        setting.require_constant(balance, [np.where(balance.is_variable, balance.first_values(), 0)])
        self._family, self._usual = self._rest_near(coarse) or setting.with_signs(balance, self._at_rest)
        self._rest = self._usual
        setting.require_constant(balance, [self._rest + balance.is_birth])

    def _rest_near(self, coarse: "_Rare | None") -> tuple[Handicapped, Vector] | None:
        if coarse is None:
            return None
        carried = partial(setting.carried_over, coarse.balance, self.balance)
        family = Handicapped(self.balance, carried(coarse._family.scales), np.zeros(self.balance.size, bool))
        guess = State(carried(coarse._usual), 0)
        found = guess if self._is_at_rest(guess.unknowns) else family.solved(guess)
        return (family, found.unknowns) if found and not family.stray_gains(found).any() else None

    def _at_rest(self, scales: Vector) -> tuple[Handicapped, Vector]:
        balance = self.balance
        family = Handicapped(balance, scales, np.zeros(balance.size, bool))
        first = np.where(balance.is_variable, balance.first_values(), 0)
        if self._is_at_rest(first):
            return family, first
        found = search.steady_states(balance, scales, with_fish=False)
        stable = [each for each in found if modes_of(balance, each, scales, with_fish=False).growing == 0]
        if len(stable) == 1:
            return family, stable[0]
        if stable:
            raise InputError("without fish the variables can rest in several states: start them on the one you mean")
        raise InputError("without fish the variables never come to rest, so a rare stock has no single growth rate")

    def _is_at_rest(self, unknowns: Vector) -> bool:
        balance = self.balance
        gains = balance.gains(unknowns, with_arrivals=False)
        change = np.where(balance.is_rate, gains * self.scenario.duration, gains - unknowns)
        return bool((np.abs(change) <= 1e-13 * np.abs(unknowns)).all())

    def set_keys(self, changes: dict[str, float]) -> None:
        """Change some keys, and let the variables come to rest again."""
        balance = self.balance
        balance.set_keys(changes)
        self._rest = np.where(balance.is_variable, balance.first_values(), 0)
        if not (self._is_at_rest(self._rest) and np.allclose(self._rest, self._usual, rtol=1e-3, atol=1e-4)):
            found = self._family.solved(self._family.completed(State(self._usual, 0)))
            if found is None:
                raise Unsound("the variables have no rest")
            self._rest = found.unknowns

    def young(self, species: int, rate: float) -> Matrix:
        """Return G(r), in fish, between the sources of a species' broods."""
        balance = self.balance
        own, slots, columns = balance.broods_of(species)
        tallies = self._tallies([balance.sources[each] for each in own], rate)
        return np.array([tally[slots, columns] for tally in tallies]).T

    def _tallies(self, sources: list[Source], rate: float) -> list[Matrix]:
        lives = self.balance.lives
        lives.course.discount = rate
        lives.set_env(self.balance.env_of(self._rest))
        try:
            return [lives.tally(source) for source in sources]
        finally:
            lives.course.discount = 0.0

    def _follow_founders(self, species: int, rate: float) -> None:
        """Raise `Endless` if founders outlast the discount, as they may in a stage that no newborn reaches."""
        species_of = self.balance.biology.groups[SPECIES].label_of
        self._tallies([own for own in self.balance.lives.founders() if species_of(own.newborns.kind) == species], rate)

    def surplus(self, species: int, rate: float, with_founders: bool = False) -> float:
        """Return the logarithm of G(r)'s leading eigenvalue. It is infinite if the fish outlast the discount."""
        try:
            if with_founders:
                self._follow_founders(species, rate)
            leading = np.abs(np.linalg.eigvals(self.young(species, rate))).max()
        except Endless:
            return math.inf
        return math.log(leading) if leading else -math.inf

    def rates(self, near: Vector | None = None) -> Vector:
        width = (0.1 if near is None else 1e-4) / self.scenario.output_interval
        guesses = np.zeros(len(self._species)) if near is None else near
        return np.array([self._rate(species, guess, width) for species, guess in enumerate(guesses)])

    def _rate(self, species: int, guess: float, width: float) -> float:
        """Return the rate of the newborns' line, or that of the founders if they fade more slowly."""
        if math.isnan(guess):
            return guess
        rate = self._root(species, guess, width, with_founders=False)
        if rate > 0 or (rate <= 0 and self.surplus(species, rate, with_founders=True) < math.inf):
            return rate
        return self._root(species, guess, width, with_founders=True)

    def _root(self, species: int, guess: float, width: float, with_founders: bool) -> float:
        """Solve Lotka's equation. With too few young it has no root, and the stock fades as its oldest fish do."""
        known: dict[float, float] = {}

        def surplus(rate: float) -> float:
            if rate not in known:
                known[rate] = self.surplus(species, rate, with_founders)
            return known[rate]

        bracket = _bracket(surplus, guess, width)
        if bracket is None:
            return math.nan
        low, high = bracket
        while math.inf in (surplus(low), -surplus(high)):
            if high - low < 1e-13 * (abs(high) + width):
                return high if self._fades_at(species, high) else math.nan
            middle = (low + high) / 2
            low, high = (middle, high) if surplus(middle) > 0 else (low, middle)
        return brentq(surplus, low, high, xtol=1e-11 * width, rtol=1e-12)

    def _fades_at(self, species: int, rate: float) -> bool:
        """Tell whether lives grow endless at this discount, and have not merely become too long to follow."""
        slower = rate - 1e-7 * (abs(rate) + 1 / self.scenario.duration)
        try:
            self.young(species, slower)
            self._follow_founders(species, slower)
        except Endless as error:
            if error.is_certain or self.balance.lives.course.age * abs(rate) > 1e6:
                return True
            self._require_followed(error)
        return False

    def _require_followed(self, error: Endless) -> None:
        """Refuse a life that ran out of steps before it could show whether it has an end."""
        lives = self.balance.lives
        long = LONG_LIFE * min(lives.year.period, self.scenario.duration)
        if not error.is_certain and lives.course.steps >= MOST_STEPS and lives.course.age < long:
            raise error

    def described(self, species: int, rate: float) -> dict[str, Any]:
        name = self._species[species]
        if math.isnan(rate):
            warn(f"While rare, {name or 'the stock'} has too few young for a growth rate to be found.")
        generation = self._generation_time(species, rate)
        rate = 0.0 if abs(rate) * self.scenario.output_interval < 1e-10 else rate  # the rest is rounding
        return {"species": name, "growth_rate": rate, "r0": self._r0(species), "generation_time": generation}

    def _r0(self, species: int) -> float:
        """Fish that never die may still have only so many young. A slight discount shows whether they do."""
        try:
            return float(np.abs(np.linalg.eigvals(self.young(species, 0.0))).max())
        except Endless as error:
            self._require_followed(error)
        slight, slighter = (self.surplus(species, each / self.scenario.output_interval) for each in (1e-8, 1e-9))
        return math.exp(slighter) if slighter < slight + 1e-3 or slighter == -math.inf else math.inf

    def _generation_time(self, species: int, rate: float) -> float:
        """Return the mothers' mean age at the stable structure: −Σ G′(r) u/Σ G(r) u, where G(r) u = u."""
        if math.isnan(rate) or not abs(self.surplus(species, rate)) < 1e-6:
            return math.nan
        roots, vectors = np.linalg.eig(self.young(species, rate))
        shares = np.abs(vectors[:, roots.real.argmax()])
        age = 100 * self.scenario.output_interval
        for _ in range(2):  # the first finds the size of a good difference
            change = 1e-4 / age
            try:
                fewer, more = ((self.young(species, rate + each) @ shares).sum() for each in (change, -change))
            except Endless:
                return math.nan
            age = math.log(more / fewer) / (2 * change) or age
        return age

    def notes(self) -> Iterator[str]:
        balance = self.balance
        biology = balance.biology
        values = balance.env_of(self._usual)[0, : biology.layout.variables.stop]
        if values.size:
            rest = ", ".join(f"{name} = {value:.6g}" for name, value in zip(biology.environment, values, strict=False))
            yield f"Without fish the variables rest at {rest}{' as the year begins' * balance.lives.year.has_events}."
        if self.scenario._outline.is_open:
            yield "Fish that arrive from outside are left out."


def _bracket(surplus: Callable[[float], float], guess: float, width: float) -> tuple[float, float] | None:
    """Return rates on either side of where a falling function passes 0."""
    sign = 1 if surplus(guess) > 0 else -1
    for _ in range(40):
        further = guess + sign * width
        if (surplus(further) > 0) != (sign > 0):
            return min(guess, further), max(guess, further)
        guess = further
        width *= 3
    return None


def _sensitivities(stock: _Rare, key: str, rates: Vector) -> Vector:
    """Return dr/dp, from two differences that agree. It is NaN where r has a kink or a jump."""
    scenario = stock.scenario
    value = getattr(scenario, key)
    if key in scenario._unread:
        return 0 * rates

    def slopes(change: float) -> Vector | None:
        try:
            stock.set_keys(setting.keys_with(scenario, key, [value, value + change])(value + change))
            return (stock.rates(rates) - rates) / change
        except (InputError, Unsound):  # the parameter cannot go that way
            return None

    found = np.full(rates.size, math.nan)
    for nudge in NUDGES:
        change = nudge * (abs(value) or 0.1)
        one, other = slopes(change), slopes(-change)
        if one is None or other is None:
            one, other = (other, slopes(-2 * change)) if one is None else (one, slopes(2 * change))
            mean = None if one is None or other is None else 2 * one - other
        else:
            mean = (one + other) / 2
        if one is not None and other is not None and mean is not None:
            rounding = 1e-9 * (np.abs(rates) + 1 / scenario.duration) / change
            is_smooth = np.abs(one - other) < 0.002 * np.abs(mean) + rounding * min(nudge / NUDGES[0], 1)
            found = np.where(np.isnan(found) & is_smooth, np.where(np.abs(mean) < rounding / 100, 0, mean), found)
        if not np.isnan(found - rates)[~np.isnan(rates)].any():
            break
    return found
