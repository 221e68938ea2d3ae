"""The stability of a steady state, from its balances linearised for a disturbance exp(λ t).

A disturbance δu of the unknowns changes their gains by L(λ) δu. It can sustain itself where the characteristic function
χ(λ) = det(I − L(λ)) is 0. χ has no pole with Re λ ≥ 0, so its turning along the imaginary axis counts the growing
disturbances (the argument principle). With events, λ and λ + 2π i/period are one, and half that turn is enough.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deterministic.steady.life.balance import TRACE, Balance
from deterministic.steady.life.lives import Lives, Pool, Source, Start, Unsound
from deterministic.steady.life.responses import NUDGE, linearise, respond
from deterministic.steady.life.search import blocks_of, surplus
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Vector

MOST_FREQUENCIES = 20_000
MOST_DERIVATIVES = 5e7  # of one life
TURN = 0.6  # radians by which χ, or the lives' longest delay, may turn between two frequencies
ROUGH, FINE = 1e-7, 1e-10  # the tolerances of a life that is cut into stretches, and within those
BRIEF = 5e-4  # of the age: half the length of a stretch that spans a jump
STRETCHES = 12  # at least so many cover a life up to its mean age, and each doubling of its age after that


class Linearised(NamedTuple):
    """One life, cut into stretches."""

    source: int
    weight: float
    values: Vector  # at birth
    lengths: Vector
    derivatives: Matrix  # see `linearise`
    pool: Pool | None = None  # the rest of an ageless life
    pooled: Matrix = np.zeros(0)  # its derivatives, as one stretch


class Modes(NamedTuple):
    growing: int  # the roots with Re λ > 0
    period: float  # of the disturbance that is nearest to neither growing nor fading


def modes_of(balance: Balance, unknowns: Vector, scales: Vector, fineness: int = 1, with_fish: bool = True) -> Modes:
    """Count the disturbances of a steady state that grow.

    A trace of what is absent changes nothing else, so it is judged alone: it grows if it more than replaces itself.

    Args:
        balance: the model.
        unknowns: of the state.
        scales: of those that may be negative.
        fineness: how many times as short the stretches of a life are as usual.
        with_fish: whether a trace of fish counts.
    """
    present = (unknowns != 0) | (scales > 0)
    gains = balance.gains_when_rare(unknowns, np.flatnonzero(~present & (with_fish | balance.is_variable)))
    invaders = sum(surplus(gains[np.ix_(block, block)]) > 0 for block in blocks_of(gains))
    if not present.any():
        return Modes(invaders, math.inf)
    for finer in (1, 4, 16):
        loop = _Loop(balance, unknowns, scales, fineness * finer)
        if (frequencies := loop.frequencies()) is not None:
            growing, period = _roots(loop, frequencies)
            return Modes(growing + invaders, period)
    raise InputError("the model's rates lie too far apart to tell whether it is stable")


def _roots(loop: "_Loop", frequencies: Vector) -> Modes:
    """Count the roots with Re λ > 0: the angle that χ(iω) turns clockwise from ω = 0 on, over π."""
    values = loop.characteristic(frequencies)
    for _ in range(30):
        is_wide = np.abs(np.angle(values[1:] * values[:-1].conj())) > TURN
        if not is_wide.any() or frequencies.size > 2 * MOST_FREQUENCIES:
            break
        gaps = np.diff(frequencies)[is_wide]
        more = (frequencies[:-1][is_wide] + np.outer([1 / 4, 1 / 2, 3 / 4], gaps)).ravel()
        order = np.argsort(np.append(frequencies, more))
        frequencies, values = np.append(frequencies, more)[order], np.append(values, loop.characteristic(more))[order]
    angles = np.unwrap(np.angle(values))
    beyond = 0 if loop.is_yearly else np.angle(1 - np.linalg.eigvals(loop.matrix(frequencies[-1:]))).sum()
    nearest = frequencies[np.argmin(np.abs(values))]
    period = 2 * math.pi / nearest if nearest * loop.memory > 1e-3 else math.inf
    growing = round((angles[0] - angles[-1] + beyond) / math.pi)
    if loop.is_cut_short and growing <= 2 * loop.present.size:  # more turns than that are not undone later
        raise InputError("a delay acts too sharply, as a very brief age of breeding does, to tell whether it is stable")
    return Modes(growing, float(period))


class _Loop:
    """The matrix L(iω) of a steady state."""

    def __init__(self, balance: Balance, unknowns: Vector, scales: Vector, fineness: int) -> None:
        self._balance = balance
        self._unknowns = unknowns
        self.is_cut_short = False  # whether a delay still turns χ at the last of the `frequencies`
        self.is_yearly = balance.lives.year.has_events
        env = balance.env_of(unknowns)
        totals = balance.totals(unknowns, env)
        self.present = np.flatnonzero((unknowns != 0) | (scales > 0))
        nudges = NUDGE * np.hypot(unknowns, scales)[balance.births :]
        self._by_env = _slopes_by_env(balance, env, totals, nudges)
        self._by_totals = _slopes_by_totals(balance, env, totals)
        balance.lives.set_env(env)
        self._lives = list(_linearised_lives(balance, unknowns, nudges, fineness))
        self.memory = max((_memory(life) for life in self._lives), default=balance.lives.scenario.output_interval)
        self._damping = np.zeros(balance.size)
        if not self.is_yearly:
            instant = self._gains(np.array([1e9 / self.memory]))[0]
            self._damping = np.abs(instant.diagonal()) + 1 / self.memory

    def _gains(self, frequencies: Vector) -> Matrix:
        """Return the derivatives of the gains, by [frequency, gain, unknown]."""
        balance = self._balance
        gains = np.zeros((frequencies.size, balance.size, balance.size), complex)
        gains[:, :, balance.births :] = self._by_env
        for life in self._lives:
            slopes = self._by_totals[balance.species[life.source]]
            response = np.tensordot(slopes, self._response(life, frequencies), 1).transpose(2, 0, 1)
            gains[:, :, balance.births :] += balance.born(self._unknowns, life.source) * response[:, :, :-1]
            gains[:, :, life.source] += balance.born(np.ones(balance.size), life.source) * response[:, :, -1]
        return gains

    def _response(self, life: Linearised, frequencies: Vector) -> Matrix:
        count = life.values.size
        results, causes = life.derivatives.shape[1:]
        work = np.zeros((2, count + 3, causes - count, frequencies.size), complex)
        work[0, :count, -1] = life.values[:, None]
        response = np.zeros((results - count, causes - count, frequencies.size), complex)
        respond(life.derivatives, life.lengths, frequencies, self.is_yearly, work, response)
        if life.pool:
            response += self._pooled_response(life.pooled, life.pool, work[life.lengths.size % 2, :count], frequencies)
        return life.weight * response

    def _pooled_response(self, derivatives: Matrix, pool: Pool, entering: Matrix, frequencies: Vector) -> Matrix:
        """Return the answer of a stretch that repeats for ever. Its disturbance is what enters, and what returns."""
        first = len(self._balance.biology.states)
        count = pool.values.size
        delay = np.exp(-1j * frequencies * pool.length)[:, None, None]
        mean = np.sqrt(delay) * np.sinc(frequencies * pool.length / math.tau)[:, None, None]
        direct = derivatives[:, count:].copy()
        direct[:, -1] = 0  # birth acts through what enters
        pushed = entering[first:].transpose(2, 0, 1) + (delay if self.is_yearly else mean) * direct[first:count]
        held = np.flatnonzero(pool.values[first:])
        moves = derivatives[first:count, first:count][np.ix_(held, held)]
        disturbance = np.linalg.solve(np.eye(held.size) - delay * moves, pushed[:, held])
        tallied = derivatives[count:, first + held] @ disturbance
        return ((1 if self.is_yearly else mean) * tallied + direct[count:]).transpose(1, 2, 0)

    def matrix(self, frequencies: Vector) -> Matrix:
        """Return L. A variable's λ δu = δg is written as δu = (δg + s δu)/(λ + s), which fades at high frequencies."""
        balance = self._balance
        gains = self._gains(frequencies)
        if self.is_yearly:
            gains[:, balance.begins_year] *= np.exp(-1j * frequencies * balance.lives.year.period)[:, None, None]
            return gains[:, self.present][:, :, self.present]
        rows = balance.is_rate
        damped = gains[:, rows] + np.diag(self._damping)[rows]
        gains[:, rows] = damped / (1j * frequencies[:, None] + self._damping[rows])[:, :, None]
        return gains[:, self.present][:, :, self.present]

    def characteristic(self, frequencies: Vector) -> Vector:
        chunks = np.array_split(frequencies, 1 + frequencies.size // 128)
        return np.concatenate([np.linalg.det(np.eye(self.present.size) - self.matrix(each)) for each in chunks])

    def frequencies(self) -> Vector | None:
        """Return enough to follow every delay and every slow rate, up to where χ can no longer circle 0.

        That is never, and the answer None, if the stretches are so long that a delayed answer seems to come at once.
        """
        spacing = TURN / self.memory
        slow = spacing * np.geomspace(1e-4, 1, 14)
        if self.is_yearly:
            highest = math.pi / self._balance.lives.year.period
            return np.union1d(slow[slow < highest], np.linspace(0, highest, 12 + int(highest / spacing)))
        probes = spacing * 1.6 ** np.arange(36)
        is_strong = np.abs(np.linalg.eigvals(self.matrix(probes))).max(axis=1) > 0.6
        if is_strong[-1]:
            return None
        highest = 2 * probes[is_strong].max(initial=probes[3])
        most = 30 if self._balance.lives.are_ageless else MOST_FREQUENCIES  # only ages make delays
        even = np.arange(0, min(highest, most * spacing), spacing)
        if even.size >= MOST_FREQUENCIES and np.ptp(last := np.abs(self.characteristic(even[-100:]))) > last.max() / 2:
            self.is_cut_short = True
            return np.union1d(slow, even)
        fast = np.geomspace(even[-1], highest, 2 + int(40 * math.log(highest / even[-1])))
        return np.unique(np.concatenate([slow, even, fast]))


def _slopes_by_env(balance: Balance, env: Matrix, totals: Matrix, nudges: Vector) -> Matrix:
    slopes = np.zeros((balance.size, len(nudges)))
    for cause in np.flatnonzero(nudges):
        for change in (-nudges[cause], nudges[cause]):
            nudged = env.copy()
            nudged[balance.places[cause]] += change
            slopes[:, cause] += balance.gains_from(nudged, totals) / (2 * change)
    return slopes


def _slopes_by_totals(balance: Balance, env: Matrix, totals: Matrix) -> Matrix:
    """Return the gains' derivatives by [species, gain, entry of the tally that acts]."""
    species, slots, _ = totals.shape
    acting = balance.lives.acting
    slopes = np.zeros((species, balance.size, slots * acting))
    gains = balance.gains_from(env, totals)
    for own, slot, column in np.ndindex(species, slots, acting):
        nudged = totals.copy()
        change = NUDGE * np.abs(totals[:, slot, column]).sum() or TRACE
        nudged[own, slot, column] += change
        slopes[own, :, slot * acting + column] = (balance.gains_from(env, nudged) - gains) / change
    return slopes


def _linearised_lives(balance: Balance, unknowns: Vector, nudges: Vector, fineness: int) -> Iterator[Linearised]:
    lives = balance.lives
    inputs = np.array(balance.places, np.int64).reshape(-1, 2)
    for place in np.flatnonzero(unknowns[: balance.births]).tolist():
        source = balance.sources[place]
        birthday = lives.birthday(source)
        for start in lives.starts(source):
            at_birth = np.where(np.arange(start.values.size) < len(balance.biology.states), 0, start.values)
            for weight, cut in _cuts(lives, source, start, fineness):
                derivatives = _derivatives(lives, birthday, start, *cut, inputs, nudges)
                life = Linearised(place, weight * start.chance, at_birth, cut[0], derivatives)
                if lives.are_ageless:
                    _, pool = lives.pooled(source, start)
                    whole = (np.array([pool.length]), np.zeros(1, bool))
                    rest = _derivatives(lives, (0, 0.0), start._replace(values=pool.values), *whole, inputs, nudges)
                    life = life._replace(pool=pool, pooled=rest[0])
                yield life


def _cuts(lives: Lives, source: Source, start: Start, fineness: int) -> list[tuple[float, tuple[Vector, Vector]]]:
    """Return ways to cut a life, with their weights.

    Without events the error is of second order in the stretches, and halving them cancels it (Richardson). Of an
    ageless life, only the year of its birth is not pooled.
    """
    if lives.are_ageless:
        years = int(lives.year.has_events)
        return [(1, (np.full(years, lives.year.period), np.zeros(years, bool)))]
    lengths, is_brief = stretches_of(lives, source, start, fineness)
    if lives.year.has_events:
        return [(1, (lengths, is_brief))]
    parts = np.where(is_brief, 1, 2)
    return [(-1 / 3, (lengths, is_brief)), (4 / 3, (np.repeat(lengths / parts, parts), np.repeat(is_brief, parts)))]


def _derivatives(
    lives: Lives,
    birthday: tuple[int, float],
    start: Start,
    lengths: Vector,
    is_brief: Vector,
    inputs: Matrix,
    nudges: Vector,
) -> Matrix:
    count = start.values.size
    shape = (lengths.size, count + len(lives.life.tally) * lives.acting, count + len(inputs) + 1)
    if math.prod(shape) > MOST_DERIVATIVES:
        raise InputError("the lives are too long, for so many labels, to tell whether the stock is stable")
    found = np.zeros(shape)
    lives.be_born(start)
    with lives.at_tolerance(FINE):
        if not linearise(lives.packed, *birthday, lengths, is_brief, inputs, nudges, found):
            raise Unsound(lives.fault())
    return np.nan_to_num(found, copy=False)  # as for a label that no fish can have


def stretches_of(lives: Lives, source: Source, start: Start, fineness: int) -> tuple[Vector, Vector]:
    """Cut a life into stretches. Return their lengths, and whether each is a brief one around a jump."""
    life = lives.life
    lives.course.may_settle = False
    try:
        with lives.at_tolerance(ROUGH):
            lives.scout(source, start)
            life.ages[:] = 0
            lives.live(source, start)
    finally:
        lives.course.may_settle = True
    if lives.year.has_events:
        years = 1 + math.ceil(lives.course.age / lives.year.period)
        return np.full(years, lives.year.period), np.zeros(years, bool)
    ages = np.unique(life.ages[: lives.course.steps + 1])
    jumps = np.union1d(life.stage_ages[1 : lives.course.stage + 1], ages[1:][np.diff(ages) < 1e-5 * ages[1:]])
    jumps = jumps[jumps > 0]
    jumps = jumps[np.diff(jumps, append=math.inf) > 3 * BRIEF * jumps]
    ages = ages[1:][np.diff(np.floor(np.log(ages[1:] + ages[-1] * 1e-4) / 0.02), append=math.inf) > 0]
    is_clear = (np.abs(ages[:, None] - jumps) > 1.5 * BRIEF * jumps).all(axis=1)
    cuts = np.unique(np.concatenate([[0], ages[is_clear], jumps * (1 - BRIEF), jumps * (1 + BRIEF)]))
    lengths = np.diff(cuts)
    is_brief = np.isin(cuts[:-1], jumps * (1 - BRIEF))
    parts = fineness * np.ceil(STRETCHES * lengths / np.maximum(cuts[:-1], cuts[-1] / 25)).astype(int)
    parts[is_brief] = 1
    return np.repeat(lengths / parts, parts), np.repeat(is_brief, parts)


def _memory(life: Linearised) -> float:
    """Return the age by which a life has done nine tenths of each thing that acts on the stock."""
    if life.pool:  # with events, it may take a year to pass each label
        return life.pool.length * (math.log(10) * life.pool.lasting + life.lengths.size * life.values.size)
    done = np.cumsum(np.abs(life.derivatives[:, life.values.size :, -1]), axis=0)
    return float(np.cumsum(life.lengths)[(done < 0.9 * done[-1]).sum(axis=0).max(initial=0)])
