"""Finds steady states with no starting point, and all the branches that are joined to them.

The search begins with no fish. From each state that it has, it brings in a trace of each thing that is absent, and
raises that as far as it will go, with all else in balance. Wherever the newcomer then just replaces itself, there is
another state. Newton's method also starts from some guesses, and from each state less each thing that it could lack.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from deterministic.steady.life.balance import TRACE, Balance
from deterministic.steady.life.following import Branch, Lost, Point, branch_through
from deterministic.steady.life.lives import Unsound
from deterministic.steady.life.newton import AlongKey, Family, Handicapped, State
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Vector

LEVELS = 10.0 ** np.arange(-24, 25, 3)  # at which a newcomer is tried
MOST_STATES = 100
MOST_BRANCHES = 100


class NotIsolated(InputError):
    """A whole line of states is steady."""


class Invasion(NamedTuple):
    """A point of a branch at which something absent just replaces itself."""

    after: int  # the place of the branch's point before it
    point: Point
    trace: Vector  # of the newcomer: the unknowns, in its own proportions


def steady_states(
    balance: Balance, scales: Vector, with_fish: bool = True, guesses: Iterable[Vector] = ()
) -> list[Vector]:
    """Return the unknowns of every steady state that can be found, those with no fish included."""
    still = Handicapped(balance, scales, np.zeros(balance.size, bool))
    found: list[Vector] = []

    def note(states: Iterable[Vector]) -> None:
        for unknowns in states:
            if not any(are_same(still, State(unknowns, 0), State(other, 0)) for other in found):
                found.append(unknowns)

    def search_from(first: int) -> None:
        for unknowns in islice(found, first, None):  # the list grows
            if len(found) > MOST_STATES:
                raise InputError(f"this model has more than the limit of {MOST_STATES} steady states")
            for trace in _newcomers(still, unknowns, with_fish):
                note(_states_with(still, unknowns, trace))
            for guess in _lacking_one(balance, unknowns):
                note(_states_near(still, guess, found))

    note(_rest_states(still))
    search_from(0)
    if with_fish and not any(each[balance.is_birth].any() for each in found):  # as when food has no rest without fish
        searched = len(found)
        note(_from_founders(still))
        search_from(searched)
    for guess in guesses:
        searched = len(found)
        note(_states_near(still, guess, found))
        search_from(searched)
    # So far, a species that was absent had no arrivals either.
    return [each for each in found if not (with_fish and balance.gains(each)[~still.present(State(each, 0))].any())]


def are_same(family: Family, one: State, other: State, within: float = 1e-4) -> bool:
    is_alike = np.array_equal(family.present(one), family.present(other))
    return is_alike and np.abs(family.point_of(one) - family.point_of(other)).max() < within


def _rest_states(still: Handicapped) -> Iterator[Vector]:
    """Yield states with no fish. Those that lack a variable which can be absent are the start of the search."""
    balance = still.balance
    guess = np.where(balance.is_variable, balance.first_values(), 0)
    guess = np.where(balance.is_variable & (guess == 0) & ~still.is_signed, 1, guess)
    try:
        least = still.completed(State(np.zeros(balance.size), 0)).unknowns
    except Unsound:
        least = guess
    for start in (np.where(least != 0, guess, 0), guess):
        for held in _variables(balance, still.present(State(start, 0))):
            yield from _crossings_through(Handicapped(balance, still.scales, held), start)
        if found := still.solved(State(start, 0)):
            yield found.unknowns


def _lacking_one(balance: Balance, unknowns: Vector) -> Iterator[Vector]:
    """Yield a state with fish, less each species or variable in turn, such as a predator."""
    names = np.array([balance.name_of(unknown) for unknown in range(balance.size)])
    for name in dict.fromkeys(names[(unknowns != 0) & (balance.is_birth | balance.is_variable)]):
        guess = np.where(names == name, 0, unknowns)
        with suppress(Unsound):
            if guess[balance.is_birth].any() and not balance.gains(guess, with_arrivals=False)[names == name].any():
                yield guess


def _states_near(still: Handicapped, guess: Vector, known: list[Vector]) -> Iterator[Vector]:
    """Yield the state that Newton's method finds from a guess, once that has just what its parts give rise to."""
    balance = still.balance
    try:
        guess = still.completed(State(guess, 0)).unknowns
        while (idle := (guess != 0) & ~balance.is_variable & (balance.gains(guess) == 0)).any():
            guess = np.where(idle, 0, guess)
        if any(are_same(still, State(guess, 0), State(other, 0), 0.02) for other in known):
            return
        found = still.solved(State(guess, 0)) if guess[balance.is_birth].any() else None
        if found and not still.stray_gains(found).any():
            yield found.unknowns
    except Unsound:
        return


