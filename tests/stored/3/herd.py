from fishabm import Brood, Event, LifeHistory, Normal

herd = LifeHistory(
    parameters={"hunting": 0.15, "duration": 12, "output_interval": 1},
    birth_size=Normal(1, 0.2),
    groups={"sex": {"female": 0.5, "male": 0.5}},
    sums={"deer": 1},
    siring=lambda fish, env, p, t: fish.male,
    events=[
        Event(
            every=1,
            spawn=Brood(lambda fish, env, p, t: 0.6 * fish.female / (1 + env.deer / 20), at_most=1),
            die=lambda fish, env, p, t: p.hunting,
        )
    ],
    start={"founders": [{"number": 12, "sex": "female"}, {"number": 4, "sex": "male"}], "exact": True},
    labels={"individuals": "deer"},
)
