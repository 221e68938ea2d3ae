"""A contrast in words: its verdict, its short table, and sentences to quote."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from experiments.statistics.statistic import Kind
from experiments.studies.contrast import ContrastStudy
from experiments.studies.study import NOT_CHOSEN
from experiments.verdict import equivalence as rules
from experiments.verdict import needed as notes
from experiments.verdict.answer import MORE_BUDGET, ends_in_animals, from_where
from experiments.verdict.criteria import lacking
from experiments.verdict.effect_sizes import EFFECT, PAIRS, SIGN, TOO_FEW_PAIRS, EffectGauge, row_name
from experiments.verdict.losses import EXTINCTION
from experiments.verdict.needed import Row
from experiments.verdict.records import Tables, sized_effects
from experiments.verdict.tally import Tally
from fishabm.support.words import count_text, few_listed, listed, number_text, percent_text, rounded, sentence

Table = tuple[Sequence[Sequence[str]], Sequence[str]]  # its rows, and its headings
MOST_REVERSALS = 3
FEWEST_PAIRS = 8  # for a share of them to be quoted


def _sized(effects: pl.DataFrame) -> list[Row]:
    return sized_effects(effects).rows(named=True)


def _at_largest(found: Tables) -> pl.DataFrame:
    return found.statistics.filter(system_size=found.sizes["system_size"][-1]).drop_nulls("band")


def _signed(value: float | None) -> str:
    return "–" if value is None else f"{'+' if value > 0 else ''}{number_text(rounded(value, 3))}"


def _values(effect: Row) -> tuple[str, str]:
    """Give the two settings' values to three digits, or to as many as tell them apart."""
    least = 1e-6 * abs(effect["effect"])  # below this, a value is the solver's rounding
    before, after = (value if abs(value) > least else 0.0 for value in (effect["scenario"], effect["versus"]))
    digits = next((count for count in range(3, 9) if abs(after - before) > 10.0 ** (1 - count) * abs(before)), 9)
    first, second = (number_text(rounded(each, 3)) if digits == 3 else f"{each:.{digits}g}" for each in (before, after))
    return first, second


def _share(study: ContrastStudy, effect: Row) -> float | None:
    """Return an effect as a share of the scenario's value, where that means something."""
    is_amount = study.kind_of(effect["name"]) in (Kind.MEAN, Kind.LEVEL, Kind.PERIOD)
    is_moderate = effect["scenario"] > 0 and 0 <= effect["versus"] < 10 * effect["scenario"]
    return effect["effect"] / effect["scenario"] if is_amount and is_moderate else None


def change_text(study: ContrastStudy, effect: Row) -> str:
    """Such as "0.31 to 0.11, -64%"."""
    share = _share(study, effect)
    if share is None:
        return " to ".join(_values(effect))
    return f"{' to '.join(_values(effect))}, {'+' if share > 0 else '-'}{percent_text(abs(share))}"


def _claim(study: ContrastStudy, effect: Row) -> str:
    """Such as "mean yield is 64% lower (0.11 against 0.31)"."""
    share = _share(study, effect)
    way = "higher" if effect["effect"] > 0 else "lower"
    how = (
        f"{way} by {number_text(rounded(abs(effect['effect']), 3))}"
        if share is None
        else f"{percent_text(abs(share))} {way}"
    )
    before, after = _values(effect)
    return f"{study.label_of(effect['name'])} is {how} ({after} against {before})"


def _in_the_limit(study: ContrastStudy) -> str:
    return "In the limit, averaged over good and bad years" if study.has_years else "In the limit"


def effects_in_the_limit(study: ContrastStudy, effects: pl.DataFrame) -> Iterator[str]:
    if claims := [_claim(study, effect) for effect in _sized(effects)]:
        yield f"{_in_the_limit(study)}, with {study.names[1]} in place of {study.names[0]}, {listed(claims)}."


