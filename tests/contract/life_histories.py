"""The life histories of the contract. Each costs a second or two to compile, so each shows as much as it can."""

import math

from fishabm import AtStart, Brood, Dead, Event, LifeHistory, Mean, Normal, Trait

# No environment and no stages, and newborns breed.
BIRTH_DEATH = LifeHistory(
    parameters={"births": 1.0, "deaths": 0.7, "duration": 2, "output_interval": 0.5},
    birth_size=1,
    growth=0,
    mortality=lambda fish, env, p, t: p.deaths,
    fecundity=lambda fish, env, p, t: p.births,
    start={"number": 1, "size": 1},
)

# Theta-logistic deaths: the stock returns to its steady state six times as fast as its fish are replaced.
STEEP = LifeHistory(
    parameters={"deaths": 0.2, "duration": 2, "output_interval": 0.5},
    sums={"crowd": 1},
    fecundity=1,
    mortality=lambda fish, env, p, t: p.deaths + 0.8 * env.crowd**8,
    start={"number": 1},
)

# No stages, rates that depend on size and on time, and two variables, each with an intake of its own.
GRAZER = LifeHistory(
    parameters={"deaths": 0.3, "duration": 2.5, "output_interval": 0.5},
    birth_size=0.2,
    growth=lambda fish, env, p, t: env.food * (1.5 - fish.size),
    mortality=lambda fish, env, p, t: p.deaths + 0.5 * env.waste,
    fecundity=lambda fish, env, p, t: (1 + t) * env.food * fish.size**2,
    intake={
        "food": lambda fish, env, p, t: env.food * fish.size**2,
        "waste": lambda fish, env, p, t: fish.size,
    },
    environment={
        "food": lambda eaten, env, p, t: 1 - env.food - eaten.food,
        "waste": lambda eaten, env, p, t: eaten.waste - (1 + t / 2) * env.waste,
    },
    start={"number": 1, "size": 0.6, "food": 1, "waste": 0.1},
)

# Two routes to adulthood. The trait sets a threshold and a rate, and so is selected through survival and through eggs.
MIGRANT = LifeHistory(
    parameters={
        "leaving": 0.4,
        "trait_spread": 0.9,
        "heritability": 0.8,
        "inshore": 0.3,
        "offshore": 0.7,
        "deaths": 0.2,
        "duration": 2.5,
        "output_interval": 0.5,
    },
    trait="leaving",
    stages={
        "young": (
            lambda fish, p: fish.leaving,
            {"inshore": lambda fish, p: p.inshore, "offshore": lambda fish, p: p.offshore},
        ),
        "inshore": (0.8, "adult"),
        "offshore": (0.8, "adult"),
    },
    birth_size=0.1,
    growth=lambda fish, env, p, t: env.food * (1.5 if fish.offshore else 0.9) / (1 + fish.size / 2),
    mortality=lambda fish, env, p, t: 1.2 if fish.offshore else p.deaths + 0.2 * t,
    fecundity=lambda fish, env, p, t: 12 * fish.leaving**2 * env.food if fish.adult else 0,
    intake={"food": lambda fish, env, p, t: env.food * fish.size},
    environment={"food": lambda eaten, env, p, t: 2 * (1 - env.food) - eaten.food},
    start={"number": 1, "size": 0.55, "food": 1},
)

