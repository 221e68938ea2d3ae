"""What agents have laid, and what the laws of their broods make of it."""

import math
from typing import NamedTuple, Self

import numpy as np

from fishabm.compiler.plain import CHANCES_SLACK
from fishabm.engines.mesa.agents import Fish
from fishabm.stock.laws import too_many_young
from fishabm.stock.stock import Stock


class Laid(NamedTuple):
    """A fish's eggs in each brood and its weight as a father, and from when within the step and for how long."""

    fish: Fish
    species: int
    eggs: list[float]
    siring: float
    start: float
    time: float

    @classmethod
    def by(cls, fish: Fish) -> Self:
        return cls(fish, fish.species, fish.eggs, fish.siring, *fish.lived)

    @property
    def exposure(self) -> float:
        """Its time, or 1 at an event."""
        return self.time or 1.0


def with_luck(stock: Stock, task: int, laid: list[Laid], rng: np.random.Generator) -> list[Laid]:
    """Return those that have laid, with their eggs after luck. A brood that has a limit is then a whole number."""
    dispersion = stock.arrays.model.dispersions[task]
    most = stock.arrays.model.most_young[task]
    is_limited = most < math.inf
    mothers = [each for each in laid if any(each.eggs)]
    if not mothers or (dispersion == math.inf and not is_limited.any()):
        return mothers
    eggs = np.array([each.eggs for each in mothers])
    for brood in np.flatnonzero(eggs.max(axis=0) > most * (1 + CHANCES_SLACK)).tolist():
        raise too_many_young(stock.plain, task, brood, eggs[:, brood].max(), stock.time)
    if dispersion < math.inf:
        shapes = dispersion * np.array([each.exposure for each in mothers])
        eggs[:, ~is_limited] *= rng.gamma(shapes, 1 / shapes)[:, None]
    tries = most[is_limited]
    eggs[:, is_limited] = rng.binomial(tries.astype(int), np.minimum(eggs[:, is_limited] / tries, 1))
    return [each._replace(eggs=own) for each, own in zip(mothers, eggs.tolist(), strict=True)]
