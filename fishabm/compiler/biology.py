"""A definition once it is frozen: its names, and its functions sorted into tasks. `freezing` makes one."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fishabm.compiler.functions import Function
from fishabm.compiler.layout import LABELS, RATES, SIZE, Layout, Span

# What a function may return: a finite number of 0 or more; that or infinity; or any finite number.
Allowed: TypeAlias = Literal["rate", "death", "signed"]

OF_FISH = ("fish", "env", "p", "t")
OF_PAIR = ("fish", "other", "env", "p", "t")
OF_STOCK = ("eaten", "env", "p", "t")
OF_LABELS = ("fish", "p")  # here the fish has only its traits, its species and its labels
OF_PARAMETERS = ("p",)


class Group(NamedTuple):
    """Labels, of which a fish has exactly one. The stages and the species are groups too."""

    name: str
    labels: tuple[str, ...]
    stride: int  # a kind is the sum over the groups of this times its label's place

    @property
    def size(self) -> int:
        return max(len(self.labels), 1)

    def label_of(self, kind: int) -> int:
        return kind // self.stride % self.size


class Label(NamedTuple):
    group: Group
    place: int

    def is_of(self, kind: int) -> bool:
        return self.group.label_of(kind) == self.place


class Term(NamedTuple):
    """A function, and the column of its task's results that it fills."""

    function: Function
    column: int
    allowed: Allowed = "rate"
    only: Label | None = None  # other fish get 0
    if_alive: bool = False  # not asked of a fish that dies at once
    if_present: bool = False  # not asked during a settled past
    by_kind: tuple[float, ...] = ()  # its value for each kind of fish, in place of the function's

    @property
    def is_settled(self) -> bool:
        """Whether its column is right before any function is asked: it is in the task's table, or a plain 0."""
        return bool(self.by_kind) or (self.function.is_constant and self.function.call() == 0)


class Chances(NamedTuple):
    """Columns of a task's results that are the chances of one draw."""

    columns: tuple[int, ...]
    what: str  # as in "the chances <what> add up to"
    only: Label | None = None
    is_whole: bool = True  # they add up to 1, and otherwise to at most 1


class Task(NamedTuple):
    """Functions that are asked together, of one row at a time."""

    terms: tuple[Term, ...]
    results: int  # columns
    sums: int  # how many of the sums its functions may read
    encounters: int  # and how many of the encounters
    chances: tuple[Chances, ...] = ()
    is_per_time: bool = False  # its results are rates

    def table(self) -> NDArray[np.float64]:
        """Return the results that a fish's kind alone decides, by [kind, column]. With none, it has no rows."""
        table = np.zeros((max((len(term.by_kind) for term in self.terms), default=0), self.results))
        for term in self.terms:
            if term.by_kind:
                table[:, term.column] = term.by_kind
        return table


class Newborns(NamedTuple):
    """What is settled about some new fish before their labels are drawn."""

    kind: int
    fixed: int  # a bit for each group whose label that kind has already


class FounderGroup(NamedTuple):
    number: Function
    newborns: Newborns
    states: dict[int, Function]  # by column; the others are as at birth
    sds: dict[int, Function]  # of those that are drawn


class BroodLaw(NamedTuple):
    """How one kind of young varies around its mean. With neither function, the key `brood_dispersion` decides."""

    task: int
    brood: int  # its place among the broods
    mean: Function
    dispersion: Function | None
    at_most: Function | None


class Dated(NamedTuple):
    """An event. Its tasks are given by their places in the list, and have the columns of the rates."""

    every: Function | None
    first: Function | None
    at: tuple[Function, ...]
    row_comes_first: bool
    fates: int  # new states, and chances to die or switch
    broods: int
    variables: int  # their new values
    adds: tuple[FounderGroup, ...]


class Output(NamedTuple):
    form: Literal["sum", "mean", "dead"]
    column: int  # among the results of the outputs' task, or for "dead" among the dead values
    cause: int = -1  # for "dead"; −1 is any


