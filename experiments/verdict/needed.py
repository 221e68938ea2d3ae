"""From how many fish? The search's tables, and its answer in words."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from experiments.statistics.crossing import UNKNOWN, WIDEST_FITTED, Crossing
from experiments.studies.study import Study
from experiments.verdict.criteria import COLLAPSE, EXTINCTION, MEANS, ONE_STOCK, Criterion, Gauge
from experiments.verdict.persistence import coherence_table, persistence_table
from experiments.verdict.records import Evidence, Sizing
from experiments.verdict.search import floor_of, largest_of
from experiments.verdict.tally import FEWEST_VALUES, Tally
from fishabm.support.words import count_text, percent_text, rounded, size_text

Row: TypeAlias = dict[str, Any]

_ENDS = ("system_size", "low", "high")
NEEDED = pl.Schema(
    {"name": pl.String}
    | dict.fromkeys((*_ENDS, "animals", "animals_low", "animals_high"), pl.Float64)
    | {"binds": pl.String, "among_means": pl.Boolean, "note": pl.String}
)
GAPS = pl.Schema(
    {"name": pl.String, "system_size": pl.Float64, "runs": pl.Int64, "value": pl.Float64, "error": pl.Float64}
)

HOLDS_THROUGHOUT = "it holds at the smallest size that could be run"
NO_LOWER_END = "the lower end was not reached"
NO_UPPER_END = "the upper end was not reached"
NEVER = "a larger stock does not close the gap"
TOO_DOUBTFUL = "the limit's value is itself uncertain by as much as the tolerance"
DIES_OUT = "the stock dies out even in the limit"
CANNOT_DIE_OUT = "the stock can come back from nothing"
NOTHING_JUDGED = "no such statistic is judged"
MORE_BUDGET = 4  # times


def sizing_of(gauge: Gauge, tally: Tally, evidence: Evidence, budget: float, is_asked: bool) -> Sizing:
    """Unless the needed sizes were asked for, say only how long a stock and its rhythm last."""
    table = needed_table(gauge, tally, bool(budget)) if is_asked else pl.DataFrame(schema=NEEDED)
    return Sizing(
        answer=answer_of(gauge, table, budget) or None if is_asked else None,
        needed=table,
        gaps=gaps_table(tally, table),
        persistence=persistence_table(gauge, tally),
        coherence=coherence_table(gauge.study, evidence.runs),
    )


def needed_table(gauge: Gauge, tally: Tally, is_searched: bool = True) -> pl.DataFrame:
    """The three answers and any collapse, then each statistic."""
    criteria = tally.relevant(gauge.criteria)
    found = {each: _with_doubt(tally, each) for each in criteria}
    if not is_searched:
        found = {each: _interpolated(tally, each, crossing) for each, crossing in found.items()}
    rows = {each.name: _row(gauge, tally, each, crossing) for each, crossing in found.items()}
    why_none = CANNOT_DIE_OUT if gauge.study.persists else DIES_OUT
    leading = [_means_row(gauge, found, rows)]
    leading += [rows.pop(name, {"name": name, "note": why_none}) for name in (ONE_STOCK, EXTINCTION)]
    leading += [rows.pop(COLLAPSE)] if COLLAPSE in rows else []
    return pl.DataFrame([*leading, *rows.values()], NEEDED).with_columns(pl.col("among_means").fill_null(False))


def gaps_table(tally: Tally, needed: pl.DataFrame) -> pl.DataFrame:
    """What the sizes were found from."""
    rows = []
    for name in (name for name in needed["name"] if name in tally.columns):
        found = tally.points(name)
        rows += [(name, size, int(runs), mean, error) for size, runs, mean, error, _ in zip(*found, strict=True)]
    return pl.DataFrame(rows, GAPS, orient="row")


def _with_doubt(tally: Tally, criterion: Criterion) -> Crossing:
    """An error e, in bands, means that the true band could be anything from 1 − e to 1 + e."""
    size, low, high = tally.crossing(criterion)
    doubt = criterion.doubt
    if doubt >= 1 or not (low or high):
        return UNKNOWN
    if criterion.allowed:  # one stock strays as Ω^(−1/2)
        return Crossing(size, low and low / (1 + doubt) ** 2, high and high / (1 - doubt) ** 2)
    lenient = tally.crossing(criterion, 1 + doubt).low
    strict = tally.crossing(criterion, 1 - doubt).high
    return Crossing(size, low and lenient and min(low, lenient), high and strict and max(high, strict))


def _interpolated(tally: Tally, criterion: Criterion, found: Crossing) -> Crossing:
    """Between sizes that are too far apart for a fit, a gap is taken to be a power of Ω. The interval stays."""
    size, low, high = found
    if criterion.allowed or not (size and low and high) or high <= WIDEST_FITTED * low:
        return found
    points = tally.points(criterion.name)
    around = slice(max(int(np.searchsorted(points.sizes, size)) - 1, 0), int(np.searchsorted(points.sizes, size)) + 1)
    gaps = np.maximum(np.abs(points.means), points.errors)[around]
    if not gaps[0] > 1 > gaps[-1]:
        return found
    return found._replace(size=float(np.exp(np.interp(0, -np.log(gaps), np.log(points.sizes[around])))))


def _row(gauge: Gauge, tally: Tally, criterion: Criterion, found: Crossing) -> Row:
    note = None
    if criterion.doubt >= 1:
        note = TOO_DOUBTFUL
    elif found.high is None:
        note = NEVER if criterion.is_hopeless else NO_UPPER_END
    elif found.low is None:
        smallest = tally.points(criterion.name, 1 if criterion.allowed else FEWEST_VALUES).sizes[0]
        is_smallest = found.high <= 1.2 * smallest and smallest <= floor_of(tally, criterion, gauge.study.smallest_size)
        note = HOLDS_THROUGHOUT if is_smallest else NO_LOWER_END
    return _sized(gauge, criterion.name, found) | {"among_means": criterion.is_among_means, "note": note}


def _sized(gauge: Gauge, name: str, found: Crossing) -> Row:
    row: Row = {"name": name}
    for end, in_animals, size in zip(_ENDS, ("animals", "animals_low", "animals_high"), found, strict=True):
        row[end] = size and rounded(size, 3)
        row[in_animals] = size and rounded(size * gauge.study.usual_density, 3)
    return row


def _means_row(gauge: Gauge, found: dict[Criterion, Crossing], rows: dict[str, Row]) -> Row:
    means = {each.name: crossing for each, crossing in found.items() if each.is_among_means}
    if not means:
        return {"name": MEANS, "note": NOTHING_JUDGED}
    together = largest_of(means.values())
    binds = max(means, key=lambda name: (means[name].size is None, means[name].size or 0, means[name].low or 0))
    if together.high and not together.low:
        binds = max(means, key=lambda name: (means[name].high, name == binds))
    notes = {rows[name]["note"] for name in means}
    worst_first = (NEVER, TOO_DOUBTFUL, NO_UPPER_END, *(() if together.low else (NO_LOWER_END, HOLDS_THROUGHOUT)))
    note = next((each for each in worst_first if each in notes), None)
    return _sized(gauge, MEANS, together) | {"binds": None if note == HOLDS_THROUGHOUT else binds, "note": note}


def answer_of(gauge: Gauge, needed: pl.DataFrame, budget: float) -> str:
    """A sentence for each of the leading rows. Without a `budget`, the runs were the user's own."""
    rows = {row["name"]: row for row in needed.rows(named=True)}
    tolerance = percent_text(gauge.tolerance)
    target = "the equations" if gauge.has_own_limit else "your series"
    binds = rows[MEANS]["binds"]
    what = "" if gauge.follows_path else "all its statistics "
    claims = {
        MEANS: f"On average over many stocks, the {gauge.study.animals} come within {tolerance} of {target}",
        ONE_STOCK: f"A single stock keeps {what}that close, 19 times in 20,",
        EXTINCTION: f"The risk of dying out within the run is under {tolerance}",
    }
    if COLLAPSE in rows:
        claims[COLLAPSE] = (
            f"The risk of falling below {percent_text(gauge.collapse)} of the usual stock is under {tolerance}"
        )
    sentences = []
    for name, claim in claims.items():
        if rows[name]["note"] not in (DIES_OUT, CANNOT_DIE_OUT, NOTHING_JUDGED):
            last = f"; {gauge.study.label_of(binds)} needs the most" if name == MEANS and binds else ""
            sentences.append(f"{claim} {_from_where(rows[name], gauge.study)}{last}.")
    if any(rows[name]["note"] in (NO_UPPER_END, NO_LOWER_END) for name in claims):
        more = (
            f"--budget {rounded(MORE_BUDGET * budget):.0f}"
            if budget
            else "more sizes, and more runs: 19 in 20 takes about 60 to show"
        )
        sentences.append(f"An end that was not reached might be with {more}.")
    return " ".join(sentences)


