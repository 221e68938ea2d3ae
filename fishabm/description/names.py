"""The names that a `LifeHistory` gives to things, and its short forms spelt out."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

from fishabm.description.parts import Founders, Value

Life: TypeAlias = Any  # a `LifeHistory`, whose module imports this one

TIME_KEYS = ("duration", "output_interval", "settle_time")
TRAIT_KEYS = ("trait_spread", "heritability", "inheritance")
NATURAL = "natural"  # the cause of a death that is given none
INDIVIDUALS = "individuals"  # in `labels`, the key of the word for the animals, unless a column has this name


class StageEnd(NamedTuple):
    state: str  # the stage ends when this reaches the threshold
    threshold: Value
    chances: Mapping[str, Value]  # of each next stage


class Start(NamedTuple):
    founders: list[Founders]
    past: Value | None
    newborns: Any
    is_exact: Any  # True or False, once it has been checked


def is_number(value: object) -> bool:
    """Whether it is a finite one."""
    try:
        return not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value)
    except OverflowError:  # a whole number that no float can hold
        return False


def by_name(value: Any, default: Any = None) -> Mapping[Any, Any]:
    """A part that may be left out, be one value, or be one for each name. One value gets the name `default`."""
    if value is None:
        return {}
    return value if isinstance(value, Mapping) else {default: value}


def as_list(value: Any) -> list[Any]:
    """A part that may be one item or a list of them."""
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


def stage_end(life: Life, stage: str) -> StageEnd:
    *state, threshold, following = life.stages[stage]
    return StageEnd(
        state[0] if state else "size", threshold, {following: 1} if isinstance(following, str) else following
    )


def stage_names(life: Life) -> tuple[str, ...]:
    """Those that end, then those that do not."""
    following = (name for stage in life.stages for name in stage_end(life, stage).chances)
    return tuple(dict.fromkeys([*life.stages, *following]))


def label_groups(life: Life) -> dict[str, tuple[str, ...]]:
    """The labels of each group. The stages and the species come first, even if there are none."""
    own = {group: tuple(labels) for group, labels in life.groups.items()}
    return {"stage": stage_names(life), "species": tuple(life.species), **own}


def trait_names(life: Life) -> tuple[str, ...]:
    return (life.trait,) if life.trait else tuple(life.traits)


def trait_columns(traits: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{trait}_{moment}" for trait in traits for moment in ("mean", "sd"))


def causes(life: Life) -> tuple[str, ...]:
    """Of death, at a rate or at an event."""
    parts = [life.mortality, *(event.die for event in life.events)]
    return tuple(dict.fromkeys(cause for part in parts for cause in by_name(part, NATURAL)))


def columns(life: Life) -> tuple[str, ...]:
    """Of its output, after `time`."""
    numbers = (f"number_{species}" for species in life.species)
    traits = trait_columns(trait_names(life))
    return ("number", "biomass", *life.environment, *life.sums, *life.noise, *traits, *numbers, *life.outputs)


def start_of(life: Life) -> Start:
    """All of `start` but the variables."""
    entries = {name: value for name, value in life.start.items() if name not in life.environment}
    past = entries.pop("past", None)
    newborns = entries.pop("newborns", None)
    founders = as_list(entries.pop("founders", []))
    is_exact = False if "exact" in (*life.states, *life.groups) else entries.pop("exact", False)
    return Start([entries, *founders] if entries else founders, past, newborns, is_exact)
