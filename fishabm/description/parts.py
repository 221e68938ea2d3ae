"""The parts of a `LifeHistory` that take more than a function to describe."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from fishabm.description.keywords import explaining_keywords

Value: TypeAlias = float | Callable[..., float]
ByName: TypeAlias = Value | Mapping[str, Value]  # one value, or one for each of several names
Founders: TypeAlias = Mapping[str, Any]  # a group of fish: their number, and any of their states and labels


@explaining_keywords
@dataclass(frozen=True, eq=False)
class Brood:
    """A brood that is not Poisson. Give it to `spawn` or `fecundity`, in place of its mean. The limit does not change.

    Args:
        mean: m, the function or number that would otherwise stand there.
        dispersion: k. A mother's mean is multiplied by her luck, which is gamma with the mean 1 and the shape k. Her
            brood then has the variance m + m²/k. At a steady rate, k is per unit of time.
        at_most: in place of that, the most young of this kind that a mother has at an event. They are then binomial.
            Both are numbers, or functions of `(p)`.

    Example:
        >>> twins = fishabm.LifeHistory(
        ...     parameters=dict(duration=3, output_interval=1),
        ...     events=[fishabm.Event(every=1, spawn=fishabm.Brood(2, at_most=2), die=1)],
        ...     start={"number": 1, "exact": True},
        ... )
        >>> fishabm.simulate(twins, 1)["number"].to_list()
        [1.0, 2.0, 4.0, 8.0]
    """

    mean: Value
    dispersion: Value | None = None
    at_most: Value | None = None


@explaining_keywords
@dataclass(frozen=True, eq=False)
class Normal:
    """A state that each fish draws for itself. A draw is never truncated, even below 0.

    It can be the `birth_size`, a state's value at birth, a state of founders, or a state that an `Event` sets.

    Args:
        mean: a number, or a function like the one that would otherwise stand there.
        sd: the standard deviation, likewise.

    Example:
        >>> varied = fishabm.LifeHistory(
        ...     parameters=dict(duration=1, output_interval=1),
        ...     outputs={"square": fishabm.Mean(lambda fish, env, p, t: fish.size**2)},
        ...     start={"number": 1, "size": fishabm.Normal(3, 0.5)},
        ... )
        >>> round(fishabm.solve(varied)["square"][0], 3)
        9.25
    """

    mean: Value
    sd: Value


@dataclass(frozen=True, eq=False)
class ByLabel:
    """A number for each label of one group, and 0 for the others. `matrix_model` writes its models with these.

    It can be an output, or an event's `die` or `spawn`. It is looked up in a table, so hundreds compile as fast as one.
    """

    values: Mapping[str, float]


class AnyText(str):
    """The name of a label or an output that no function will read, and that so need not be a name of Python."""


Births: TypeAlias = Value | Brood | ByLabel | Mapping[str, Value | Brood | ByLabel]


@explaining_keywords
@dataclass(frozen=True, kw_only=True, eq=False)
class Event:
    """Something that happens at an instant, once or at regular dates. List it under `events`.

    All functions of one event see the stock as it was just before it. So a fish that dies at it has still spawned.

    Args:
        every: the time between its dates, as a number or a function of `(p)`.
        first: its first date. By default that is `every`.
        at: in place of those two, one date or a list of dates.
        row: whether a row of output at the same time comes "after" the event or "before" it.
        spawn: a fish's mean brood, as a function of `(fish, env, p, t)`, or a `Brood`. Or one for each label of the
            newborns.
        die: a fish's chance to die, likewise. Or one for each cause.
        switch: its chance to change a label, as `{("from", "to"): chance}`.
        set: new values, by name. A state's is a function of `(fish, env, p, t)` or a `Normal`, and a variable's a
            function of `(eaten, env, p, t)`.
        add: a group of fish that joins the stock, written like a group of founders. Or a list of such groups.

    Example:
        >>> yearly = fishabm.LifeHistory(
        ...     parameters=dict(duration=3, output_interval=1),
        ...     events=[fishabm.Event(every=1, spawn=2, die=1)],
        ...     start={"number": 1},
        ... )
        >>> fishabm.solve(yearly)["number"].to_list()
        [1.0, 2.0, 4.0, 8.0]
    """

    every: Value | None = None
    first: Value | None = None
    at: Value | Sequence[Value] | None = None
    row: str = "after"
    spawn: Births | None = None
    die: ByName | ByLabel | None = None
    switch: Mapping[tuple[str, str], Value] = field(default_factory=dict)
    set: Mapping[str, Value | Normal] = field(default_factory=dict)
    add: Founders | Sequence[Founders] = ()


@explaining_keywords
@dataclass(frozen=True, eq=False)
class Dead:
    """An output: the total over the fish that have died since the last row, as a density. A catch is one.

    Args:
        cause: the cause of death to count. By default all are.
        of: what each dead fish adds, such as its weight, as a function of `(fish, env, p, t)`. By default it is 1.

    Example:
        >>> fished = fishabm.LifeHistory(
        ...     parameters=dict(duration=20, output_interval=20),
        ...     mortality={"natural": 0.25, "fishing": 0.75},
        ...     outputs={"catch": fishabm.Dead("fishing")},
        ...     start={"number": 1},
        ... )
        >>> round(fishabm.solve(fished)["catch"][-1], 3)
        0.75
    """

    cause: str | None = None
    of: Value = 1


@explaining_keywords
@dataclass(frozen=True, eq=False)
class Mean:
    """An output: a mean over the living fish. It is null while there are none.

    Args:
        of: a function of `(fish, env, p, t)`.
        among: a stage, species or label, to take only those fish.

    Example:
        >>> ageing = fishabm.LifeHistory(
        ...     parameters=dict(duration=2, output_interval=1),
        ...     outputs={"mean_age": fishabm.Mean(lambda fish, env, p, t: fish.age)},
        ...     start={"number": 1, "age": 3},
        ... )
        >>> fishabm.solve(ageing)["mean_age"].round(6).to_list()
        [3.0, 4.0, 5.0]
    """

    of: Value
    among: str | None = None


@explaining_keywords
@dataclass(frozen=True, eq=False)
class Trait:
    """An inherited trait, of any sign. List it under `traits`, by the name of the parameter that is its first mean.

    A newborn's breeding value is normal around its two parents' mean, with the variance σ²/2. Its trait is normal
    around that, with the variance σ² (1/h² − 1). Each argument is a number or a function of `(p)`.

    Args:
        genetic_sd: σ, the standard deviation of the founders' breeding values.
        heritability: h², above 0 and at most 1.
        correlations: its genetic correlation with other traits, by name.

    Example:
        >>> selected = fishabm.LifeHistory(
        ...     parameters=dict(boldness=0, duration=1, output_interval=1),
        ...     traits={"boldness": fishabm.Trait(genetic_sd=0.1, heritability=0.5)},
        ...     mortality=lambda fish, env, p, t: 2 + fish.boldness,
        ...     start={"number": 1},
        ... )
        >>> round(fishabm.solve(selected)["boldness_mean"][-1], 4)  # −σ² t
        -0.01
    """

    genetic_sd: Value
    heritability: Value
    correlations: Mapping[str, Value] = field(default_factory=dict)


@explaining_keywords
@dataclass(frozen=True, eq=False)
class Noise:
    """Good and bad years: a standard normal number that all fish share, read as `env.<name>`. List it under `noise`.

    Args:
        every: the time for which each value holds, as a number or a function of `(p)`.
        memory: the correlation between one value and the next, between −1 and 1.

    Example:
        >>> weathered = fishabm.LifeHistory(
        ...     parameters=dict(duration=5, output_interval=1),
        ...     noise={"weather": fishabm.Noise(every=1)},
        ...     mortality=lambda fish, env, p, t: 0.5 if env.weather < 0 else 0.1,
        ...     start={"number": 1},
        ... )
        >>> limit, run = fishabm.solve(weathered, seed=3), fishabm.simulate(weathered, 1e6, seed=3)
        >>> run["weather"].equals(limit["weather"])
        True
    """

    every: Value = 1
    memory: Value = 0


@explaining_keywords
@dataclass(frozen=True, eq=False)
class AtStart:
    """A parameter that is a sum's value at time 0 with infinitely many fish, such as the unfished spawning biomass.

    It follows any change to the other parameters. It is not known during a settled past.

    Args:
        sum: the name of one of the `sums`.

    Example:
        >>> depleted = fishabm.LifeHistory(
        ...     parameters=dict(unfished=fishabm.AtStart("heads"), duration=1, output_interval=1),
        ...     mortality=1,
        ...     sums={"heads": 1, "depletion": lambda fish, env, p, t: 1 / p.unfished},
        ...     start={"number": 50},
        ... )
        >>> round(fishabm.solve(depleted)["depletion"][-1], 3)
        0.368
    """

    sum: str
