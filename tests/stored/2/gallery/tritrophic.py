"""A food chain: fish that can shrink eat a resource, and a predator eats the small ones.

De Roos and Persson (2002), PNAS 99: 12907-12912. Days, mm and grams. The system size is in litres.
"""

from fishabm import LifeHistory


def feeding(env):
    return env.food / (env.food + 1.5e-5)


def mass(fish, env, p, t):
    return 9e-6 * fish.size**3


def predation(fish, env, p, t):
    return 5000 * env.predator / (1 + 500 * env.prey) if fish.small else 0


tritrophic = LifeHistory(
    parameters=dict(
        supply=3e-4, adult_founders=1e-5, adult_length=111, duration=3000, output_interval=5, settle_time=1500
    ),
    birth_size=7,
    stages={"small": (27, "juvenile"), "juvenile": (110, "adult")},
    growth=lambda fish, env, p, t: 0.006 * (300 * feeding(env) - fish.size),
    weight=mass,
    mortality={"background": 0.01, "predation": predation},
    fecundity=lambda fish, env, p, t: 0.003 * feeding(env) * fish.size**2 * fish.adult,
    sums={"prey": lambda fish, env, p, t: mass(fish, env, p, t) * fish.small},
    intake={"food": lambda fish, env, p, t: 1e-4 * feeding(env) * fish.size**2},
    environment={
        "food": lambda eaten, env, p, t: 0.1 * (p.supply - env.food) - eaten.food,
        "predator": lambda eaten, env, p, t: (2500 * env.prey / (1 + 500 * env.prey) - 0.01) * env.predator,
    },
    outputs={
        "juvenile_biomass": lambda fish, env, p, t: mass(fish, env, p, t) * fish.juvenile,
        "adult_biomass": lambda fish, env, p, t: mass(fish, env, p, t) * fish.adult,
    },
    start={
        "founders": [{"number": 1e-3}, {"number": lambda p: p.adult_founders, "size": lambda p: p.adult_length}],
        "food": 1.561276e-4,
        "predator": 1.270327e-4,
    },
    labels={"time": "Time (days)", "size": "Length (mm)", "number": "Fish per litre"},
)