class TraitRule(NamedTuple):
    genetic_sd: Function
    heritability: Function
    correlations: dict[str, Function]


class Biology(NamedTuple):
    layout: Layout
    parameters: tuple[str, ...]  # those that `p` has
    derived: dict[str, Function]
    at_start: dict[str, int]  # parameters that are a sum's first value, with the sum's column
    states: tuple[str, ...]
    traits: tuple[str, ...]
    encounters: tuple[str, ...]
    groups: tuple[Group, ...]
    causes: tuple[str, ...]
    environment: tuple[str, ...]  # the variables, the sums and the noise
    intakes: tuple[str, ...]
    tasks: tuple[Task, ...]
    stage_states: tuple[int, ...]  # for each stage that ends, the column on which it does
    label_columns: tuple[int, ...]  # for each group, where its chances start among the labels' results
    switches: tuple[int, ...]  # by column, what each adds to a fish's kind. Those that add the same share one
    broods: tuple[Newborns, ...]  # by species, and then by column of the rates
    laws: tuple[BroodLaw, ...]
    arrivals: tuple[Newborns, ...]
    outputs: tuple[Output, ...]
    events: tuple[Dated, ...]
    noise: dict[str, tuple[Function, Function]]  # how long each value holds, and its memory
    trait_rules: tuple[TraitRule, ...]  # empty for the single `trait`
    first_variables: tuple[Function, ...]
    founders: tuple[FounderGroup, ...]
    has_exact_founders: bool
    past: Function | None
    past_newborns: tuple[tuple[Newborns, Function], ...]

    @property
    def kinds(self) -> int:
        return math.prod(group.size for group in self.groups)

    @property
    def own_labels(self) -> dict[str, Label]:
        """The species, and the labels of the user's groups. The stages come before those."""
        return {name: Label(group, place) for group in self.groups[1:] for place, name in enumerate(group.labels)}

    @property
    def threshold_column(self) -> int:
        """Among the labels' results, after the states at birth."""
        return len(self.states)

    @property
    def dies_suddenly(self) -> bool:
        """Whether a death rate may be infinite."""
        return any(term.allowed == "death" for term in self.tasks[RATES].terms)

    @property
    def spawns_at_dates(self) -> bool:
        return any(self.tasks[event.broods].terms for event in self.events)

    @property
    def has_fathers(self) -> bool:
        return self.layout.siring.first < self.layout.siring.stop

    @property
    def drawn_at_events(self) -> set[int]:
        """The columns of the states that any event draws."""
        return self._drawn(self.layout.event_sds, (event.fates for event in self.events))

    @property
    def drawn_at_birth(self) -> set[int]:
        """The columns of the states that newborns, founders or added fish draw."""
        return self._drawn(self.layout.birth_sds, [LABELS]) | {each for group in self.added for each in group.sds}

    @property
    def draws_states(self) -> bool:
        return bool(self.drawn_at_birth or self.drawn_at_events)

    def _drawn(self, sds: Span, tasks: Iterable[int]) -> set[int]:
        if sds.first == sds.stop:
            return set()
        columns = (term.column for task in tasks for term in self.tasks[task].terms)
        return {SIZE + column - sds.first for column in columns if column in range(*sds)}

    @property
    def added(self) -> tuple[FounderGroup, ...]:
        """The founders, and the groups that events add."""
        return (*self.founders, *(group for event in self.events for group in event.adds))

    def functions(self) -> Iterator[Function]:
        """All of them."""
        yield from (term.function for task in self.tasks for term in task.terms)
        yield from self.derived.values()
        yield from self.first_variables
        for group in self.added:
            yield from (group.number, *group.states.values(), *group.sds.values())
        for law in self.laws:
            yield from filter(None, (law.dispersion, law.at_most))
        for event in self.events:
            yield from filter(None, (event.every, event.first, *event.at))
        for rule in self.trait_rules:
            yield from (rule.genetic_sd, rule.heritability, *rule.correlations.values())
        yield from (function for pair in self.noise.values() for function in pair)
        yield from filter(None, (self.past, *(number for _, number in self.past_newborns)))
