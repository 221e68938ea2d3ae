"""The search at some values of a key, in a year with as many seasons as its states need."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from deterministic.steady.life import search, setting
from deterministic.steady.life.balance import Balance
from deterministic.steady.life.lives import Unsound
from deterministic.steady.life.newton import KEY_SPAN, AlongKey, Family, State
from deterministic.steady.life.rows import row_of
from deterministic.steady.life.settling import settling_of
from deterministic.steady.life.stability import Modes, modes_of
from deterministic.steady.life.year import SEASON
from fishabm.compiler.scenario import LifeScenario
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector

ACCURACY = 1e-4  # by which twice the seasons may change a state
MOST_CUTS = 8
SEASONS_FOR_NONE = 8  # so many are tried before it is believed that no further state has fish
Places = dict[float, LifeScenario]  # by a share of the range: the scenario there


def states_in_range(
    scenario: LifeScenario, keys_at: Callable[[float], dict[str, float]], shares: Places
) -> tuple[AlongKey, list[State]]:
    """Search at some shares of a range. Return the states, in a year with seasons enough for them."""

    def search_in(balance: Balance) -> tuple[AlongKey, list[State]]:
        return setting.with_signs(balance, lambda scales: _search(AlongKey(balance, scales, keys_at), shares))

    family, states = search_in(setting.first_balance(scenario))
    while setting.needs_seasons(family.balance):
        fine, refined = _refined(family, states, _cuts(family, states, len(shares) > 1))
        seasons = (family.balance.lives.year.parts["what"] == SEASON).sum()
        may_have_missed = seasons < SEASONS_FOR_NONE and not any(has_fish(family, state) for state in states)
        if not may_have_missed and all(map(partial(_agree, family, fine), states, refined)):
            break
        # Along a key, the branches lead to most of what a coarser year has missed. A fine year misses little.
        is_enough = (len(shares) > 1 or seasons >= SEASONS_FOR_NONE) and None not in refined and not may_have_missed
        family, states = (fine, refined) if is_enough else search_in(fine.balance)
    if family.balance.fault and not any(has_fish(family, state) for state in states):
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


def _cuts(family: AlongKey, states: list[State], is_varied: bool) -> tuple[float, ...]:
    """Return the shares of the year at which a year class changes its stage. A sum may jump there.

    Along a key they are of use only if they stay where they are.
    """
    found = {}
    for place, state in enumerate(states):
        family.prepare(state.free)
        if has_fish(family, state):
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
    one, other = (np.array([*row_at(*each).values()], float) for each in ((coarse, state), (fine, refined)))
    return np.allclose(one, other, rtol=ACCURACY / 2, atol=0, equal_nan=True)


def _require_sound_start(balance: Balance) -> None:
    """Tell of a mistake in the user's functions, if that is why nothing was found."""
    try:
        balance.gains(balance.first_values())
    except Unsound as error:
        raise InputError(f"no steady state can be found, since {error}") from None


def has_fish(family: Family, state: State) -> bool:
    return bool(state.unknowns[family.balance.is_birth].any())


def modes_at(family: Family, state: State, fineness: int = 1) -> Modes:
    family.prepare(state.free)
    return modes_of(family.balance, state.unknowns, family.scales, fineness)


def row_at(family: Family, state: State) -> dict[str, Any]:
    family.prepare(state.free)
    return row_of(family.balance, state.unknowns)
