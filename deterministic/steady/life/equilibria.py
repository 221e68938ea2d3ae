"""Tables of a life history's steady states: of one scenario, and along one of its keys."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import brentq

from deterministic.steady.found import Found
from deterministic.steady.life import search, setting
from deterministic.steady.life.following import Branch, Lost
from deterministic.steady.life.founding import scenario_on
from deterministic.steady.life.lives import Unsound
from deterministic.steady.life.marking import BREAKS, Listed, marked_states
from deterministic.steady.life.newton import KEY_SPAN, AlongKey, Family, State
from deterministic.steady.life.rows import years_in_row
from deterministic.steady.life.seeking import Places, has_fish, modes_at, row_at, states_in_range
from deterministic.steady.life.settling import settling_of
from fishabm.compiler.scenario import LifeScenario
from fishabm.loading.scenarios import load
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.words import listed

SEARCHED = (1.0, 0.0, 0.49, 0.23, 0.76)  # shares of a range, none of them round but its ends
SEARCHED_BETWEEN = (0.08, 0.16, 0.32, 0.41, 0.57, 0.66, 0.84, 0.92)
_MARKS = {"kind": pl.String, "onset_period": pl.Float64}
_LOOSE_ENDS = {
    "unbounded": "grows without bound as it nears",
    "jumps": "breaks off, where a rate jumps, at",
    "lost": "could not be followed beyond",
}
_NONE_NEAR = (
    "keeps its fish to the end, but is near no state that was found. It may also be cycling, or not have settled yet"
)
_NONE_STABLE = "looks steady, but no state that was found is stable"
_HOW = (
    "It began with no fish, brought in a trace of each species, variable or label that was absent, and raised that "
    "until it could rise no further, reached 10³⁰, or had an R0 below 0.01. It did the same from each state that it "
    "found, and took each such thing out again. It also began from where a rough run of the limit ends up, if that was "
    "quick to find. A state that none of this leads to would be missed."
)


@np.errstate(all="ignore")  # a search tries states that make no sense
def steady_states(scenario: LifeScenario) -> Found:
    """Find the states that have fish, from the fewest to the most."""
    _require_steady(scenario, ["stable"])
    family, states = states_in_range(scenario, lambda share: setting.at_start(scenario), {0.0: scenario})
    states = [state for state in states if has_fish(family, state)]
    with _explaining():
        doubts = list(_doubts(family, states, {0.0: scenario}))
        entries = [Listed(state, {"stable": modes_at(family, state).growing == 0}) for state in states]
        entries.sort(key=lambda each: row_at(family, each.state)["number"])
        table = _table(family, entries, {"stable": pl.Boolean}, {})
    notes = [f"The search needed no starting point. {_HOW}", *_notes(family)]
    return Found(table, notes, partial(_start_on, scenario, family, entries), doubts)


@np.errstate(all="ignore")
def branches(scenario: LifeScenario, key: str, low: float, high: float) -> Found:
    """Follow every branch of steady states as `key` goes from `low` to `high`, with its special points."""
    _require_steady(scenario, ["stable", "branch", *_MARKS, key])
    if key in {"stable", "branch", *_MARKS}:
        raise InputError(f"the table of steady states has a column {key} of its own: give the parameter another name")
    if key not in setting.acting_keys(scenario):
        raise InputError(f"{key} does not change the steady states: vary a rate or a size")
    value_at = partial(_value_at, low, high)
    keys_of = setting.keys_with(scenario, key, map(value_at, SEARCHED[:3]))
    with _explaining():
        for more in ((), SEARCHED_BETWEEN):  # where there is no branch, or one breaks off, more may lie in the gaps
            tried = {share: value_at(share) for share in SEARCHED}
            tried |= dict.fromkeys(_own_share(getattr(scenario, key), value_at), getattr(scenario, key))
            tried |= {share: value_at(share) for share in more}
            places = {share: load(scenario, **{key: value}) for share, value in tried.items()}
            searched, seeds = states_in_range(scenario, lambda share: keys_of(value_at(share)), places)
            family, followed = _followed(searched, seeds)
            if followed and not any(end.why in BREAKS for branch, _ in followed for end in branch.ends):
                break
        lines = sorted((marked_states(*each) for each in followed), key=lambda line: line[0].state.free)
        entries = [
            Listed(state, marks | {key: value_at(state.free / KEY_SPAN), "branch": number})
            for number, line in enumerate(lines, 1)
            for state, marks in line
        ]
        doubts = list(_doubts(family, _states_at(followed, places), places, key))
        table = _table(family, entries, {"stable": pl.Boolean, **_MARKS}, {key: pl.Float64, "branch": pl.Int64})
    values = listed(list(dict.fromkeys(f"{tried[share]:.4g}" for share in sorted(tried))))
    notes = [f"The search needed no starting point, and was made at {key} = {values}. {_HOW}"]
    notes.append("Each branch was followed to its ends, and so was each that an invasion joins to it.")
    notes += [*_loose_ends([branch for branch, _ in followed], key, value_at), *_crossings(table, key), *_notes(family)]
    return Found(table, notes, partial(_start_on, scenario, family, entries, key=key), doubts)


def _followed(searched: AlongKey, seeds: list[State]) -> tuple[Family, list[tuple[Branch, list[search.Invasion]]]]:
    """Return the branches with fish that some states lead to, each with its invasions."""
    balance = searched.balance

    def follow(scales: Vector) -> tuple[Family, list[tuple[Branch, list[search.Invasion]]]]:
        family = AlongKey(balance, np.maximum(scales, searched.scales), searched.keys_at)
        found = search.joined_branches(family, seeds)
        return family, [(branch, invasions) for branch, invasions in found if branch.present[balance.is_birth].any()]

    return setting.with_signs(balance, follow)


def _value_at(low: float, high: float, share: float) -> float:
    """A range over orders of magnitude gets shorter steps at its low end."""
    share = min(max(share, 0.0), 1.0)
    if 0 <= 20 * low < high:
        share = math.expm1(3 * share) / math.expm1(3)
    return low * (1 - share) + high * share


def _own_share(value: float, value_at: Callable[[float], float]) -> list[float]:
    """Return the share of the range at which the scenario's own value lies, if it lies within."""
    if not value_at(0) < value < value_at(1):
        return []
    return [brentq(lambda share: value_at(share) - value, 0, 1, xtol=1e-15)]