# A settled past, ages, two patches, two causes of death, sudden death, and every action of an event.
FISHERY = LifeHistory(
    parameters={"deaths": 0.4, "unfished": AtStart("spawners"), "duration": 3, "output_interval": 0.5},
    birth_size=0.2,
    growth=lambda fish, env, p, t: (1.5 if fish.reserve else 1) * (2 - fish.size),
    stages={"young": (0.9, "adult"), "adult": ("age", 2.75, "spent")},
    groups={"patch": {"open": 0.7, "reserve": 0.3}},
    switches={("open", "reserve"): 0.6, ("reserve", "open"): lambda fish, env, p, t: 0.5 * fish.size},
    mortality={
        "natural": lambda fish, env, p, t: math.inf if fish.spent else p.deaths,
        "fishing": lambda fish, env, p, t: 0.6 * fish.open * (t >= 0),
    },
    states={"roe": (0, lambda fish, env, p, t: fish.size * fish.adult)},
    sums={"spawners": lambda fish, env, p, t: fish.size * fish.adult},
    events=[
        Event(every=1, spawn=lambda fish, env, p, t: 3 * fish.roe / (1 + env.spawners / p.unfished), set={"roe": 0}),
        Event(at=1.25, die={"fishing": 0.3}, switch={("reserve", "open"): 0.5}),
        Event(at=2.25, add={"number": 0.4, "size": 1, "patch": "reserve"}),
    ],
    outputs={
        "yield": Dead("fishing", lambda fish, env, p, t: fish.size),
        "age_mean": Mean(lambda fish, env, p, t: fish.age),
        "protected": lambda fish, env, p, t: fish.reserve,
    },
    start={"newborns": 1, "past": 3},
)

# Two species that eat smaller fish of either, two kinds of newborn, and arrivals.
CANNIBALS = LifeHistory(
    parameters={"deaths": 0.2, "duration": 2, "output_interval": 0.5},
    species=["pike", "perch"],
    groups={"egg": {"small": 0.5, "large": 0.5}},
    birth_size=lambda fish, p: 0.2 if fish.small else 0.5,
    encounters={
        "prey": lambda fish, other, env, p, t: other.size / (1 + (2 * other.size / fish.size) ** 2),
        "risk": lambda fish, other, env, p, t: (
            (1 + other.pike) / (1 + (2 * fish.size / other.size) ** 2) / (1 + other.prey)
        ),
    },
    growth=lambda fish, env, p, t: 0.3 + fish.prey / (1 + fish.prey),
    mortality=lambda fish, env, p, t: p.deaths + 0.8 * fish.risk,
    fecundity={
        "small": lambda fish, env, p, t: fish.size * fish.perch,
        "large": lambda fish, env, p, t: 0.3 * fish.size,
    },
    arrivals={"perch": 0.3},
    start={
        "founders": [{"number": 0.4, "species": "pike", "size": 1.2}, {"number": 0.7, "species": "perch", "size": 0.7}]
    },
)

# Two traits with a genetic correlation. One is selected through survival and the other through eggs.
BREEDERS = LifeHistory(
    parameters={"deaths": 0.7, "boldness": 0, "effort": -1, "duration": 2, "output_interval": 0.5},
    traits={"boldness": Trait(0.4, 0.6, {"effort": 0.5}), "effort": Trait(0.3, 0.8)},
    birth_size=1,
    mortality=lambda fish, env, p, t: p.deaths * math.exp(0.8 * fish.boldness),
    fecundity=lambda fish, env, p, t: 2.5 * math.exp(fish.effort),
    start={"number": 1},
)

# Every other kind of chance: luck at a rate, a limit at an event, few fathers, exact founders, and drawn states.
SWEEPSTAKES = LifeHistory(
    parameters={"deaths": 0.4, "vigour": 0, "duration": 2, "output_interval": 0.5},
    traits={"vigour": Trait(0.5, 1)},
    groups={"sex": {"female": 0.7, "male": 0.3}},
    stages={"young": (0.7, "adult")},
    birth_size=Normal(0.4, 0.1),
    growth=0.5,
    mortality=lambda fish, env, p, t: p.deaths * (1 + fish.young),
    fecundity=Brood(lambda fish, env, p, t: 1.5 * fish.female * fish.adult, dispersion=0.7),
    siring=lambda fish, env, p, t: fish.male * fish.adult * math.exp(fish.vigour),
    events=[
        Event(
            at=[0.25, 1.25],
            spawn=Brood(lambda fish, env, p, t: 0.8 * fish.female, at_most=1),
            set={"size": Normal(lambda fish, env, p, t: fish.size, 0.15)},
        )
    ],
    start={"number": 1, "size": Normal(0.9, 0.2), "exact": True},
)
