"""Cod whose maturation reaction norm evolves under fishing: its intercept and its slope are inherited.

The values are from Table 1 of Dunlop, Baskett, Heino and Dieckmann (2009), Evolutionary Applications 2: 371-393.
The equations are simpler than theirs. Years, cm and kg. The system size is the most recruits that a year can have.
"""

from math import exp, log

from fishabm import Event, LifeHistory, Trait


def weight(fish, env, p, t):
    return 3.2e-6 * fish.size**3.24


def maturing(fish, env, p, t):
    """Half mature at the length intercept + slope × age. The quartiles are 25.9 cm apart."""
    excess = fish.size - fish.intercept - fish.slope * fish.age
    return 1 / (1 + exp(-2 * log(3) * excess / 25.9))


def brood(fish, env, p, t):
    """Its share of the recruits k E/(1 + k E), where E is all eggs."""
    per_kg = 5.3e-3 * 4400 * 0.12 * 1000
    return fish.adult * weight(fish, env, p, t) * per_kg / (1 + per_kg * env.ssb)


cod = LifeHistory(
    parameters=dict(
        fishing=0.5,
        legal=60,
        h2=0.2,
        intercept=93,
        slope=-0.052,
        slope_sd=0.5,
        duration=100,
        output_interval=1,
        settle_time=50,
    ),
    traits={
        "intercept": Trait(genetic_sd=7.44, heritability=lambda p: p.h2),
        "slope": Trait(genetic_sd=lambda p: p.slope_sd, heritability=lambda p: p.h2),
    },
    stages={"undersized": (lambda fish, p: p.legal, "landable")},
    groups={"maturity": {"juvenile": 1, "adult": 0}},
    growth=lambda fish, env, p, t: 12.8 - 1.73 * 0.12 * fish.size / 3 * fish.adult,
    weight=weight,
    mortality={
        "natural": 0.195,
        "fishing": lambda fish, env, p, t: p.fishing if t >= 0 and fish.landable else 0,
    },
    sums={"ssb": lambda fish, env, p, t: weight(fish, env, p, t) * fish.adult},
    events=[Event(every=1, switch={("juvenile", "adult"): maturing}), Event(every=1, spawn=brood)],
    start={"newborns": 1, "past": 60},
    labels={"time": "Time (years)", "size": "Length (cm)"},
)