def _require_steady(scenario: LifeScenario, own_columns: list[str]) -> None:
    setting.require_supported(scenario)
    biology = scenario._biology
    if not (biology.laws or scenario._outline.is_open):
        raise InputError("no fish is born or arrives, so where the stock ends up depends on its founders: use solve")
    if scenario._outline.is_unlimited:
        raise InputError("nothing limits this stock, so it has no steady state: growth_rate gives how fast it grows")
    for name in set(own_columns) & set(scenario._columns):
        raise InputError(f"the table of steady states would have two columns named {name}: rename the model's")


@contextmanager
def _explaining() -> Iterator[None]:
    """Turn what goes wrong at a state that has been found into an `InputError`."""
    try:
        yield
    except Unsound as error:
        raise InputError(f"at or beside a steady state, {error}") from None
    except Lost:
        raise InputError("a branch turns too sharply to follow over this range: take a narrower one") from None


def _states_at(followed: list[tuple[Branch, list[search.Invasion]]], shares: Places) -> list[State]:
    """Return the states of some branches at each share of the range."""
    states = []
    for (branch, _), share in product(followed, shares):
        free = share * KEY_SPAN
        for start, end in pairwise(branch.points):
            before, after = start.at[-1] - free, end.at[-1] - free
            if before * after <= 0:
                at = start.at + (end.at - start.at) * before / (before - after or 1)
                guess = branch.family.state_of(at, branch.present)._replace(free=free)
                states.append(branch.family.solved(guess) or guess)
        states += [end.landing for end in branch.ends if end.landing and end.landing.free == free]
    return states


def _doubts(family: Family, states: list[State], shares: Places, key: str | None = None) -> Iterator[str]:
    """Yield a sentence for each way in which the limit, from the scenario's own start, is at odds with the states."""
    values = defaultdict(list)
    for share, scenario in sorted(shares.items()):
        settling = settling_of(scenario)
        if settling is None or settling.fades("number"):
            continue
        own = [state for state in states if math.isclose(state.free, share * KEY_SPAN)]
        if not any(settling.is_near(row_at(family, state)) for state in own):
            values[_NONE_NEAR].append(scenario)
        elif settling.looks_steady() and all(modes_at(family, state).growing for state in own):
            values[_NONE_STABLE].append(scenario)
    for words, scenarios in values.items():
        at = f" at {key} = {listed([f'{getattr(each, key):.4g}' for each in scenarios])}" if key else ""
        yield (
            f"A steady state may have been missed{at}: from the scenario's own start, a rough run of the limit "
            f"{words}. To see where the stock goes, use solve."
        )


def _table(family: Family, entries: list[Listed], last: dict[str, Any], first: dict[str, Any]) -> pl.DataFrame:
    columns = dict.fromkeys(family.balance.lives.scenario._columns, pl.Float64)
    return pl.DataFrame([row_at(family, state) | marks for state, marks in entries], first | columns | last)


def _notes(family: Family) -> Iterator[str]:
    lives = family.balance.lives
    yield from setting.notes_on(lives.scenario)
    if lives.year.has_events:
        yield (
            f"The events repeat every {lives.year.period:g}. A steady state repeats with them, and is given as a row "
            "of output has it at a multiple of that time."
        )
    if lives.life.dead_causes.size and years_in_row(lives) is None:
        yield (
            "The Dead columns are left empty: they count the deaths since the row before, which differ from row to "
            f"row. To get them, set output_interval to {lives.year.period:g} or a multiple of it."
        )


def _start_on(
    scenario: LifeScenario, family: Family, entries: list[Listed], row: int, nudge: float = 0.0, key: str | None = None
) -> LifeScenario:
    state, marks = entries[row]
    family.prepare(state.free)
    return scenario_on(load(scenario, **{key: marks[key]} if key else {}), family.balance, state.unknowns, nudge)


def _loose_ends(followed: list[Branch], key: str, value_at: Callable[[float], float]) -> Iterator[str]:
    ends = [(branch.ends[side].why, branch.points[side].at[-1]) for branch in followed for side in (0, -1)]
    for why, words in _LOOSE_ENDS.items():
        values = sorted(value_at(free / KEY_SPAN) for own, free in ends if own == why)
        if values:
            yield f"A branch {words} {key} = {listed(list(dict.fromkeys(f'{value:.4g}' for value in values)))}."


def _crossings(table: pl.DataFrame, key: str) -> Iterator[str]:
    for one, other in pairwise(table.select("branch", "stable", "kind", key).rows()):
        if one[0] == other[0] and one[1] != other[1] and not (one[2] or other[2]):
            yield (
                f"Branch {one[0]} changes its stability between {key} = {one[3]:.4g} and {other[3]:.4g}, where it "
                "meets another branch, or a kink or a jump in a rate."
            )
