"""Daphnia with a full energy budget: length, reserve, maturity and ageing. A poison raises its upkeep.

Martin, Jager, Nisbet, Preuss and Grimm (2013), American Naturalist 181: 506-519, after the version in
PSPManalysis. That solves for the egg's reserve, which is fixed here, so their steady states differ by 0.4% in food and
2.1% in number. Days and mm.
"""

from fishabm import LifeHistory

KAPPA, CONDUCTANCE, INVESTMENT, EGG, PUBERTY = 0.678, 18.1, 10, 0.390274776, 2.555


def fullness(fish):
    return CONDUCTANCE * fish.reserve / fish.size**3


def ingested(fish, env):
    return 0 if fish.embryo else env.food / (env.food + 1.585) * fish.size**2


def mobilised(fish, p):
    return (
        fish.size**2
        * INVESTMENT
        * fullness(fish)
        * (1 + fish.size * p.upkeep / CONDUCTANCE)
        / (INVESTMENT + fullness(fish))
    )


def growth(fish, env, p, t):
    return (CONDUCTANCE * fullness(fish) - p.upkeep * INVESTMENT * fish.size) / (3 * (INVESTMENT + fullness(fish)))


def spare(fish, p, maturity):
    """For maturing, or for eggs."""
    return (1 - KAPPA) * mobilised(fish, p) - 0.1921 * (1 + p.poison) * maturity


def ageing(fish, env, p, t):
    dilution = 3 * growth(fish, env, p, t) / fish.size
    damage = fish.ageing * 0.019 * (fish.size * INVESTMENT * p.upkeep / CONDUCTANCE) ** 3 + 3.04e-6
    return 0 if fish.embryo else damage * fullness(fish) * (CONDUCTANCE / fish.size - dilution) - dilution * fish.ageing


daphnia = LifeHistory(
    parameters=dict(
        poison=0,
        mortality=0.05,
        upkeep=lambda p: 0.3314 * (1 + p.poison),
        duration=600,
        output_interval=1,
        settle_time=400,
    ),
    birth_size=1e-4,
    growth=growth,
    states={
        "reserve": (EGG, lambda fish, env, p, t: ingested(fish, env) - mobilised(fish, p)),
        "maturity": (0, lambda fish, env, p, t: 0 if fish.adult else spare(fish, p, fish.maturity)),
        "ageing": (0, ageing),
    },
    stages={"embryo": ("maturity", 0.1108, "juvenile"), "juvenile": ("maturity", PUBERTY, "adult")},
    mortality={
        "other": lambda fish, env, p, t: 0 if fish.embryo else fish.ageing + p.mortality,
        "starvation": lambda fish, env, p, t: 0.09 * max(1 - fullness(fish), 0) * fish.juvenile,
    },
    fecundity=lambda fish, env, p, t: 0.95 * max(spare(fish, p, PUBERTY), 0) / EGG * fish.adult,
    weight=lambda fish, env, p, t: fish.size**3,
    intake={"food": lambda fish, env, p, t: 3.8e-4 * ingested(fish, env)},
    environment={"food": lambda eaten, env, p, t: 0.1 * (10 - env.food) - eaten.food},
    outputs={"adults": lambda fish, env, p, t: fish.adult},
    start={"number": 100, "food": 10},
    labels={"time": "Time (days)", "size": "Length (mm)", "individuals": "water fleas"},
)
