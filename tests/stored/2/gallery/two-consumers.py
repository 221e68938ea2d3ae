"""Two species of fish, each with its own food, and a predator that eats the small ones of both.

Dijoux and Boukal (2021), Ecology Letters 24: 1607-1618. Days, mm and grams. The system size is in litres.
"""

from fishabm import LifeHistory


def scale(fish):
    return 1.2 if fish.second else 1


def feeding(fish, env):
    food = env.food_2 if fish.second else env.food_1
    return food / (food + 1.5e-5)


def mass(fish, env, p, t):
    return 9e-6 * fish.size**3


def predation(fish, env, p, t):
    return 5000 * env.predator / (1 + 500 * env.prey) if fish.small else 0


two_consumers = LifeHistory(
    parameters=dict(supply_1=1e-4, supply_2=5e-5, duration=10000, output_interval=10, settle_time=8000),
    species=["first", "second"],
    birth_size=lambda fish, p: 7 * scale(fish),
    stages={"small": (27, "juvenile"), "juvenile": (lambda fish, p: 110 * scale(fish), "adult")},
    growth=lambda fish, env, p, t: 0.006 * (300 * scale(fish) * feeding(fish, env) - fish.size),
    weight=mass,
    mortality={"background": 0.01, "predation": predation},
    fecundity=lambda fish, env, p, t: 0.003 * feeding(fish, env) * fish.size**2 * fish.adult,
    sums={"prey": lambda fish, env, p, t: mass(fish, env, p, t) * fish.small},
    intake={
        "food_1": lambda fish, env, p, t: 1e-4 * feeding(fish, env) * fish.size**2 * fish.first,
        "food_2": lambda fish, env, p, t: 1e-4 * feeding(fish, env) * fish.size**2 * fish.second,
    },
    environment={
        "food_1": lambda eaten, env, p, t: 0.1 * (p.supply_1 - env.food_1) - eaten.food_1,
        "food_2": lambda eaten, env, p, t: 0.2 * (p.supply_2 - env.food_2) - eaten.food_2,
        "predator": lambda eaten, env, p, t: (2500 * env.prey / (1 + 500 * env.prey) - 0.01) * env.predator,
    },
    start={
        "founders": [
            {"number": 2e-6, "species": "first", "size": 150},
            {"number": 2e-6, "species": "second", "size": 180},
        ],
        "food_1": lambda p: p.supply_1,
        "food_2": lambda p: p.supply_2,
        "predator": 1e-4,
    },
    labels={"time": "Time (days)", "size": "Length (mm)", "number": "Fish per litre"},
)