def _variables(balance: Balance, present: Vector) -> Iterator[Vector]:
    for first in np.flatnonzero(balance.begins_year & present):
        yield np.arange(balance.size) == first


def _from_founders(still: Handicapped) -> Iterator[Vector]:
    """Raise and lower all the births together, from about as many fish as the founders."""
    balance = still.balance
    guess = balance.first_values()
    for factor in 10.0 ** np.array([0, -3, 3, -6, 6]):
        start = np.where(balance.is_variable, np.where(guess == 0, 1, guess), factor * guess)
        family = Handicapped(balance, still.scales, balance.is_birth)
        if state := _held(family, State(start, 0), 0):
            yield from _crossings(branch_through(family, state))
            return


def _crossings_through(family: Handicapped, guess: Vector) -> Iterator[Vector]:
    if state := _held(family, State(guess, 0), int(family.held.argmax())):
        yield from _crossings(branch_through(family, state))


def _held(family: Family, guess: State, leader: int) -> State | None:
    """Solve for the free number and all the unknowns but one."""
    if isinstance(family, Handicapped):
        present = family.present(guess)
        misfit = family.misfit(family.point_of(guess), present)[family.held[present].argmax()]
        is_linear = (family.balance.is_variable | family.is_signed)[family.held.argmax()]
        guess = guess._replace(free=np.nan_to_num(np.arcsinh(misfit) if is_linear else misfit, posinf=0, neginf=0))
    return family.solved(guess, leader)


def _newcomers(still: Family, unknowns: Vector, with_fish: bool) -> Iterator[Vector]:
    """Yield a trace of each thing that is absent, and might keep itself up or arrive."""
    balance = still.balance
    absent = np.flatnonzero(~still.present(State(unknowns, 0)) & (with_fish | balance.is_variable))
    gains = balance.gains_when_rare(unknowns, absent)
    arriving = balance.gains(unknowns)[absent] > 0
    has_fish = set(balance.species[unknowns[: balance.births] > 0])
    tried: set[int] = set()
    for block in blocks_of(gains):
        first = absent[block[0]]
        own = gains[np.ix_(block, block)]
        if own.any() or arriving[block].any() or balance.is_rate[first]:
            yield _trace(balance, absent[block], _leading(own))
        elif balance.is_birth[first] and (species := balance.species[first]) not in has_fish | tried:
            tried.add(species)  # it does not breed while it is rare, but may in a crowd
            yield _trace(balance, absent[block], np.ones(1))


def blocks_of(gains: Matrix) -> list[Vector]:
    """Return the sets of unknowns in which each gives rise to all the others."""
    count, labels = connected_components(gains != 0, connection="strong") if gains.size else (0, np.zeros(0))
    return sorted((np.flatnonzero(labels == label) for label in range(count)), key=min)


def surplus(gains: Matrix) -> float:
    """Return a number that is positive if a trace with these gains grows."""
    return np.arcsinh(np.linalg.eigvals(gains).real.max() - 1)


def _leading(gains: Matrix) -> Vector:
    roots, vectors = np.linalg.eig(gains)
    return np.abs(vectors[:, roots.real.argmax()]) + TRACE


def _trace(balance: Balance, members: Vector, shares: Vector) -> Vector:
    trace = np.zeros(balance.size)
    trace[members] = shares / shares.max()
    return trace


def _states_with(still: Family, unknowns: Vector, trace: Vector) -> Iterator[Vector]:
    """Raise a newcomer from a trace, and yield the states in which it just replaces itself."""
    family = Handicapped(still.balance, still.scales, trace > 0)
    branch = _entering(family, State(unknowns, 0), trace, is_origin=False) if family.held.any() else None
    if branch is None:
        return
    found = list(_crossings(branch))
    yield from found
    if not found and branch.ends[1].why == "unbounded":  # only what it lets in, such as a predator, can stop it
        for other, _ in joined_branches(family, [], branch)[1:]:
            yield from _crossings(other)


def _crossings(branch: Branch) -> Iterator[Vector]:
    """Yield the states of a branch at which there is no handicap."""
    family = branch.family
    if len(branch.points) > 3 and max(abs(point.at[-1]) for point in branch.points) < 1e-8:
        name = family.balance.name_of(int(family.held.argmax()))  # type: ignore[attr-defined]
        raise NotIsolated(f"{name} can rest at any value, so where the stock settles depends on its start: use solve")
    for start, end in pairwise(branch.points):
        with suppress(Lost):
            may_touch = abs(start.at[-1]) < np.abs(end.at - start.at).max()
            fold = branch.fold_between(start, end) if may_touch else None
            for one, other in pairwise([start, fold, end] if fold else [start, end]):
                if one.at[-1] * other.at[-1] <= 0 and max(abs(one.at[-1]), abs(other.at[-1])) > 1e-8:
                    near = branch.state(branch.zero_between(lambda point: point.at[-1], one, other))
                    if found := family.solved(near._replace(free=0.0)):
                        yield found.unknowns