def headline(study: ContrastStudy, found: Tables) -> str:
    """Give the verdict, which is that of the signs at the largest size."""
    rows = _at_largest(found)
    at = f"At {study.size_in_words(found.sizes['system_size'][-1])}"
    if rows.is_empty():
        return "The limit has no clear effect on any judged statistic, so there is no sign to test."
    for outcome, what in (
        (rules.DIFFERS, "has the opposite sign to the limit's"),
        (rules.INCONCLUSIVE, "is not shown to have the limit's sign"),
    ):
        if labels := [study.label_of(name) for name in rows.filter(outcome=outcome)["name"]]:
            return f"{at}, the mean effect on {few_listed(labels)} {what}."
    which = study.label_of(rows["name"][0]) if rows.height == 1 else f"each of {rows.height} statistics"
    return f"{at}, the mean effect on {which} has the limit's sign."


def described(study: ContrastStudy, effects: pl.DataFrame) -> Iterator[str]:
    """Say which statistics get no size, and why. One that only one limit has may be the very effect."""
    unsized = effects.filter(pl.col("reason") != NOT_CHOSEN)
    is_one_sided = pl.col("scenario").is_null() != pl.col("versus").is_null()
    for name, before, after in unsized.filter(is_one_sided).select("name", "scenario", "versus").rows():
        found = after if before is None else before
        value = number_text(rounded(round(found, 9) if study.kind_of(name) is Kind.CV else found, 3))
        setting, label = study.names[before is None], study.label_of(name)
        if all(study.parts[name]):
            yield f"Only the limit with {setting} has a value for {label}, {value}, so that is not sized."
        else:
            yield f"{sentence(label)} is measured only with {setting}, where the limit has {value}. It is not sized."
    for (reason,), own in unsized.drop_nulls("effect").group_by("reason", maintain_order=True):
        yield f"No size is given for {few_listed([study.label_of(name) for name in own['name']])}: {reason}."


def doubts(study: ContrastStudy, effects: pl.DataFrame, tolerance: float) -> Iterator[str]:
    """Say how well the limit's own effects are known, if that is to less than the tolerance."""
    shares = {study.label_of(each["name"]): each["error"] / abs(each["effect"]) for each in _sized(effects)}
    if rough := [label for label, share in shares.items() if share > tolerance]:
        cause = "chaos" if study.chaotic else "the luck of the years" if study.has_years else "numerical error"
        yield (
            f"Through {cause}, the limit's effect on {few_listed(rough)} may be off by up to "
            f"{percent_text(max(shares.values()))} of itself."
        )


def reversals(study: ContrastStudy, found: Tables) -> Iterator[str]:
    """Name the largest size at which the fish show the opposite of each effect."""
    opposite = found.statistics.filter(outcome=rules.DIFFERS).unique("name", keep="last", maintain_order=True)
    for row in opposite.head(MOST_REVERSALS).rows(named=True):
        yield (
            f"At {study.size_in_words(row['system_size'])}, the mean effect on {study.label_of(row['name'])} is "
            f"reversed: {_signed(row['estimate'])} (95% interval {_signed(row['low'])} to {_signed(row['high'])}), "
            f"against the limit's {_signed(row['limit'])}."
        )


def numerical_warnings(study: ContrastStudy, found: Tables) -> Iterator[str]:
    """Warn of an error that is a noticeable part of an effect, and not merely of its tolerance."""
    sizes = dict(found.effects.select("name", "effect").rows())
    for name, source, error, band in found.numerical_error.rows():
        who = "the limit" if source == "limit" else f"the {source} engine"
        if error is None:
            yield f"Whether {who} shows {study.label_of(name)} at all depends on its step; do not rely on it."
        elif error > band:
            yield (
                f"The numerical error of {who} is about {percent_text(error / abs(sizes[name]))} of the effect on "
                f"{study.label_of(name)}."
            )


def table_of_outcomes(study: ContrastStudy, found: Tables) -> Table:
    """Without a search, the short answer has the pairs of the largest size."""
    rows = []
    for effect, row in zip(_sized(found.effects), _at_largest(found).rows(named=True), strict=True):
        mean = "–" if row["estimate"] is None else f"{_signed(row['low'])} to {_signed(row['high'])}"
        label = study.label_of(effect["name"])
        rows.append((label, change_text(study, effect), mean, percent_text(row["share_within"])))
    return rows, ("", "in the limit", "mean effect (95% interval)", "pairs with its sign")


