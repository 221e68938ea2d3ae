"""Two settings as one study. Each of its statistics is an effect: the value under `versus`, less that in the scenario.

One of its runs is a pair of stocks, one in each setting. A pair's table, like the limit's, has the scenario's rows and
below them those of `versus`, with a column that tells them apart.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial

import polars as pl

from experiments.statistics.behaviour import column_of
from experiments.statistics.period import Measure
from experiments.statistics.statistic import LEAST_FLOOR, Kind, Statistic
from experiments.studies.study import Defaults, Study, whole_multiple
from fishabm import Scenario
from fishabm.description.story import Story
from fishabm.support.words import listed, number_text, rounded

SETTING = "setting"
SETTINGS = ("scenario", "versus")
TIE = 1e-12  # as a share: equal counts can differ by this much once they are averaged

Solving = Callable[[], pl.DataFrame]


def joined(scenario: pl.DataFrame, versus: pl.DataFrame) -> pl.DataFrame:
    """Return the table of a pair. A column that one setting lacks is null there."""
    both = pl.concat([scenario, versus], how="vertical" if scenario.columns == versus.columns else "diagonal")
    return both.insert_column(0, pl.Series(SETTING, [SETTINGS[0]] * scenario.height + [SETTINGS[1]] * versus.height))


def both_joined(scenario: Solving, versus: Solving) -> pl.DataFrame:
    """Make a table in each setting, and join them."""
    return joined(scenario(), versus())


def of_setting(table: pl.DataFrame, setting: str, scenario: Scenario) -> pl.DataFrame:
    """Return one setting's rows of a pair's table, with only its own columns."""
    return table.filter(pl.col(SETTING) == setting).select("time", *scenario._columns)


def is_same_model(scenario: Scenario, versus: Scenario) -> bool:
    """Whether the two differ in nothing but their keys."""
    return all(getattr(scenario, key, None) == getattr(versus, key, None) for key in ("model", "sha256"))


def changed_keys(scenario: Scenario, versus: Scenario) -> dict[str, object]:
    """Return the keys that `versus` has at other values."""
    before = dict(scenario)
    return {key: value for key, value in versus if before.get(key) != value}


def _value_text(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def names_of(scenario: Scenario, versus: Scenario) -> tuple[str, str]:
    """Return words for each setting that fit after "with", such as "reserve_fraction=0.3"."""
    if is_same_model(scenario, versus):
        keys = changed_keys(scenario, versus)
        first, second = (
            listed([f"{key}={_value_text(getattr(each, key))}" for key in keys]) for each in (scenario, versus)
        )
        return first, second
    first, second = (each._source["file"] if each._source else each.model for each in (scenario, versus))
    if first and second and first != second:
        return f"the model {first}", f"the model {second}"
    return "the first model", "the second model"


def _counting_the_dead(study: Study, statistic: Statistic) -> Statistic:
    """A stock that dies out counts in a mean with its zeros, since that may be the effect. It has no mean trait."""
    is_amount = statistic.counts_the_dead and not set(statistic.columns) & set(study.trait_columns)
    return replace(statistic, over_survivors=not is_amount)


def _common_multiple(first: float, second: float) -> float:
    """Return the least size that is a whole multiple of both, to within a part in a thousand."""
    small, large = sorted((first, second))
    ratios = (Fraction(large / small).limit_denominator(most) for most in (1, 10, 100, 1000))
    ratio = next(each for each in ratios if math.isclose(each, large / small, rel_tol=1e-3))
    return rounded(large * ratio.denominator, 12)


class ContrastStudy(Study):
    """The study of a scenario and of the setting that it is set against. Sizes count the scenario's animals.

    Attributes:
        sides: the two settings' own studies.
        names: words for each setting.
    """

    persists = False  # dying out may be the effect, so its risk sets no verdict

    def __init__(self, scenario: Study, versus: Study) -> None:
        super().__init__(scenario.scenario, joined(scenario.limit, versus.limit))
        self.sides = (scenario, versus)
        self.names = names_of(scenario.scenario, versus.scenario)
        self.chaotic = scenario.chaotic or versus.chaotic
        self.judge = scenario.judge and versus.judge and sorted({*scenario.judge, *versus.judge})
        self.counted = scenario.counted
        self.animals = scenario.animals
        self.limit_method = listed(list(dict.fromkeys(side.limit_method for side in self.sides)))

    def halves(self, pair: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the scenario's rows of a pair's table, and those of `versus`."""
        rows = self.sides[0].limit.height
        return pair.slice(0, rows), pair.slice(rows)

    def choose(self, judge: Sequence[str] | None) -> None:
        for side in self.sides:
            side.choose(judge)
        super().choose(judge)
        vars(self).pop("parts", None)

    @cached_property
    def parts(self) -> dict[str, list[Statistic | None]]:
        """Each statistic that either setting judges, as each measures it. It is None in one that has no such."""
        known = [{each.name: _counting_the_dead(side, each) for each in side.swept()} for side in self.sides]
        names = [each.name for side in self.sides for each in side.statistics()]
        names += [name for name in self.judge or () if name in known[0] | known[1]]
        return {name: [own.get(name) for own in known] for name in names}

    @cached_property
    def _statistics(self) -> list[Statistic]:
        effects = []
        for name, parts in self.parts.items():
            own = [each for each in parts if each]
            effect = replace(
                own[0],
                measure=partial(self._effect, name),
                floor=LEAST_FLOOR,
                over_survivors=any(each.over_survivors for each in own),
                why_described=max(each.why_described for each in own),
            )
            effects.append(effect)
        return effects

    def swept(self) -> list[Statistic]:
        return self.statistics()

    def values_in(self, name: str, pair: pl.DataFrame) -> list[Measure]:
        """Return a statistic's value in each setting."""
        return [
            side.measure(part, half, is_extinct=False) if part else Measure(None, "it does not apply there")
            for side, part, half in zip(self.sides, self.parts[name], self.halves(pair), strict=True)
        ]

    def _effect(self, name: str, pair: pl.DataFrame) -> Measure:
        before, after = found = self.values_in(name, pair)
        if before.value is None or after.value is None:
            place = int(before.value is not None)
            where = "in both settings" if before.value is after.value else f"with {self.names[place]}"
            return Measure(None, f"{found[place].reason} ({where})")
        is_tie = math.isclose(after.value, before.value, rel_tol=TIE)
        return Measure(0.0 if is_tie else after.value - before.value)

    def made_by_survivors(self, statistic: Statistic, share: float) -> list[int]:
        """Return the places of the settings in which a few large survivors may make all of this statistic's mean.

        Missing them loses about the limit's value there, which matters if it is over this `share` of the effect.
        """
        before, after = (each.value for each in self.values_in(statistic.name, self.limit))
        if statistic.over_survivors or before is None or after is None:
            return []
        return [
            place
            for place, (side, value) in enumerate(zip(self.sides, (before, after), strict=True))
            if side.can_die_out and (side.counts_founders or not side.settles)
            if abs(value) > share * abs(after - before)
        ]

    def _owner(self, name: str) -> Study:
        return self.sides[name not in self.sides[0]._lines]

    def label_of(self, name: str) -> str:
        return self._owner(name).label_of(name)

    def kind_of(self, name: str) -> Kind:
        return self._owner(name).kind_of(name)

    def is_extinct(self, run: pl.DataFrame) -> bool:
        """Whether either stock of a pair has died out. One that has lost only a species still has its statistics."""
        halves = zip(self.sides, self.halves(run), strict=True)
        return any(side.can_die_out and column_of(half, side.number)[-1] == 0 for side, half in halves)

    @cached_property
    def story(self) -> Story:
        """The scenario's, and in words also that of `versus` if it is another."""
        first, second = (side.story for side in self.sides)
        known = re.split(r"(?<=\.) ", first.biology)
        news = [each for each in re.split(r"(?<=\.) ", second.biology) if each not in known]
        return first._replace(biology=f"{first.biology} With {self.names[1]}: {' '.join(news)}") if news else first

    @property
    def assumed(self) -> str:
        first, second = (side.story.chance for side in self.sides)
        return f"This assumes {first}." if first == second else f"This assumes {first}; with {self.names[1]}, {second}."

    @cached_property
    def counts_founders(self) -> bool:
        return self.sides[0].counts_founders

    @property
    def density(self) -> float:
        return self.sides[0].density

    @property
    def usual_densities(self) -> list[float]:
        return [side.usual_density for side in self.sides]

    @usual_densities.setter
    def usual_densities(self, densities: Sequence[float]) -> None:
        for side, density in zip(self.sides, densities, strict=True):
            side.usual_density = density

    def densities_in(self, limit: pl.DataFrame) -> list[float]:
        return [side.densities_in(half)[0] for side, half in zip(self.sides, self.halves(limit), strict=True)]

    @property
    def founder_size(self) -> float | None:
        units = [unit for side in self.sides if (unit := side.founder_size)]
        return _common_multiple(units[0], units[-1]) if units else None

    @property
    def smallest_size(self) -> float:
        return self.founder_size or self.sides[0].smallest_size

    def defaults(self) -> Defaults:
        """Take the sizes of the setting that needs the larger, and no more runs than either can afford."""
        each = [side.defaults() for side in self.sides]
        sizes = max(each, key=lambda own: own.system_sizes[-1]).system_sizes
        if unit := self.founder_size:
            sizes = tuple(sorted({whole_multiple(size, unit) for size in sizes}))
        return Defaults(sizes, min(own.replicates for own in each))

    def require_room(self) -> None:
        for side in self.sides:
            side.require_room()

    def finer_limit(self) -> Solving:
        return partial(both_joined, *(side.finer_limit() for side in self.sides))

    @property
    def has_years(self) -> bool:
        return any(side.has_years for side in self.sides)

    def limit_in(self, years: int) -> tuple[Solving, float]:
        jobs = [side.limit_in(years) if side.has_years else (side.limit.clone, 0.0) for side in self.sides]
        return partial(both_joined, jobs[0][0], jobs[1][0]), jobs[0][1] + jobs[1][1]

    def held_equal(self) -> str:
        """Say what the two stocks of a pair have in common, and whose animals a size counts."""
        scenario, versus = self.sides
        settled = f"as their mean from time {self.scenario.settle_time:,g} on"
        counted = "at the start" if self.counts_founders else settled
        said = (
            f"The two stocks of a pair have the same system size Ω{self._years_in_common()} and independent "
            "demographic noise. "
            f"The sizes count {self.counted.label} with {self.names[0]}, {counted}: "
            f"{number_text(rounded(scenario.density, 3))} for each unit of Ω."
        )
        if (versus.unit, rounded(versus.density, 3)) != (scenario.unit, rounded(scenario.density, 3)):
            said += f" With {self.names[1]}, each unit holds {number_text(rounded(versus.density, 3))} {versus.unit}."
        if scenario.founder_size != versus.founder_size and self.founder_size:
            said += f" Both have whole founders at multiples of Ω = {self.founder_size:,g}; other sizes may do worse."
        return said

    def _years_in_common(self) -> str:
        if not all(side.has_years for side in self.sides):
            return ""
        first, second = (side.limit.select(side.scenario._outline.noise) for side in self.sides)
        return ", the same good and bad years," if first.equals(second) else ", years from the same random numbers,"

    def remarks(self) -> Iterator[str]:
        yield from self._of_each(lambda side: side.remarks())

    def warnings(self) -> Iterator[str]:
        yield from self.unequal()
        yield from self._of_each(lambda side: side.warnings())

    def unequal(self) -> Iterator[str]:
        """Say what else differs between the settings, and so must be quoted with every effect."""
        first, second = (side.scenario for side in self.sides)
        if not is_same_model(first, second):
            yield "These are two models, held to the same Ω. The effects mean something only if they share their units."
        if (first.settle_time, first.duration) != (second.settle_time, second.duration):
            yield (
                f"The statistics are from time {first.settle_time:,g} to {first.duration:,g} in one setting, and from "
                f"{second.settle_time:,g} to {second.duration:,g} in the other. That is part of every effect."
            )

    def _of_each(self, sentences: Callable[[Study], Iterator[str]]) -> Iterator[str]:
        """What holds of only one setting is said with its name."""
        first, second = (list(sentences(side)) for side in self.sides)
        yield from (each if each in second else f"With {self.names[0]}: {each}" for each in first)
        yield from (f"With {self.names[1]}: {each}" for each in second if each not in first)
