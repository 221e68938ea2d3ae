"""An integral projection model of the evening primrose, a plant that grows by chance and dies once it has flowered.

Ellner, Childs and Rees (2016), Data-driven Modelling of Structured Populations, Springer, chapter 2. Time is in years,
and the size is the logarithm of a rosette's diameter. The system size is the number of seedlings at the start.
"""

from math import exp

from fishabm import Event, LifeHistory, Mean, Normal


def logistic(x):
    return 1 / (1 + exp(-x))


def seedlings(fish, env, p, t):
    return p.establishment * exp(1 + 2.2 * fish.size) * fish.flowering


primrose = LifeHistory(
    parameters=dict(establishment=0.007, growth_sd=0.67, duration=40, output_interval=1),
    groups={"habit": {"rosette": 1, "flowering": 0}},
    birth_size=Normal(-0.08, 0.76),
    weight=0,
    events=[
        Event(every=1, switch={("rosette", "flowering"): lambda fish, env, p, t: logistic(6.9 * fish.size - 18)}),
        Event(
            every=1,
            spawn=seedlings,
            die=lambda fish, env, p, t: 1 - logistic(0.75 * fish.size - 0.65) * fish.rosette,
            set={"size": Normal(lambda fish, env, p, t: 0.96 + 0.59 * fish.size, lambda fish, env, p, t: p.growth_sd)},
        ),
    ],
    outputs={"diameter": Mean(lambda fish, env, p, t: exp(fish.size))},
    start={"number": 1, "exact": True},
    labels={"time": "Time (years)", "number": "Plants per founder", "individuals": "plants"},
)
