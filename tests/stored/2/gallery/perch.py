"""Cannibalistic perch, after Claessen et al. (2000): who eats whom depends on the lengths of both.

After American Naturalist 155: 219-237, which was not to hand: do not quote these results as the paper's. Size is the
irreversible mass, and fat the reversible one. Days and grams, and a year is its 90 days of growth. The system size is
in litres.
"""

from math import exp, inf

from fishabm import Event, LifeHistory

LEAN, NEWBORN = 0.74, 0.0018  # a juvenile's fat over its size; a newborn's whole mass


def grazing(fish):
    standard = (1 + LEAN) * fish.size / 8.2
    return 3e4 * (standard * exp(1 - standard)) ** 0.62


def attack(cannibal, victim, p):
    ratio = (victim.size / cannibal.size) ** 0.317  # of their lengths
    window = min((ratio - p.smallest_prey) / (0.2 - p.smallest_prey), (0.45 - ratio) / 0.25)
    return p.voracity * (48.3 * ((1 + LEAN) * cannibal.size) ** 0.317) ** 0.6 * window if window > 0 else 0


def food_met(fish, env):
    return 3e-5 * grazing(fish) * env.food + fish.prey


def time_free(fish, env):
    return 1 / (1 + 5 * ((1 + LEAN) * fish.size) ** -0.8 * food_met(fish, env))


def gain(fish, env):
    return 0.61 * food_met(fish, env) * time_free(fish, env) - 0.033 * (fish.size + fish.fat) ** 0.77


def growth(fish, env, p, t):
    plump = 1.37 if fish.adult else LEAN
    return max(gain(fish, env), 0) * fish.fat / fish.size / ((1 + plump) * plump)


def roe(fish):
    return max(fish.fat - LEAN * fish.size, 0) * fish.adult


spawning = Event(
    every=90,
    first=0,
    row="before",
    spawn=lambda fish, env, p, t: 0.5 * roe(fish) / NEWBORN,
    set={"fat": lambda fish, env, p, t: fish.fat - roe(fish)},
)
perch = LifeHistory(
    parameters=dict(voracity=200, smallest_prey=0.03, duration=11700, output_interval=90, settle_time=9000),
    birth_size=NEWBORN / (1 + LEAN),
    growth=growth,
    states={"fat": (LEAN * NEWBORN / (1 + LEAN), lambda fish, env, p, t: gain(fish, env) - growth(fish, env, p, t))},
    stages={"juvenile": (4.6, "adult")},
    weight=lambda fish, env, p, t: fish.size + fish.fat,
    encounters={
        "prey": lambda fish, other, env, p, t: attack(fish, other, p) * max(other.size + other.fat, 0),
        "risk": lambda fish, other, env, p, t: attack(other, fish, p) * time_free(other, env),
    },
    mortality={
        "background": 0.01,
        "starvation": lambda fish, env, p, t: inf if fish.fat <= 0 else 0.2 * max(0.2 * fish.size / fish.fat - 1, 0),
        "cannibalism": lambda fish, env, p, t: fish.risk,
    },
    intake={"food": lambda fish, env, p, t: env.food * grazing(fish) * time_free(fish, env)},
    environment={"food": lambda eaten, env, p, t: 0.1 * (100 - env.food) - eaten.food},
    events=[spawning],
    outputs={"eggs": spawning.spawn},
    start={
        "founders": [{"number": 1e-6, "size": 10, "fat": 13.7}, {"number": 1e-5, "size": 1, "fat": 0.74}],
        "food": 100,
    },
    labels={"time": "Time (days of growth)", "size": "Irreversible mass (g)"},
)
