"""A steady state as a user sees it: the model's columns, and the fish that make it up."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deterministic.steady.life import living
from deterministic.steady.life.balance import Balance
from deterministic.steady.life.lives import Lives, Source, Start
from deterministic.steady.life.stability import stretches_of
from fishabm.compiler.layout import SPECIES
from fishabm.support.jit import Matrix, Vector

FINENESS = 2  # of the stretches of age into which the fish are sorted


class Cohort(NamedTuple):
    density: float
    kind: int
    states: tuple[float, ...]


def row_of(balance: Balance, unknowns: Vector) -> dict[str, float | None]:
    """Return a steady state's columns, as a row of output has them at the start of the year."""
    biology = balance.biology
    lives = balance.lives
    columns = lives.life.columns
    env, totals = _whole_tally(balance, unknowns)
    seen = totals[:, 0].sum(axis=0)
    numbers = totals[:, 0, columns.number.first]
    weight, *outputs = seen[slice(*columns.outputs)]
    values: list[float | None] = [numbers.sum(), weight, *env[0, : biology.layout.noise.stop]]
    for trait in lives.life.row[0, slice(*biology.layout.traits)]:
        values += [trait, 0.0]
    values += numbers.tolist() if biology.groups[SPECIES].labels else []
    years = years_in_row(lives)
    for form, column, _ in biology.outputs:
        if form == "dead":
            values.append(None if years is None else years * totals[:, :, columns.dead.first + column].sum())
        else:
            total, count = outputs[column - 1 : column + 1]
            values.append(total if form == "sum" else total / count if count else None)
    return {
        name: None if value is None else float(value)
        for name, value in zip(lives.scenario._columns, values, strict=True)
    }


def years_in_row(lives: Lives) -> float | None:
    """Return the years, or without events the time, that a row of output spans. None if not all rows are alike."""
    years = lives.scenario.output_interval / (lives.year.period if lives.year.has_events else 1)
    return years if not lives.year.has_events or math.isclose(years, round(years)) else None


def _whole_tally(balance: Balance, unknowns: Vector) -> tuple[Matrix, Matrix]:
    """Return the environment with all its sums, and the tally with the outputs. A sum may read those before it."""
    lives = balance.lives
    env = balance.env_of(unknowns)
    usual = lives.life.wanted.copy()
    wanted = usual.copy()
    try:
        for place in np.flatnonzero(~usual[0]):
            wanted[0, place] = True
            balance.want(wanted)
            totals = balance.totals(unknowns, env)
            if place < wanted.shape[1] - 1:
                env[0, balance.biology.layout.sums.first + place] = totals[
                    :, 0, lives.life.columns.sums.first + place
                ].sum()
    finally:
        balance.want(usual)
    return env, totals


def cohorts_of(balance: Balance, unknowns: Vector) -> list[Cohort]:
    """Return the fish of a steady state, at the start of the year. Those that differ only in age are one cohort."""
    densities: dict[tuple, float] = defaultdict(float)
    lives = balance.lives
    lives.set_env(balance.env_of(unknowns))
    for place in np.flatnonzero(unknowns[: balance.births]).tolist():
        source = balance.sources[place]
        for start in lives.starts(source):
            born = balance.born(unknowns, place) * start.chance
            for density, kind, states in _survivors(balance, source, start):
                densities[kind, states] += born * density
    return [Cohort(density, *own) for own, density in densities.items()]


def _survivors(balance: Balance, source: Source, start: Start) -> Iterator[Cohort]:
    """Yield a life at the end of each year. Without events, yield it at Gauss's two points in each stretch of age."""
    lives = balance.lives
    states = len(balance.biology.states)
    if lives.are_ageless:
        first, pool = lives.pooled(source, start)
        counts = pool.values if lives.year.has_events else pool.length * (pool.values - first / 2)
        yield from _cohorts_in(lives, np.append(first[:states], counts[states:]), 1.0)
        return
    lengths, _ = stretches_of(lives, source, start, FINENESS)
    weights = np.ones(lengths.size)
    if not lives.year.has_events:
        ages = np.cumsum(lengths)[:, None] - np.outer(lengths, 0.5 + np.array([1, -1]) / math.sqrt(12))
        weights = np.repeat(lengths / 2, 2)
        lengths = np.diff(ages.ravel(), prepend=0)
    lives.be_born(start)
    birthday = lives.birthday(source)
    for length, weight in zip(lengths, weights, strict=True):
        lives.course.steps = 0
        lives.checked(living.pass_stretch(lives.packed, *birthday, length))
        birthday = (0, 0.0)
        yield from _cohorts_in(lives, lives.life.values, weight)


def _cohorts_in(lives: Lives, values: Vector, weight: float) -> Iterator[Cohort]:
    states, counts = np.split(values, [len(lives.biology.states)])
    for mix in np.flatnonzero(counts > 0):
        kind = lives.life.path["kind"][lives.course.stage] + lives.life.shifts[mix]
        yield Cohort(weight * counts[mix], int(kind), tuple(states.tolist()))
