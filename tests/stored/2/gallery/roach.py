"""Roach and zooplankton, after Persson et al. (1998): one year class at a time rules, and its young starve it out.

After Theoretical Population Biology 54: 270-293, which was not to hand: do not quote these results as the paper's.
Size is the irreversible mass, and fat the reversible one. Days and grams, and a year is its 90 days of growth.
The system size is in litres.
"""

from math import exp, inf

from fishabm import Event, LifeHistory

LEAN, NEWBORN = 0.742, 0.0014  # a juvenile's fat over its size; a newborn's whole mass


def intake(fish, env, p, t):
    standard = (1 + LEAN) * fish.size
    attack = 1e5 * (standard / 17.42 * exp(1 - standard / 17.42)) ** p.alpha
    handling = 4e-6 + 8.19e-5 * standard**-0.68 * exp(0.00115 * standard)
    return attack * env.food / (1 + attack * handling * env.food)


def gain(fish, env, p, t):
    return 6.71e-6 * intake(fish, env, p, t) - 0.033 * (fish.size + fish.fat) ** 0.77


def growth(fish, env, p, t):
    plump = 1 if fish.adult else LEAN
    return max(gain(fish, env, p, t), 0) * fish.fat / fish.size / ((1 + plump) * plump)


def starvation(fish, env, p, t):
    return inf if fish.fat <= 0 else 0.2 * max(0.2 * fish.size / fish.fat - 1, 0)


def roe(fish, env, p, t):
    return max(fish.fat - LEAN * fish.size, 0) * fish.adult


spawning = Event(
    every=90,
    first=0,
    row="before",
    spawn=lambda fish, env, p, t: 0.5 * roe(fish, env, p, t) / NEWBORN,
    set={"fat": lambda fish, env, p, t: fish.fat - roe(fish, env, p, t)},
)
roach = LifeHistory(
    parameters=dict(alpha=0.5, mortality=0.01, duration=9000, output_interval=90, settle_time=5400),
    birth_size=NEWBORN / (1 + LEAN),
    growth=growth,
    states={
        "fat": (LEAN * NEWBORN / (1 + LEAN), lambda fish, env, p, t: gain(fish, env, p, t) - growth(fish, env, p, t))
    },
    stages={"juvenile": (5, "adult")},
    weight=lambda fish, env, p, t: fish.size + fish.fat,
    mortality={"background": lambda fish, env, p, t: p.mortality, "starvation": starvation},
    intake={"food": intake},
    environment={"food": lambda eaten, env, p, t: 0.1 * (100 - env.food) - eaten.food},
    events=[spawning],
    outputs={"eggs": spawning.spawn},
    start={"number": 1e-5, "size": 6, "fat": 6, "food": 100},
    labels={"time": "Time (days of growth)", "size": "Irreversible mass (g)"},
)
