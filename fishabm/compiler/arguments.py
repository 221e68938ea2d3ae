"""The arguments that a user's functions are given: named tuples, which Python and numba read alike."""

from collections import namedtuple
from functools import cache
from typing import Any, NamedTuple

from fishabm.compiler.biology import OF_LABELS, Biology, Label, Task
from fishabm.compiler.functions import Function
from fishabm.compiler.layout import STAGE
from fishabm.support.errors import suggest

_SUBJECTS = {"Fish": "the fish", "Inherited": "here the fish", "Environment": "the environment", "Eaten": "`eaten`"}


class Argument(NamedTuple):
    """A named tuple's class, and where its fields come from: first these columns, and then these labels."""

    make: Any
    columns: tuple[int, ...]
    labels: tuple[Label, ...] = ()


class Arguments(NamedTuple):
    fish: Argument  # from a row; `other` is one too
    inherited: Argument  # all that a threshold, a chance or a state at birth sees of a fish
    env: Argument  # from the environment
    eaten: Argument  # likewise
    p: Argument


def arguments_of(biology: Biology, task: Task) -> Arguments:
    layout = biology.layout
    traits = dict(zip(biology.traits, range(*layout.traits), strict=True))
    states = dict(zip(biology.states, range(*layout.states), strict=True))
    encounters = dict(zip(biology.encounters[: task.encounters], range(*layout.encounters), strict=False))
    labels = {name: Label(group, place) for group in biology.groups for place, name in enumerate(group.labels)}
    lifelong = {name: label for name, label in labels.items() if label.group is not biology.groups[STAGE]}
    unknown = range(layout.sums.first + task.sums, layout.sums.stop)
    environment = {name: column for column, name in enumerate(biology.environment) if column not in unknown}
    return Arguments(
        _argument("Fish", states | traits | encounters, labels),
        _argument("Inherited", traits, lifelong),
        _argument("Environment", environment, {}),
        _argument("Eaten", dict(zip(biology.intakes, range(*layout.eaten), strict=True)), {}),
        _argument("Parameters", {name: place for place, name in enumerate(biology.parameters)}, {}),
    )


def names_passed(function: Function) -> tuple[str, ...]:
    """The fields of `Arguments`, and `other` and `t`, that the function is given in turn."""
    return ("inherited", "p") if function.arguments == OF_LABELS else function.arguments


def _argument(title: str, columns: dict[str, int], labels: dict[str, Label]) -> Argument:
    return Argument(_named_tuple(title, (*columns, *labels)), tuple(columns.values()), tuple(labels.values()))


@cache
def _named_tuple(title: str, fields: tuple[str, ...]) -> Any:
    return namedtuple(title, fields, rename=True)  # a label may be `AnyText`


def unknown_name(biology: Biology, task: Task, title: str, name: str) -> str | None:
    """What to say when a function reads a name that an argument lacks. None if `title` is no argument's class."""
    known = {argument.make.__name__: argument.make._fields for argument in arguments_of(biology, task)}
    if title not in known:
        return None
    lacks = "there is no parameter" if title == "Parameters" else f"{_SUBJECTS[title]} has no"
    return f"{lacks} {name!r}: {_hint(biology, title, name, known[title])}"


def _hint(biology: Biology, title: str, name: str, known: tuple[str, ...]) -> str:
    if title == "Inherited":
        return "a threshold, a chance or a state at birth can use only the fish's traits, species and labels"
    if name in biology.traits:
        return f"each fish has its own, as fish.{name}"
    if title == "Environment" and name in biology.environment:
        return "a sum can read only the sums that are listed before it"
    if title == "Fish" and name in biology.encounters:
        return "an encounter can read only those that are listed before it, and a sum none"
    for group in biology.groups:
        if title == "Fish" and name == group.name and group.labels:
            return f"each {name} is true or false, as in `if fish.{group.labels[0]}:`"
    return suggest(name, known) if known else "the definition gives it nothing"