def _from_where(row: Row, study: Study) -> str:
    animals = study.counted.label

    def at(end: str, count: str) -> str:
        return f"{count_text(row[count])} {animals} (Ω = {size_text(rounded(row[end]))})"

    if row["note"] in (NEVER, TOO_DOUBTFUL):
        return f"at no size that can be named, since {row['note']}"
    if row["note"] == HOLDS_THROUGHOUT:
        return f"even at {at('high', 'animals_high')}, the fewest that could be run"
    if row["low"] and row["high"]:
        interval = f"95% interval {count_text(row['animals_low'])} to {count_text(row['animals_high'])}"
        size = size_text(rounded(row["system_size"]))
        in_all = (
            f"; {count_text(study.fish_per_counted * row['animals'])} fish in all" if study.fish_per_counted else ""
        )
        return f"from about {count_text(row['animals'])} {animals} ({interval}; Ω = {size}{in_all})"
    if row["high"]:
        return f"from {at('high', 'animals_high')} or fewer ({NO_LOWER_END})"
    if row["low"]:
        return f"only beyond {at('low', 'animals_low')} ({NO_UPPER_END})"
    return "at no size that these runs could show"


def findings_on(gauge: Gauge, needed: pl.DataFrame, holds_from: float | None) -> Iterator[str]:
    if holds_from:
        yield (
            "The verdict speaks only of the sizes in the table, "
            f"of which Ω = {size_text(holds_from)} is the first that "
            "was shown to agree. For the size that is needed, quote the opening sentences."
        )
    failing = needed.drop_nulls("low")
    noises = [each.name for each in gauge.criteria if not (each.allowed or each.is_among_means)]
    swings = failing.filter(pl.col("name").is_in(noises))
    for row in swings.sort("low").tail(1).rows(named=True):
        yield (
            "The limit is steady, and the fish fluctuate around it. The verdict counts that, "
            "and the size for the mean "
            "of many stocks does not: "
            f"{gauge.study.label_of(row['name'])} is small enough {_from_where(row, gauge.study)}."
        )
    if gauge.follows_path and gauge.study.persists:
        yield (
            f"A single stock counts as close if its number is within {percent_text(gauge.tolerance)} of the limit's at "
            f"every row from the settle time on. Rows are {gauge.study.scenario.output_interval:g} apart; closer "
            "rows or a longer run would ask for a larger stock."
        )
    lacked = {each.name: each.lacked for each in gauge.criteria if each.lacked}
    for row in failing.filter(pl.col("name").is_in(list(lacked))).head(2).rows(named=True):
        label = gauge.study.label_of(lacked[row["name"]])
        where = _from_where(row, gauge.study)
        yield f"All but {percent_text(gauge.tolerance)} of single runs show {label} {where}."
