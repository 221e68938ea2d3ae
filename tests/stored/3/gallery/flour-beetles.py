"""Flour beetles, whose sexes and unequal broods make a small stock far less safe than Poisson broods would.

Melbourne and Hastings (2008), Nature 454: 100-103, with their fitted values. Time is in generations, and a system size
of 1 is their box. `variation=0.194` gives their good and bad years, as a close normal-based form of their gamma law.
"""

from math import exp

from fishabm import Brood, Event, LifeHistory, Noise


def young(fish, env, p, t):
    """Only females lay, and they need no male. Adults eat the eggs."""
    year = max(1 - p.variation**2 / 9 + p.variation * env.weather / 3, 0) ** 3
    return 2 * p.growth_factor * year * exp(-p.cannibalism * env.adults) * fish.female


beetles = LifeHistory(
    parameters=dict(
        growth_factor=2.613, cannibalism=0.003731, dispersion=1.1475, variation=0, duration=100, output_interval=1
    ),
    groups={"sex": {"female": 0.5, "male": 0.5}},
    sums={"adults": 1},
    noise={"weather": Noise(every=1)},
    events=[Event(every=1, spawn=Brood(young, dispersion=lambda p: p.dispersion), die=1)],
    start={"number": 250, "exact": True},
    judge=["number"],
    labels={"time": "Time (generations)", "number": "Beetles in a box", "individuals": "beetles"},
)
