"""Tables of a life history's steady states: of one scenario, and along one of its keys."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.optimize import brentq

from deterministic.steady.found import FOLD, HOPF, INVASION, Found
from deterministic.steady.life import search, setting
from deterministic.steady.life.balance import Balance
from deterministic.steady.life.following import Branch, End, Lost, Point
from deterministic.steady.life.founding import scenario_on
from deterministic.steady.life.lives import Unsound
from deterministic.steady.life.newton import KEY_SPAN, AlongKey, Family, State
from deterministic.steady.life.rows import row_of, years_in_row
from deterministic.steady.life.settling import settling_of
from deterministic.steady.life.stability import Modes, modes_of
from deterministic.steady.life.year import SEASON
from fishabm.compiler.scenario import LifeScenario
from fishabm.loading.scenarios import load
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector
from fishabm.support.words import listed

SEARCHED = (1.0, 0.0, 0.49, 0.23, 0.76)  # shares of a range, none of them round but its ends
SEARCHED_BETWEEN = (0.08, 0.16, 0.32, 0.41, 0.57, 0.66, 0.84, 0.92)
BREAKS = ("jumps", "lost")
ACCURACY = 1e-4  # by which twice the seasons may change a state
MOST_CUTS = 8
SEASONS_FOR_NONE = 8  # so many are tried before it is believed that no further state has fish
BESIDE_END = 1e-3  # of the free number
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


Places = dict[float, LifeScenario]  # by a share of the range: the scenario there


class Listed(NamedTuple):
    """A state for the table."""

    state: State
    marks: dict[str, Any]


@np.errstate(all="ignore")  # a search tries states that make no sense
def steady_states(scenario: LifeScenario) -> Found:
    """Find the states that have fish, from the fewest to the most."""
    _require_steady(scenario, ["stable"])
    family, states = _searched(scenario, lambda share: setting.at_start(scenario), {0.0: scenario})
    states = [state for state in states if _has_fish(family, state)]
    with _explaining():
        doubts = list(_doubts(family, states, {0.0: scenario}))
        entries = [Listed(state, {"stable": _modes(family, state).growing == 0}) for state in states]
        entries.sort(key=lambda each: _row(family, each.state)["number"])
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
            searched, seeds = _searched(scenario, lambda share: keys_of(value_at(share)), places)
            family, followed = _followed(searched, seeds)
            if followed and not any(end.why in BREAKS for branch, _ in followed for end in branch.ends):
                break
        lines = sorted((_along(*each) for each in followed), key=lambda line: line[0].state.free)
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


def _searched(
    scenario: LifeScenario, keys_at: Callable[[float], dict[str, float]], shares: Places
) -> tuple[AlongKey, list[State]]:
    """Search at some shares of a range. Return the states, in a year with seasons enough for them."""

    def search_in(balance: Balance) -> tuple[AlongKey, list[State]]:
        return setting.with_signs(balance, lambda scales: _search(AlongKey(balance, scales, keys_at), shares))

    family, states = search_in(setting.first_balance(scenario))
    while setting.needs_seasons(family.balance):
        fine, refined = _refined(family, states, _cuts(family, states, len(shares) > 1))
        seasons = (family.balance.lives.year.parts["what"] == SEASON).sum()
        may_have_missed = seasons < SEASONS_FOR_NONE and not any(_has_fish(family, state) for state in states)
        if not may_have_missed and all(map(partial(_agree, family, fine), states, refined)):
            break
        # Along a key, the branches lead to most of what a coarser year has missed. A fine year misses little.
        is_enough = (len(shares) > 1 or seasons >= SEASONS_FOR_NONE) and None not in refined and not may_have_missed
        family, states = (fine, refined) if is_enough else search_in(fine.balance)
    if family.balance.fault and not any(_has_fish(family, state) for state in states):
        _require_sound_start(family.balance)
    return family, states


def _search(family: AlongKey, shares: Places) -> tuple[AlongKey, list[State]]:
    balance = family.balance
    states: list[State] = []
    failures = []
    for share, scenario in shares.items():
        family.prepare(share * KEY_SPAN)
        guess = balance.first_values()
        setting.require_constant(balance, [guess])
        try:
            found = search.steady_states(balance, family.scales, guesses=_guesses(balance, scenario))
        except (search.NotIsolated, Unsound) as error:  # at one end of a range, that need not hold elsewhere
            failures.append(error)
            continue
        setting.require_constant(balance, [np.where(balance.is_birth, guess, each) for each in found])
        states += [State(each, share * KEY_SPAN) for each in found]
    if len(failures) > len(shares) / 2:
        raise InputError(str(failures[-1]))
    return family, states


def _guesses(balance: Balance, scenario: LifeScenario) -> Iterator[Vector]:
    if settling := settling_of(scenario):
        yield from settling.guesses(balance)
    yield balance.first_values()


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
        if not any(settling.is_near(_row(family, state)) for state in own):
            values[_NONE_NEAR].append(scenario)
        elif settling.looks_steady() and all(_modes(family, state).growing for state in own):
            values[_NONE_STABLE].append(scenario)
    for words, scenarios in values.items():
        at = f" at {key} = {listed([f'{getattr(each, key):.4g}' for each in scenarios])}" if key else ""
        yield (
            f"A steady state may have been missed{at}: from the scenario's own start, a rough run of the limit "
            f"{words}. To see where the stock goes, use solve."
        )


def _cuts(family: AlongKey, states: list[State], is_varied: bool) -> tuple[float, ...]:
    """Return the shares of the year at which a year class changes its stage. A sum may jump there.

    Along a key they are of use only if they stay where they are.
    """
    found = {}
    for place, state in enumerate(states):
        family.prepare(state.free)
        if _has_fish(family, state):
            found[state.free, place] = tuple(sorted(setting.stage_dates(family.balance, state.unknowns)))
    if is_varied and (len({free for free, _ in found}) < 2 or len(set(found.values())) > 1):
        return ()
    return tuple(sorted(set().union(*found.values())))[:MOST_CUTS]


def _refined(family: AlongKey, states: list[State], cuts: tuple[float, ...]) -> tuple[AlongKey, list[Any]]:
    coarse = family.balance
    balance = setting.finer(coarse, "the steady states", cuts)
    fine = AlongKey(balance, setting.carried_over(coarse, balance, family.scales), family.keys_at)
    guesses = (State(setting.carried_over(coarse, balance, each.unknowns), each.free) for each in states)
    return fine, [fine.solved(guess) for guess in guesses]


def _agree(coarse: AlongKey, fine: AlongKey, state: State, refined: State | None) -> bool:
    if refined is None:
        return False
    one, other = (np.array([*_row(*each).values()], float) for each in ((coarse, state), (fine, refined)))
    return np.allclose(one, other, rtol=ACCURACY / 2, atol=0, equal_nan=True)


def _require_sound_start(balance: Balance) -> None:
    """Tell of a mistake in the user's functions, if that is why nothing was found."""
    try:
        balance.gains(balance.first_values())
    except Unsound as error:
        raise InputError(f"no steady state can be found, since {error}") from None


