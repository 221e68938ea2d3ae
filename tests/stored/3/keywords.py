"""Definitions that between them use every keyword that is new in release 0.3."""

from fishabm import Brood, Event, LifeHistory, Normal, matrix_model

TIMES = {"duration": 4, "output_interval": 1}

lucky = LifeHistory(parameters=TIMES, fecundity=Brood(0.5, dispersion=0.1), mortality=0.5, start={"number": 1})
sexes = LifeHistory(
    parameters=TIMES,
    groups={"sex": {"female": 0.5, "male": 0.5}},
    siring=lambda fish, env, p, t: fish.male,
    events=[Event(every=1, spawn=Brood(lambda fish, env, p, t: 0.5 * fish.female, at_most=1))],
    start={"founders": [{"number": 3, "sex": "female"}, {"number": 1, "sex": "male"}], "exact": True},
)
drawn = LifeHistory(
    parameters=TIMES,
    birth_size=Normal(1, 0.4),
    states={"frailty": (Normal(0, 0.3), 0)},
    events=[Event(every=1, spawn=0.2, set={"size": Normal(lambda fish, env, p, t: 1 + 0.8 * fish.size, 0.5)})],
    start={"number": 1, "size": Normal(2, 0.1)},
)
birds = matrix_model("[0 1.5; 0.4 0.5]", births="first row", founders=[0, 10], years=20)
