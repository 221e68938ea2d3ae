"""An infection that spreads among hosts of all sizes, and kills them or costs them energy.

Hite and de Roos (2023), Mathematical Biosciences and Engineering 20. A host's size is its mass.
"""

from fishabm import LifeHistory


def ration(fish, env, p):
    """Per unit of mass. With q below 1, juveniles are the better foragers."""
    return (2 - p.q if fish.juvenile else p.q) * env.food / (3 + env.food)


def production(fish, env, p):
    return 0.5 * ration(fish, env, p) - 0.1 - p.infected_upkeep * fish.infected


infection = LifeHistory(
    parameters=dict(
        transmission=0.004,
        infected_upkeep=0,
        infected_mortality=0.075,
        q=0.75,
        duration=2000,
        output_interval=2,
        settle_time=1600,
    ),
    birth_size=0.1,
    stages={"juvenile": (1, "adult")},
    growth=lambda fish, env, p, t: max(production(fish, env, p), 0) * fish.size * fish.juvenile,
    fecundity=lambda fish, env, p, t: max(production(fish, env, p), 0) * fish.size / 0.1 * fish.adult,
    mortality={
        "background": 0.015,
        "starvation": lambda fish, env, p, t: max(-production(fish, env, p), 0),
        "disease": lambda fish, env, p, t: p.infected_mortality * fish.infected,
    },
    groups={"health": {"healthy": 1, "infected": 0}},
    switches={("healthy", "infected"): lambda fish, env, p, t: p.transmission * env.carriers},
    sums={"carriers": lambda fish, env, p, t: fish.infected},
    intake={"food": lambda fish, env, p, t: ration(fish, env, p) * fish.size},
    environment={"food": lambda eaten, env, p, t: 0.1 * (100 - env.food) - eaten.food},
    outputs={"adult_biomass": lambda fish, env, p, t: fish.size * fish.adult},
    start={"founders": [{"number": 10, "size": 1}, {"number": 10, "size": 1, "health": "infected"}], "food": 2},
    labels={"individuals": "hosts"},
)