def _has_fish(family: Family, state: State) -> bool:
    return bool(state.unknowns[family.balance.is_birth].any())


def _modes(family: Family, state: State, fineness: int = 1) -> Modes:
    family.prepare(state.free)
    return modes_of(family.balance, state.unknowns, family.scales, fineness)


def _row(family: Family, state: State) -> dict[str, Any]:
    family.prepare(state.free)
    return row_of(family.balance, state.unknowns)


def _table(family: Family, entries: list[Listed], last: dict[str, Any], first: dict[str, Any]) -> pl.DataFrame:
    columns = dict.fromkeys(family.balance.lives.scenario._columns, pl.Float64)
    return pl.DataFrame([_row(family, state) | marks for state, marks in entries], first | columns | last)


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


# Along one branch


def _along(branch: Branch, invasions: list[search.Invasion]) -> list[Listed]:
    """Return a branch's states and its special points, in order from its end with the lower key."""
    growing = {place: _modes(branch.family, branch.state(branch.points[place])).growing for place in _listed(branch)}
    entries = [*_end_of(branch, branch.ends[0])]
    for place, point in enumerate(branch.points):
        if place in growing:
            entries.append(Listed(branch.state(point), {"stable": growing[place] == 0}))
        if place + 1 < len(branch.points):
            special = _special_after(branch, place, growing, invasions)
            entries += [Listed(branch.state(each), marks | {"stable": False}) for each, marks in special]
    entries += _end_of(branch, branch.ends[1])
    return entries if entries[0].state.free <= entries[-1].state.free else entries[::-1]


def _listed(branch: Branch) -> list[int]:
    """Return the places of a branch's points, less those too close to an invasion or a jump to tell their stability."""
    places = list(range(len(branch.points)))
    for end, side in zip(branch.ends, (0, -1), strict=True):
        if end.landing or end.why in BREAKS:
            last = end.landing.free if end.landing else branch.points[side].at[-1]
            while places[1:] and abs(branch.points[places[side]].at[-1] - last) < BESIDE_END:
                places.pop(side)
    return places


def _special_after(
    branch: Branch, place: int, growing: dict[int, int], invasions: list[search.Invasion]
) -> list[tuple[Point, dict[str, Any]]]:
    """Return the special points between a point of a branch and the next, in order, with their marks."""
    start, end = branch.points[place : place + 2]
    special = [(each.point, {"kind": INVASION}) for each in invasions if each.after == place]
    if {place, place + 1} & growing.keys() and (fold := branch.fold_between(start, end)):
        special.append((fold, {"kind": FOLD}))
    before, after = growing.get(place, -1), growing.get(place + 1, -1)
    # One root crosses at each fold or invasion, and where two branches cross. With events, a lone one may be a flip.
    explained = len(special) or int(not branch.family.balance.lives.year.has_events)
    if min(before, after) == 0 and max(before, after) > explained:
        stable, unstable = (start, end) if before == 0 else (end, start)
        with suppress(Lost):  # at a jump; a note tells of the change
            special += _onset(branch, stable, unstable, [point for point, _ in special])
    return sorted(special, key=lambda each: (each[0].at - start.at) @ (end.at - start.at))


def _end_of(branch: Branch, end: End) -> Iterator[Listed]:
    """Yield the state in which something has vanished. At the end of the range, that may be because the key has."""
    state = end.landing
    if state and state.free not in branch.family.bounds:
        yield Listed(state, {"stable": False, "kind": INVASION})
    elif state and _has_fish(branch.family, state):
        yield Listed(state, {"stable": _modes(branch.family, state).growing == 0})


def _onset(branch: Branch, stable: Point, unstable: Point, others: list[Point]) -> list[tuple[Point, dict[str, Any]]]:
    """Find by bisection where stability is lost. It is to cycles, unless that is at a fold or an invasion."""
    low, high = 0.0, 1.0
    while high - low > 2e-4:
        middle = (low + high) / 2
        point = branch.between(stable, unstable, middle)
        modes = _modes(branch.family, branch.state(point), fineness=3)
        low, high = (middle, high) if modes.growing == 0 else (low, middle)
    length = np.abs(unstable.at - stable.at).max()
    if modes.period == math.inf or any(np.abs(other.at - point.at).max() < 0.01 * length for other in others):
        return []
    return [(point, {"kind": HOPF, "onset_period": modes.period})]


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
