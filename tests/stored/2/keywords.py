"""Definitions that between them use every keyword of release 0.2, in each of its forms."""

import math
from dataclasses import replace

import numba
import numpy as np

from fishabm import AtStart, Dead, Event, LifeHistory, Mean, Noise, Trait

TIMES = {"duration": 4, "output_interval": 1}
TABLE = np.array([0.1, 0.2])


@numba.njit
def halved(value):
    return value / 2


def times(factor):
    return lambda fish, env, p, t, extra=(1, 2.0), helper=halved: factor * helper(fish.size) * TABLE[0] * extra[0]


first = LifeHistory(
    parameters={"ripe": 0.5, "trait_spread": 0.1, "inheritance": "genotype", **TIMES},
    birth_size=lambda p: 0.1,
    growth=lambda fish, env, p, t: halved(env.food),
    mortality=0.1,
    fecundity=lambda fish, env, p, t: fish.adult,
    intake={"food": times(2)},
    environment={"food": lambda eaten, env, p, t: 1 - env.food - eaten.food},
    stages={"egg": (0.2, "young"), "young": (lambda fish, p: fish.ripe, {"adult": 0.9, "spent": lambda fish, p: 0.1})},
    trait="ripe",
    start={"number": 1, "size": lambda p: 0.1, "food": 1},
)
first_with_labels = replace(first, labels={"time": "Days"})
least = LifeHistory(parameters=TIMES, start={"number": 1})
sudden = LifeHistory(parameters=TIMES, mortality=math.inf, arrivals=1, stages={"young": ("age", 1, "old")})
unread_age = LifeHistory(
    parameters=TIMES, events=[Event(at=1, set={"age": 0}, add={"number": 1})], start={"number": 1, "age": 2}
)
settled = LifeHistory(
    parameters={"unfished": AtStart("heads"), "rate": 0.5, "twice": lambda p: 2 * p.rate, **TIMES},
    species=["cod", "sprat"],
    mortality=lambda fish, env, p, t: p.twice,
    sums={"heads": 1, "depletion": lambda fish, env, p, t: 0 if t <= 0 else 1 / p.unfished},
    events=[Event(every=1, spawn=1, add={"number": 0.1, "species": "cod"})],
    start={"past": lambda p: 3 / p.rate, "newborns": {"cod": 1, "sprat": lambda p: 2}},
)
everything = LifeHistory(
    parameters={"bold": 0, "shy": 1, "rate": 0.3, "settle_time": 2, **TIMES},
    birth_size=lambda fish, p: 0.1 + 0.1 * fish.sick,
    growth=numba.njit(lambda fish, env, p, t: 1 + fish.bold * fish.shy),
    weight=times(3),
    mortality={"natural": 0.1, "old_age": lambda fish, env, p, t: math.inf if fish.age > 3 else fish.shade},
    fecundity={"well": lambda fish, env, p, t: 1 / (1 + env.crowd), "sick": 0.1},
    stages={"egg": ("fat", 0.5, {"young": 0.5, "adult": 0.5}), "young": (2, "adult")},
    states={"fat": (lambda p: p.rate, 1), "scars": (0, lambda fish, env, p, t: env.weather)},
    groups={"health": {"well": lambda fish, p: 1 - p.rate, "sick": lambda fish, p: p.rate}, "at": {"bay": 1, "sea": 0}},
    switches={("sick", "well"): 1, ("bay", "sea"): times(4)},
    species=("cod", "sprat"),
    sums={"heads": 1, "crowd": times(5), "idle": lambda fish, env, p, t: env.heads},
    encounters={"shade": lambda fish, other, env, p, t: other.size > fish.size, "met": 1},
    intake={"food": times(6), "air": 1},
    environment={"food": lambda eaten, env, p, t: 1 - eaten.food, "air": lambda eaten, env, p, t: -eaten.air},
    arrivals={"cod": 0.1, "sea": lambda eaten, env, p, t: env.food},
    events=[
        Event(
            every=lambda p: 1,
            first=0.5,
            row="before",
            spawn={"sea": times(7), "well": 1},
            die={"fishing": 0.1, "natural": times(0.1)},
            switch={("sea", "bay"): 0.5, ("bay", "sea"): 0.1},
            set={"air": 1, "scars": 0, "food": lambda eaten, env, p, t: env.food / 2, "size": times(8)},
            add=[{"number": 1, "stage": "adult", "at": "sea"}, {"number": lambda p: p.rate, "fat": 1, "size": 2}],
        ),
        Event(at=[1, lambda p: 2], die=0.1, spawn=1),
    ],
    noise={"weather": Noise(every=lambda p: 2, memory=0.5), "luck": Noise()},
    traits={"bold": Trait(0.1, lambda p: 0.5, {"shy": -0.2}), "shy": Trait(0.2, 1)},
    outputs={
        "catch": Dead("fishing", times(9)),
        "length": Mean(lambda fish, env, p, t: fish.size, "adult"),
        "dead": Dead(),
        "fatness": lambda fish, env, p, t: fish.fat,
        "ones": Mean(1),
    },
    judge=["number", "catch_mean"],
    about="All at once.",
    labels={"time": "Years"},
    start={
        "number": 1,
        "health": "sick",
        "founders": [{"number": 2, "species": "sprat", "age": 1, "scars": 3}],
        "food": 1,
        "air": lambda p: 2,
    },
)
