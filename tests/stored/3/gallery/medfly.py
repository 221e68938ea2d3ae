"""The Mediterranean fruit fly, which nothing limits, so that its result is its growth rate.

De Roos (2008), Ecology Letters 11: 1-15. Time is in days. The system size is the number of founders.
"""

from math import exp

from fishabm import LifeHistory

medfly = LifeHistory(
    parameters=dict(eggs=47, duration=40, output_interval=1, settle_time=20),
    stages={"immature": ("age", 11, "adult")},
    mortality=lambda fish, env, p, t: 0.00095 * exp(0.0581 * fish.age),
    fecundity=lambda fish, env, p, t: p.eggs * exp(-0.04 * (fish.age - 11)) if fish.adult else 0,
    start={"number": 1},
    labels={"time": "Time (days)", "number": "Flies per founder", "individuals": "flies"},
)
