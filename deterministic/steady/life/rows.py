"""A steady state as a user sees it: the model's columns, and the fish that make it up."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deterministic.steady.life import living
from deterministic.steady.life.balance import Balance
from deterministic.steady.life.lives import Source, Start
from deterministic.steady.life.stability import stretches_of
from fishabm.compiler.layout import SPECIES
from fishabm.support.jit import Matrix, Vector

COHORTS_IN_STRETCH = 4


class Cohort(NamedTuple):
    density: float
    kind: int
    states: Vector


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
    years = lives.scenario.output_interval / (lives.year.period if lives.year.has_events else 1)
    is_same_in_each_row = not lives.year.has_events or math.isclose(years, round(years))
    for form, column, _ in biology.outputs:
        if form == "dead":
            values.append(years * totals[:, :, columns.dead.first + column].sum() if is_same_in_each_row else None)
        else:
            total, count = outputs[column - 1 : column + 1]
            values.append(total if form == "sum" else total / count if count else None)
    return {
        name: None if value is None else float(value)
        for name, value in zip(lives.scenario._columns, values, strict=True)
    }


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


def cohorts_of(balance: Balance, unknowns: Vector) -> Iterator[Cohort]:
    """Yield the fish of a steady state, at the start of the year."""
    lives = balance.lives
    lives.set_env(balance.env_of(unknowns))
    for place in np.flatnonzero(unknowns[: balance.births]):
        source = balance.sources[place]
        for start in lives.starts(source):
            born = balance.born(unknowns, place) * start.chance
            yield from (each._replace(density=born * each.density) for each in _survivors(balance, source, start))


def _survivors(balance: Balance, source: Source, start: Start) -> Iterator[Cohort]:
    """Yield a life at the end of each year. Without events, yield it at Gauss's two points in each stretch of age."""
    lives = balance.lives
    life = lives.life
    states = len(balance.biology.states)
    lengths, is_brief = stretches_of(lives, source, start)
    weights = np.ones(lengths.size)
    if not lives.year.has_events:
        parts = np.where(is_brief, 1, COHORTS_IN_STRETCH // 2)
        lengths = np.repeat(lengths / parts, parts)
        ages = np.cumsum(lengths)[:, None] - np.outer(lengths, 0.5 + np.array([1, -1]) / math.sqrt(12))
        weights = np.repeat(lengths / 2, 2)
        lengths = np.diff(ages.ravel(), prepend=0)
    lives.be_born(start)
    birthday = lives.birthday(source)
    for length, weight in zip(lengths, weights, strict=True):
        lives.course.steps = 0
        lives.checked(living.pass_stretch(lives.packed, *birthday, length))
        birthday = (0, 0.0)
        for mix in np.flatnonzero(life.values[states:] > 0):
            kind = life.path["kind"][lives.course.stage] + life.shifts[mix]
            yield Cohort(weight * life.values[states + mix], int(kind), life.values[:states].copy())
