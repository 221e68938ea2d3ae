"""What is compared in the runs of somebody else's simulator, of which we know only the columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import polars as pl

from experiments.statistics.period import Measure
from experiments.statistics.statistic import Kind, Statistic
from experiments.studies.study import Defaults, Signal, Study
from fishabm.description.story import Story
from fishabm.support.words import listed

SIDE_SECONDS = 12


class Outline(NamedTuple):
    """What was found out about the runs and their limit. It is stored with the result, in place of a scenario."""

    duration: float  # the time of the last row
    settle_time: float
    output_interval: float
    counts: Sequence[str]  # the columns that are amounts of animals
    at_risk: Sequence[Sequence[str]] = ()  # a run is extinct if all the columns of any of these groups end at 0
    has_generations: bool = False
    chaotic: bool = False
    has_sizes: bool = True
    animals_per_unit: float = 1.0  # at least, where the system size is unknown
    counts_the_dead: bool = False  # a scenario of ours says that its limit is the mean of all runs, extinct ones too
    tolerance: float = 0.05


class OutsideStudy(Study):
    scenario: Outline

    animals = "animals"
    assumed = ""

    def __init__(self, scenario: Outline, limit: pl.DataFrame) -> None:
        super().__init__(scenario, limit)
        self.columns = limit.columns[1:]
        self.lasting = [name for name in self.columns if self.column(name).peak and not self.column(name).dies_away]
        self.trait_columns = tuple(name for name in self.columns if name not in scenario.counts)
        self._periods: dict[str, Measure] = {}
        self.has_generations = scenario.has_generations
        self.chaotic = scenario.chaotic
        self.can_die_out = bool(scenario.at_risk) or not self.persists
        main = min(self.columns, key=self._unfitness_to_stand_for_the_stock)
        self._groups = scenario.at_risk or [[main] if self.persists else self.columns]
        self.abundance = pl.min_horizontal(pl.sum_horizontal(pl.col(name) for name in group) for group in self._groups)
        self.counted = Signal(
            pl.col(main), "animals" if len(scenario.counts) == 1 or main == "number" else f"in {main}"
        )
        self.path = Signal(pl.col(main), main)
        self.ripple = Signal(pl.col(main), main)

    @cached_property
    def story(self) -> Story:
        return Story(
            f"The runs of your own simulator, with the columns {listed(self.columns)}. "
            "fishabm knows nothing of their biology.",
            labels={name: name for name in self.columns},
        )

    def _unfitness_to_stand_for_the_stock(self, column: str) -> tuple[bool, ...]:
        is_at_risk = [column] in map(list, self.scenario.at_risk)
        return column not in self.scenario.counts, column not in self.lasting, column != "number", not is_at_risk

    @cached_property
    def persists(self) -> bool:
        return any(name in self.lasting for name in self.scenario.counts or self.columns)

    @property
    def settles(self) -> bool:
        return self.persists and not self.scenario.counts_the_dead

    @property
    def whole_columns(self) -> list[str]:
        return self.lasting

    @property
    def drawn_columns(self) -> list[str]:
        return self.columns if len(self.columns) > 1 or self.shown_until() < self.scenario.duration else []

    @cached_property
    def _statistics(self) -> list[Statistic]:
        """The headline names the means only if there are one or two."""
        found = self.checks_of(self.limit, self.scenario.tolerance, self.trait_columns)
        are_many = len(self.columns) > 2
        return [replace(each, headline=False) if are_many and each.kind is Kind.MEAN else each for each in found]

    def period_of(self, values: pl.Expr, run: pl.DataFrame) -> Measure:
        """Where the limit has none, a run's is not looked for. That would take most of the time."""
        name = values.meta.output_name()
        if name not in self._periods:
            self._periods[name] = super().period_of(values, self.limit)
        return super().period_of(values, run) if self._periods[name].value else self._periods[name]

    def is_extinct(self, run: pl.DataFrame) -> bool:
        last = run.row(-1, named=True)
        return self.can_die_out and any(all(last[name] == 0 for name in group) for group in self._groups)

    @property
    def number(self) -> pl.Expr:  # type: ignore[override]
        return self.counted.values

    @property
    def at_risk(self) -> pl.Expr:
        return self.abundance * self.scenario.animals_per_unit

    def defaults(self) -> Defaults:
        return Defaults((), 16, SIDE_SECONDS)

    def size_in_words(self, system_size: float) -> str:
        return super().size_in_words(system_size) if self.scenario.has_sizes else "the size of your runs"

    def remarks(self) -> Iterator[str]:
        if self.chaotic:
            yield "The limit keeps swinging and never nearly repeats, so it is taken for chaotic."
        if self.has_generations:
            yield (
                "The limit jumps from row to row, so it is taken for a map with one row a generation. If its time is "
                "continuous, record closer rows."
            )
        if len(self.scenario.at_risk) > 1:
            names = listed([group[0] for group in self.scenario.at_risk])
            yield f"A run counts as extinct if it loses any of {names}."