class SizedEffects(NamedTuple):
    """Puts a contrast's table `needed` into words."""

    gauge: EffectGauge
    tally: Tally
    effects: pl.DataFrame
    needed: pl.DataFrame
    budget: float

    def _row(self, effect: Row, claim: str) -> Row:
        return self.needed.filter(name=row_name(effect["name"], claim)).row(0, named=True)

    def table(self) -> Table:
        study = self.gauge.study
        rows = [
            (study.label_of(each["name"]), change_text(study, each), *(cell(self._row(each, c)) for c in (SIGN, PAIRS)))
            for each in _sized(self.effects)
        ]
        return rows, ("", "in the limit", "on average from", "in 19 of 20 pairs from")

    def sentences(self) -> Iterator[str]:
        study = self.gauge.study
        yield f"These are the effects of {study.names[1]} in place of {study.names[0]}."
        for effect in _sized(self.effects):
            sign, pairs, size = (self._from_where(self._row(effect, claim)) for claim in (SIGN, PAIRS, EFFECT))
            yield (
                f"{_in_the_limit(study)}, {_claim(study, effect)}. The mean effect has that sign {sign}, and 19 of 20 "
                f"pairs of stocks show it {pairs}. It is within {percent_text(self.gauge.tolerance)} of the limit's "
                f"effect {size}."
            )

    def _from_where(self, row: Row) -> str:
        where = from_where(row, self.gauge.study.unit)
        return where if row["low"] or row["high"] or not row["note"] else f"{where}, since {row['note']}"

    def caveats(self) -> Iterator[str]:
        """Say what a reader of the table would otherwise get wrong."""
        study = self.gauge.study
        shown = [self._row(each, claim) for each in _sized(self.effects) for claim in (SIGN, PAIRS)]
        for claim, what in ((SIGN, "the average"), (PAIRS, "19 of 20 pairs")):
            rows = [(study.label_of(each["name"]), self._row(each, claim)) for each in _sized(self.effects)]
            for note, labels in _by_note(rows).items():
                yield f"For {what}, no size can be named for {few_listed(labels)}: {note}."
        yield from self._left_out()
        if any(row["note"] in (notes.NO_UPPER_END, notes.NO_LOWER_END, TOO_FEW_PAIRS) for row in shown):
            yield f"An end that was not reached might be with --budget {rounded(MORE_BUDGET * self.budget):.0f}."

    def _left_out(self) -> Iterator[str]:
        """Say what became of the pairs near the smallest size that is named for an average."""
        study = self.gauge.study
        rows = {each["name"]: self._row(each, SIGN) for each in _sized(self.effects)}
        sizes = {name: row["system_size"] if row["low"] else row["high"] for name, row in rows.items() if row["high"]}
        if sizes and (seen := self._seen(EXTINCTION, min(sizes.values()))):
            yield f"A size for the average is no safe size: {seen} had a stock that {study.loss.done}."
        lacked = {name: seen for name, size in sizes.items() if (seen := self._seen(lacking(name), size))}
        if lacked:
            first, *others = map(study.label_of, lacked)
            yield (
                f"The average for {first} leaves out the pairs in which a stock has no value: "
                f"{next(iter(lacked.values()))}.{f' So does that for {few_listed(others)}.' if others else ''}"
            )

    def _seen(self, column: str, size: float) -> str | None:
        """Give a share as it was counted at the nearest size that is no larger, if it is over the tolerance there."""
        study = self.gauge.study
        found = self.tally.points(column, FEWEST_PAIRS)
        place = int(found.sizes.searchsorted(1.05 * size)) - 1
        if place < 0 or found.means[place] <= self.gauge.tolerance:
            return None
        at = f"{count_text(found.sizes[place] * study.density)} {study.unit}"
        return f"at about {at}, {percent_text(found.means[place])} of {found.runs[place]:,.0f} pairs"


def _by_note(rows: Sequence[tuple[str, Row]]) -> dict[str, list[str]]:
    """Group the labels of the rows that have no size by the reason for that."""
    groups: dict[str, list[str]] = {}
    for label, row in rows:
        if not (row["low"] or row["high"]):
            groups.setdefault(row["note"], []).append(label)
    return groups


def cell(row: Row) -> str:
    """Give a row of `needed` in a few characters, in animals."""
    size, low, high = ends_in_animals(row)
    if low and high:
        return f"{size} ({low} to {high})"
    return f"{high} or fewer" if high else f"over {low}" if low else "no size"
