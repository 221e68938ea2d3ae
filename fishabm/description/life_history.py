"""The public class in which a user writes a model."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fishabm.description.carets import refuse_in_call
from fishabm.description.checks import check
from fishabm.description.keywords import explaining_keywords
from fishabm.description.parts import AtStart, Births, ByLabel, ByName, Dead, Event, Mean, Noise, Normal, Trait, Value


@explaining_keywords
@dataclass(frozen=True, kw_only=True, eq=False)
class LifeHistory:
    """A structured model of your own. Pass it, or the .py file that holds it, in place of a scenario.

    Wherever a function is wanted, a number will do. A *rate* is a function of `(fish, env, p, t)`: one fish, the
    environment, the parameters and the time. Read them by name, as in `fish.size`, `fish.adult` or `p.fishing`.

    Args:
        parameters: names and defaults, among them `duration` and `output_interval`. One that is a function of `(p)`,
            or an `AtStart`, follows from the others.
        start: the founders' `number` (a density) and `size`, and each variable's value, as functions of `(p)`. In
            place of one group it may have a list of `founders`, or a settled `past` with its `newborns`. With
            `"exact": True` the number of founders is not drawn.
        birth_size: a function of `(p)`, or of `(fish, p)` to read the newborn's labels and traits. Or a `Normal`.
        growth: the rate at which size changes. It may be negative.
        mortality: the death rate, or one for each cause. A rate of `math.inf` is sudden death.
        fecundity: the birth rate or a `Brood`, or one for each label of the newborns.
        siring: like a rate, the weight by which a father is drawn. With no father there are no young.
        weight: what a fish adds to `biomass`. By default that is its size.
        stages: for each stage that ends, `(size, next)` or `(state, value, next)`. `next` is a stage, or
            `{stage: chance}`. Values and chances are functions of `(fish, p)`. Fish are born into the first.
        states: more states of a fish, as `{name: (value at birth, rate)}`. `fish.age` is always there.
        groups: labels such as patch or health, as `{group: {label: chance at birth}}`. A fish has one of each group.
        switches: rates at which a label changes, as `{("from", "to"): rate}`.
        species: names of labels that breed true.
        sums: functions like rates. `env.<name>` is their sum over the fish at that instant, as a density.
        encounters: functions of `(fish, other, env, p, t)`. `fish.<name>` is their sum over the other fish.
        intake: more rates, by name. `eaten.<name>` is their sum over the fish, as a density.
        environment: each variable's rate of change, as a function of `(eaten, env, p, t)`.
        arrivals: the density of newborns that come from outside per unit of time, likewise. Or one for each label.
        events: a list of `Event`s, which happen in that order when their dates coincide.
        noise: good and bad years, as `{name: Noise(...)}`.
        trait: a parameter that is inherited by the habitat-shift model's rules. It needs a parameter `trait_spread`.
        traits: in place of that, any inherited traits, as `{parameter: Trait(...)}`.
        outputs: more columns, by name: a function like a rate to be summed over the fish, a `Mean` or a `Dead`.
        judge: the statistics or columns that set the verdict. By default all do.
        about: for the report, a sentence on what it is, then a blank line and its source. In a file, that is by
            default the file's docstring.
        labels: words for the figures' axes, by column, as in `{"time": "Time (days)", "ssb": "Spawners (kg)"}`.
            `{"individuals": "turtles"}` gives the word for the animals, in the plural, unless a column has that name.

    Example:
        >>> logistic = fishabm.LifeHistory(
        ...     parameters=dict(capacity=2, duration=30, output_interval=1),
        ...     fecundity=1,
        ...     mortality=lambda fish, env, p, t: env.crowd / p.capacity,
        ...     sums={"crowd": 1},
        ...     start={"number": 0.1},
        ... )
        >>> round(fishabm.solve(logistic)["number"][-1], 3)
        2.0
    """

    parameters: Mapping[str, Value | str | AtStart]
    start: Mapping[str, Any] = field(default_factory=dict)
    birth_size: Value | Normal = 0
    growth: Value = 0
    mortality: ByName = 0
    fecundity: Births = 0
    siring: Value | None = None
    weight: Value | None = None
    stages: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    states: Mapping[str, tuple[Value | Normal, Value]] = field(default_factory=dict)
    groups: Mapping[str, Mapping[str, Value]] = field(default_factory=dict)
    switches: Mapping[tuple[str, str], Value] = field(default_factory=dict)
    species: Sequence[str] = ()
    sums: Mapping[str, Value] = field(default_factory=dict)
    encounters: Mapping[str, Value] = field(default_factory=dict)
    intake: Mapping[str, Value] = field(default_factory=dict)
    environment: Mapping[str, Value] = field(default_factory=dict)
    arrivals: ByName | None = None
    events: Sequence[Event] = ()
    noise: Mapping[str, Noise] = field(default_factory=dict)
    trait: str | None = None
    traits: Mapping[str, Trait] = field(default_factory=dict)
    outputs: Mapping[str, Value | Mean | Dead | ByLabel] = field(default_factory=dict)
    judge: Sequence[str] | None = None
    about: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _refuse_carets_in_caller()
        check(self)


def _refuse_carets_in_caller() -> None:
    """The caller is the first frame outside our own modules and `dataclasses.replace`."""
    ours = (__name__, explaining_keywords.__module__, "dataclasses")
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") in ours:
        frame = frame.f_back
    if frame:
        refuse_in_call(frame.f_code.co_filename, frame.f_lineno)