def _entering(family: Family, state: State, trace: Vector, is_origin: bool) -> Branch | None:
    """Follow the branch that begins with a trace of a newcomer, from where that first makes a difference."""
    leader = int(trace.argmax())
    tries = (_with_trace(family, state, level * trace) for level in LEVELS)
    first = next(filter(None, (_held(family, guess, leader) for guess in tries if guess)), None)
    if first is None:
        return None
    present = family.present(first)
    at = family.point_of(first)
    rise = np.append(~family.present(state)[present], False) * math.log(100)
    misfit = family.misfit(at, present)
    while at.max() < math.log(LEVELS[-2]) and np.abs(family.misfit(at + rise, present) - misfit).max() < 1e-5:
        at = at + rise
    may_let_in = at.max() >= math.log(LEVELS[-2]) and not present.all() and present[family.balance.is_birth].any()
    if not may_let_in:  # else it makes no difference to itself, but may to others
        first = family.solved(family.state_of(at, present), leader) or first
    return branch_through(family, first, leader, state if is_origin else None)


def _with_trace(family: Family, state: State, trace: Vector) -> State | None:
    """Add a trace and all that it gives rise to. If the rates need some sum to be above 0, add a trace of that too."""
    sums = ~(family.present(state) | family.balance.is_birth | family.balance.is_variable) & (trace == 0)
    names = np.array([family.balance.name_of(unknown) for unknown in range(sums.size)])
    for more in (False, *(sums & (names == name) for name in dict.fromkeys(names[sums])), sums):
        try:
            return family.completed(state._replace(unknowns=state.unknowns + trace + more * trace.max()))
        except Unsound as error:
            family.balance.fault = str(error)
    return None


def joined_branches(
    family: Family, seeds: Iterable[State], first: Branch | None = None
) -> list[tuple[Branch, list[Invasion]]]:
    """Follow the branch through each seed, and then each that an invasion joins to those."""
    found: list[tuple[Branch, list[Invasion]]] = []
    states = deque(seeds)
    invaders: deque[tuple[State, Vector]] = deque()
    while first or states or invaders:
        branch = first or _next_branch(family, states, invaders, [each for each, _ in found])
        first = None
        if branch is None or len(branch.points) < 2:
            continue
        if len(found) == MOST_BRANCHES:
            raise InputError(f"there are more than the limit of {MOST_BRANCHES} branches: take a narrower range")
        invasions = list(_invasions(branch))
        found.append((branch, invasions))
        invaders += [(branch.state(each.point), each.trace) for each in invasions]
        if isinstance(family, AlongKey):  # a search reaches the states that lack something by other paths
            states += [state for end in branch.ends for state in (end.landing, end.beyond) if state]
    return found


def _next_branch(
    family: Family, states: deque[State], invaders: deque[tuple[State, Vector]], known: list[Branch]
) -> Branch | None:
    if states:
        state = states.popleft()
        return None if any(branch.passes(state) for branch in known) else branch_through(family, state)
    state, trace = invaders.popleft()
    landings = (end.landing for branch in known if branch.present[trace > 0].all() for end in branch.ends)
    if any(landing and are_same(family, landing, state, 2e-3) for landing in landings):
        return None
    return _entering(family, state, trace, is_origin=True)


def _invasions(branch: Branch) -> Iterator[Invasion]:
    """Yield the points at which the leading eigenvalue of something absent passes through 1."""
    balance = branch.family.balance
    absent = np.flatnonzero(~branch.present)

    def gains_at(point: Point, members: Vector) -> Matrix:
        state = branch.state(point)
        branch.family.prepare(state.free)
        return balance.gains_when_rare(state.unknowns, members)

    matrices = [gains_at(point, absent) for point in branch.points] if absent.size else []
    for place, (before, after) in enumerate(pairwise(matrices)):
        for block in blocks_of(np.abs(before) + np.abs(after) + np.eye(absent.size)):
            members = absent[block]
            signs = [surplus(each[np.ix_(block, block)]) for each in (before, after)]
            if (signs[0] > 0) != (signs[1] > 0) and max(map(abs, signs)) > 1e-10:
                ends = branch.points[place : place + 2]
                point = branch.zero_between(lambda at, own=members: surplus(gains_at(at, own)), *ends)  # type: ignore[misc]
                yield Invasion(place, point, _trace(balance, members, _leading(gains_at(point, members))))
