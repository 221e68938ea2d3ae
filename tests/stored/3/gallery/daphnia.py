"""Daphnia grazing on algae.

A test case for solvers, in scaled units, as in the C++ library libpspm. Its steady state has food 1.1552 and number
2.664.
"""

from fishabm import LifeHistory


def feeding(env):
    """The functional response f = S/(1 + S)."""
    return env.food / (1 + env.food)


def growth(fish, env, p, t):
    return max(feeding(env) - fish.size, 0)


def intake(fish, env, p, t):
    return feeding(env) * fish.size**2


def food_change(eaten, env, p, t):
    return p.food_growth * env.food * (1 - env.food / p.capacity) - eaten.food


daphnia = LifeHistory(
    parameters=dict(fecundity=0.75, mortality=0.1, food_growth=0.5, capacity=3, duration=200, output_interval=0.5),
    birth_size=0,
    growth=growth,
    mortality=lambda fish, env, p, t: p.mortality,
    fecundity=lambda fish, env, p, t: p.fecundity * intake(fish, env, p, t),
    intake={"food": intake},
    environment={"food": food_change},
    start={"number": 1, "size": 0, "food": 1},
    labels={"individuals": "water fleas"},
)
