"""The needed sizes in words: as a short table with what it assumes, and as sentences to quote."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.statistics.behaviour import column_of
from experiments.verdict import needed as notes
from experiments.verdict.criteria import MEANS, ONE_STOCK, Gauge, lost
from experiments.verdict.losses import COLLAPSE, EXTINCTION
from experiments.verdict.needed import Row
from experiments.verdict.tally import Tally
from fishabm.support.words import (
    count_text,
    few_listed,
    listed,
    number_text,
    percent_text,
    quoted,
    rounded,
    size_text,
)

MORE_BUDGET = 4  # times
LARGE_START = 1.5  # times the long-run mean
WORTH_SAYING = 0.005  # of the stocks


class Answer(NamedTuple):
    """Puts the table `needed` into words. Without a `budget`, the runs were the user's own."""

    gauge: Gauge
    tally: Tally
    needed: pl.DataFrame
    budget: float

    def _row(self, name: str) -> Row:
        return self.needed.filter(name=name).row(0, named=True)

    def _claims(self) -> Iterator[tuple[str, Row]]:
        """Yield what each leading row says, up to the word "from"."""
        gauge = self.gauge
        within = f"within {percent_text(gauge.tolerance)}"
        risk = f"by time {gauge.study.scenario.duration:,g} is under {percent_text(gauge.tolerance)}"
        claims = {
            MEANS: f"The mean of {'surviving' if self._share_left_out() else 'many'} stocks is {within}",
            ONE_STOCK: f"19 of 20 single stocks {'stay' if gauge.paths else 'have every statistic'} {within}",
            EXTINCTION: f"The risk of {gauge.study.loss.doing} {risk}",
        }
        claims |= {lost(names): f"The risk of losing all {quoted(names)} {risk}" for names in gauge.labels}
        if gauge.collapse:
            claims[COLLAPSE] = f"The risk of {gauge.collapse.words} {risk}"
        for name, claim in claims.items():
            if self._row(name)["note"] not in (notes.DIES_OUT, notes.CANNOT_DIE_OUT, notes.NOTHING_JUDGED):
                yield claim, self._row(name)

    def _share_left_out(self) -> float:
        """The stocks that die out at the size of the means, unless they count in those or are too few to mention."""
        row = self._row(MEANS)
        deciding = [each.statistic for each in self.gauge.judged if row["binds"] in (None, each.statistic.name)]
        is_of_survivors = any(each.over_survivors for each in deciding) and (row["binds"] or self.gauge.study.settles)
        return row["lost"] if is_of_survivors and (row["lost"] or 0) >= WORTH_SAYING else 0.0

    def _remark(self, row: Row) -> str:
        """Say what sets a row's size. A mean over survivors must not pass for a safe size."""
        if row["note"] in (notes.NEVER, notes.TOO_DOUBTFUL, notes.ON_THE_BRINK, notes.IN_THE_LIMIT):
            return row["note"]
        if row["name"] == MEANS and self._share_left_out() > self.gauge.tolerance:
            return f"but there about {percent_text(self._share_left_out())} of stocks {self.gauge.study.loss.do}"
        if row["name"] == MEANS and (row["lost"] or 0) > self.gauge.tolerance:
            return f"counting the {percent_text(row['lost'])} or so of stocks that {self.gauge.study.loss.do} there"
        losses = {EXTINCTION: "survival"} | {
            lost(names): f"keeping {quoted(names, 'or')}" for names in self.gauge.labels
        }
        words = row["binds"] and losses.get(row["binds"], self.gauge.study.label_of(row["binds"]))
        is_only_one = row["name"] == ONE_STOCK and self.gauge.demands == [row["binds"]]
        return f"set by {words}" if words and not is_only_one else ""

    def table(self) -> list[tuple[str, str, str, str]]:
        """Return each claim, its size in animals, the 95% interval of that, and a remark."""
        return [(f"{claim} from", *_cells(row), self._remark(row)) for claim, row in self._claims()]

    def sentences(self) -> str:
        """Return the same as a paragraph, with all that it assumes."""
        said = []
        for claim, row in self._claims():
            remark = self._remark(row)
            said.append(f"{claim} {from_where(row, self.gauge.study.unit)}{'; ' * bool(remark)}{remark}.")
        return " ".join(filter(None, [*said, *self.caveats(), self.gauge.study.assumed if said else ""]))

    def definitions(self) -> Iterator[str]:
        """Say how the animals are counted, and what a single stock is held to."""
        study = self.gauge.study
        counted = (
            "at the start, since the stock does not settle"
            if study.counts_founders
            else f"as their mean from time {study.scenario.settle_time:,g} on"
        )
        in_all = (
            f" There are {count_text(study.fish_per_counted)} fish in all for each." if study.fish_per_counted else ""
        )
        per_unit = f": {number_text(rounded(study.density, 3))} for each unit of Ω" * getattr(
            study.scenario, "has_sizes", True
        )
        yield f"The sizes count {study.counted.label} {counted}{per_unit}.{in_all}"
        scenario = study.scenario
        if self.gauge.paths and self._row(ONE_STOCK)["note"] != notes.DIES_OUT:
            names = list(self.gauge.paths)
            columns = listed(names) if len(names) <= 3 else f"all {len(names)} judged columns"
            yield (
                f"A single stock must be that close in {columns} at every row from time {scenario.settle_time:,g} to "
                f"{scenario.duration:,g}. Rows are {scenario.output_interval:g} apart; closer ones would need more."
            )
        if self.gauge.collapse:
            yield self.gauge.collapse.definition(study)
        counting = {each.name for each in self.gauge.criteria if each.is_among_means} | set(self.gauge.demands)
        judged = (each for each in self.gauge.judged if each.statistic.name in counting and each.limit)
        tolerance = self.gauge.tolerance
        if wider := [each.statistic.label for each in judged if each.band > 1.01 * tolerance * abs(each.limit)]:
            yield f"A small fixed margin stands in for the {percent_text(tolerance)} in {few_listed(wider, 2)}."

    def caveats(self) -> Iterator[str]:
        """Say what a reader would otherwise get wrong."""
        if share := self._share_left_out():
            is_unsafe = share > self.gauge.tolerance
            yield (
                f"The size for the mean is no safe size: it leaves out the stocks that {self.gauge.study.loss.do}."
                if is_unsafe
                else f"At the size for the mean, about {percent_text(share)} of stocks {self.gauge.study.loss.do}."
            )
        yield from self._large_starts()
        yield from self._empty_starts()
        if self.gauge.collapse:
            row = self._row(COLLAPSE)
            yield from self.gauge.collapse.caveats(self.gauge.study, row["system_size"] or row["high"])
        yield from self._troughs()
        ends = [row["note"] for _, row in self._claims()]
        if notes.NO_UPPER_END in ends or notes.NO_LOWER_END in ends:
            more = f"--budget {rounded(MORE_BUDGET * self.budget):.0f}" if self.budget else "more sizes and more runs"
            yield f"An end that was not reached might be with {more}."

    def _large_starts(self) -> Iterator[str]:
        """Sizes that count a long-run mean must not pass for the founders, where those are far more."""
        study = self.gauge.study
        ratio = column_of(study.limit, study.counted.values)[0] / (study.density or np.inf)
        if ratio > LARGE_START and study.can_die_out:
            yield f"These sizes are long-run means. Each stock starts with {count_text(ratio)} times as many."

    def _empty_starts(self) -> Iterator[str]:
        study = self.gauge.study
        row = self._row(EXTINCTION)
        size = row["system_size"] if row["low"] and row["high"] else row["high"]  # the one that is named
        chance = study.chance_of_no_founders(size) if size else 0.0
        empty = f"start with no {study.animals} at all"
        if chance > 0.95 * self.gauge.tolerance:
            yield f"Nearly all of the risk of {study.loss.doing} is of stocks that {empty}."
        elif chance >= 0.1 * self.gauge.tolerance:
            yield f"That risk of {study.loss.doing} includes the {percent_text(chance)} of stocks that {empty}."

    def _troughs(self) -> Iterator[str]:
        """A limit passes through any trough, and a stock with less than one animal in it does not."""
        study = self.gauge.study
        lows = {quoted(names, "with"): (lowest, lost(names)) for names, lowest in self.gauge.labels.items()}
        lows[study.loss.what] = (self.gauge.lowest, EXTINCTION)
        start = column_of(study.limit, study.abundance)[0]
        means = self._row(MEANS)["high"] or np.inf
        for what, (lowest, name) in lows.items():
            row = self._row(name)
            size = min(row["system_size"] or row["low"] or np.inf, 100 * means)
            if lowest < 0.01 * min(study.density, start or np.inf) and lowest * size < 100:
                yield (
                    f"In the limit, {what} is at one time under one animal in any stock of fewer than "
                    f"{count_text(study.density / lowest)} {study.unit}. Only equations can pass through that."
                )

    def findings(self, holds_from: float | None) -> Iterator[str]:
        """Say what else the table holds."""
        study = self.gauge.study
        if holds_from:
            yield (
                f"The verdict speaks only of the sizes in the table, of which Ω = {size_text(holds_from)} is the first "
                "that was shown to agree. For the size that is needed, quote the answer."
            )
        failing = self.needed.drop_nulls("low")
        noises = [each.name for each in self.gauge.criteria if not (each.allowed or each.is_among_means)]
        for row in failing.filter(pl.col("name").is_in(noises)).sort("low").tail(1).rows(named=True):
            yield (
                f"In the limit, {study.label_of(row['name'])} is next to nothing, but the {study.animals} fluctuate. "
                "The verdict counts that, and the size for the mean does not: it is small enough "
                f"{from_where(row, study.unit)}."
            )
        lacked = {each.name: each.lacked for each in self.gauge.criteria if each.lacked}
        for row in failing.filter(pl.col("name").is_in(list(lacked))).head(2).rows(named=True):
            shown = f"{study.label_of(lacked[row['name']])} {from_where(row, self.gauge.study.unit)}"
            yield f"All but {percent_text(self.gauge.tolerance)} of single runs show {shown}."


def ends_in_animals(row: Row) -> list[str]:
    """Give a row's size and the two ends of its interval as text. One that is missing is empty."""
    return [count_text(row[end]) if row[end] else "" for end in ("animals", "animals_low", "animals_high")]


def from_where(row: Row, unit: str) -> str:
    """Give a row's size as the end of a sentence."""
    size, low, high = ends_in_animals(row)
    if low and high:
        return f"from about {size} {unit} (95% interval {low} to {high}; Ω = {size_text(rounded(row['system_size']))})"
    if high:
        return f"from {high} or fewer {unit} (Ω = {size_text(rounded(row['high']))})"
    if low:
        return f"only beyond {low} {unit} (Ω = {size_text(rounded(row['low']))})"
    return "at no size that can be named"


def _cells(row: Row) -> tuple[str, str]:
    size, low, high = ends_in_animals(row)
    if low and high:
        return size, f"{low} to {high}"
    if high:
        return f"{high} or fewer", "the fewest that could be judged" if row[
            "note"
        ] == notes.HOLDS_THROUGHOUT else "no lower end"
    return (f"over {low}", "no upper end") if low else ("no size", "")
