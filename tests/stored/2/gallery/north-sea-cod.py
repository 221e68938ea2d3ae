"""North Sea cod: ages, yearly spawning, Beverton-Holt recruitment and a catch, with a reserve if `share` is above 0.

The biology is that of the cod operating model in the R package ss3sim. Years, cm and kg. The system size is the
unfished stock's recruits in a year. `sigma=0.4` gives that model's good and bad years.
"""

from math import exp

from fishabm import AtStart, Dead, Event, LifeHistory, Noise


def weight(fish, env, p, t):
    return 6.8e-6 * fish.size**3.101


def spawning_weight(fish, env, p, t):
    return weight(fish, env, p, t) / (1 + exp(-0.276 * (fish.size - 38.18)))


def fishing(fish, env, p, t):
    """It begins at time 0. Once the reserve is closed, the boats crowd into the open sea."""
    selected = exp(-((min(fish.size - p.peak_length, 0)) ** 2) / exp(5.1))
    effort = 0 if t < 0 else 1 if t < p.closed else fish.open / (1 - p.share)
    return p.fishing * selected * effort


def brood(fish, env, p, t):
    """Its share of the recruits R = 4 h S/((1 − h) S₀ + (5 h − 1) S), times this year's luck."""
    per_kg = 4 * p.steepness / ((1 - p.steepness) * p.unfished_ssb + (5 * p.steepness - 1) * env.ssb)
    return spawning_weight(fish, env, p, t) * per_kg * exp(p.sigma * env.luck - p.sigma**2 / 2)


cod = LifeHistory(
    parameters=dict(
        fishing=0.2,
        natural_mortality=0.2,
        steepness=0.65,
        peak_length=50.8,
        sigma=0,
        unfished_ssb=AtStart("ssb"),
        share=0,
        mixing=0.3,
        closed=30,
        duration=150,
        output_interval=1,
        settle_time=100,
    ),
    stages={"young": (20, "older")},
    growth=lambda fish, env, p, t: 20 if fish.young else 0.2 * (132 - fish.size),
    weight=weight,
    mortality={"natural": lambda fish, env, p, t: p.natural_mortality, "fishing": fishing},
    groups={"patch": {"open": lambda fish, p: 1 - p.share, "reserve": lambda fish, p: p.share}},
    switches={
        ("open", "reserve"): lambda fish, env, p, t: fish.older * p.mixing * p.share,
        ("reserve", "open"): lambda fish, env, p, t: fish.older * p.mixing * (1 - p.share),
    },
    sums={
        "ssb": spawning_weight,
        "ssb_reserve": lambda fish, env, p, t: fish.reserve * spawning_weight(fish, env, p, t),
    },
    events=[Event(every=1, spawn=brood)],
    noise={"luck": Noise(every=1)},
    outputs={"yield": Dead("fishing", weight), "recruits": lambda fish, env, p, t: fish.young},
    start={"newborns": 1, "past": lambda p: round(14 / p.natural_mortality)},
    labels={
        "time": "Time (years)",
        "size": "Length (cm)",
        "ssb": "Spawners (kg per unfished recruit)",
        "yield": "Yearly catch (kg per unfished recruit)",
    },
)
