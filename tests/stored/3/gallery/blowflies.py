"""Nicholson's blowflies, which cycle because crowded adults lay fewer eggs and the larvae take two weeks.

Gurney, Blythe and Nisbet (1980), Nature 287: 17-21, with the values fitted in the R package pomp. Time is in days.
The model is written in flies, so a system size of 1 is the cage, and 0.1 a tenth of it.
"""

from math import exp

from fishabm import LifeHistory

blowflies = LifeHistory(
    parameters=dict(
        eggs=3.2838, mortality=0.16073, crowding=679.94, delay=14, duration=1000, output_interval=0.5, settle_time=500
    ),
    stages={"larva": ("age", lambda fish, p: p.delay, "adult")},
    mortality=lambda fish, env, p, t: p.mortality * fish.adult,
    fecundity=lambda fish, env, p, t: p.eggs * exp(-env.adults / p.crowding) * fish.adult,
    sums={"adults": lambda fish, env, p, t: fish.adult},
    start={"number": 100, "stage": "adult"},
    labels={"time": "Time (days)", "number": "Flies of all stages", "adults": "Adult flies", "individuals": "flies"},
)
