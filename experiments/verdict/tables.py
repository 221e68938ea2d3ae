"""The tables of a result. Their schemas are declared, so that an empty or all-null column keeps its type."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import stats

from experiments.statistics.period import TOO_COARSE, Measure
from experiments.statistics.statistic import Statistic
from experiments.studies.study import Study
from experiments.verdict import equivalence as rules
from experiments.verdict.extinction import far_from_zero, judge_extinction
from experiments.verdict.records import Failure, Group, Runs

_GROUP = {"system_size": pl.Float64, "engine": pl.String}
ESTIMATES = pl.Schema(
    {"name": pl.String, **_GROUP, "replicate": pl.Int64, "seed": pl.Int64, "extinct": pl.Boolean}
    | {"value": pl.Float64, "reason": pl.String}
)
STATISTICS = pl.Schema(
    {"name": pl.String, **_GROUP}
    | dict.fromkeys(("limit", "estimate", "low", "high", "share_within"), pl.Float64)
    | {"outcome": pl.String, "band": pl.Float64, "scatter": pl.Float64, "runs": pl.Int64, "reason": pl.String}
    | {"over_survivors": pl.Boolean, "sets_verdict": pl.Boolean}
)
EXTINCTION = pl.Schema(
    {**_GROUP, "runs": pl.Int64, "extinct": pl.Int64, "low": pl.Float64, "high": pl.Float64}
    | {"outcome": pl.String, "sets_verdict": pl.Boolean}
)
SIZES = pl.Schema({**_GROUP, "fish": pl.Float64, "outcome": pl.String})
NUMERICAL_ERROR = pl.Schema({"name": pl.String, "source": pl.String, "error": pl.Float64, "band": pl.Float64})
UNJUDGED = pl.Schema({"name": pl.String, "reason": pl.String})
DEPARTURES = pl.Schema({"name": pl.String, "theirs": pl.Float64, "ours": pl.Float64, "departs": pl.Boolean})

# In chaos, how many of the runs' standard deviations the limit must be off to differ. The statistics of short orbits
# are far from normal.
ORBIT_REACH = 4
FOUNDERS_GROW = 1.5  # by at least this factor
NUMERICAL = "the numerical error could change the outcome"
CHAOTIC = "one chaotic orbit of this length is too uncertain a target"
FEW_SURVIVORS = "a few surviving runs make the whole mean"


class Target(NamedTuple):
    """A statistic, and the value that the runs are held to."""

    statistic: Statistic
    limit: Measure
    expected: bool = False  # our own limit has a value, so a user's series that lacks one can be wrong


class Targets(NamedTuple):
    """All that the runs are held to. The tables are of a user's series that stands in for our limit."""

    each: list[Target]
    is_users_series: bool = False
    unjudged: pl.DataFrame = pl.DataFrame(schema=UNJUDGED)
    departures: pl.DataFrame = pl.DataFrame(schema=DEPARTURES)
    findings: tuple[str, ...] = ()


def targets_of(study: Study) -> Targets:
    return Targets([Target(statistic, study.measure(statistic, study.limit)) for statistic in study.statistics()])


def estimates_table(study: Study, targets: list[Target], runs: Runs) -> pl.DataFrame:
    """Every statistic of every run."""
    rows = []
    fates = {group: list(map(study.is_extinct, by_seed.values())) for group, by_seed in runs.items()}
    for statistic, *_ in targets:
        for group, by_seed in runs.items():
            for replicate, ((seed, run), extinct) in enumerate(zip(by_seed.items(), fates[group], strict=True)):
                value, reason = study.measure(statistic, run, extinct)
                rows.append((statistic.name, *group[:2], replicate, seed, extinct, value, reason or None))
    return pl.DataFrame(rows, ESTIMATES, orient="row")


def statistics_table(
    study: Study,
    targets: list[Target],
    groups: list[Group],
    estimates: pl.DataFrame,
    errors: pl.DataFrame,
    tolerance: float,
) -> pl.DataFrame:
    rows = []
    large = errors.with_columns(pl.col("error").fill_null(math.inf)).filter(
        pl.col("error") > rules.SMALL_ERROR * pl.col("band")
    )
    for target in targets:
        name = target.statistic.name
        for group in groups:
            own = estimates.filter(name=name, system_size=group.system_size, engine=group.engine)
            error = large.filter(pl.col("source").is_in(["limit", group.engine]), name=name)["error"].sum()
            rows.append(group._asdict() | _judged(target, own, tolerance, float(error), study))
    return pl.DataFrame(rows, STATISTICS)


def _judged(target: Target, own: pl.DataFrame, tolerance: float, error: float, study: Study) -> dict[str, Any]:
    chaotic = study.chaotic
    statistic, limit, expected = target
    counted = own.filter(~pl.col("extinct")) if statistic.over_survivors else own
    values = counted["value"].drop_nulls().to_list()
    lacking = counted.height - len(values)
    # Where rows cannot follow the limit's cycle, a period found in a run is an alias of it.
    interval = rules.mean_interval(values) if len(values) >= lacking and limit.reason != TOO_COARSE else None
    row = {
        "name": statistic.name,
        "limit": limit.value,
        "runs": len(values),
        "over_survivors": statistic.over_survivors,
    }
    row |= interval._asdict() if interval else {}
    if statistic.why_described and (limit.value is not None or expected):
        return row | {"outcome": rules.DESCRIBED, "reason": statistic.why_described}
    if limit.value is None and expected:
        outcome = rules.DIFFERS if interval and len(values) > lacking else rules.INCONCLUSIVE
        return row | {"outcome": outcome, "reason": f"none in your series: {limit.reason}"}
    if limit.value is None:
        return row | {"outcome": rules.DESCRIBED, "reason": f"none in the limit: {limit.reason}"}
    band = rules.band_width(limit.value, tolerance, statistic.floor)
    # In chaos the limit is one orbit among many, and strays from their mean as far as a run does.
    outcome = rules.judge_statistic(values, lacking, limit.value, band, tolerance)
    reach = ORBIT_REACH if outcome == rules.DIFFERS else 2
    doubt = error + reach * interval.scatter if chaotic and interval else error
    reason = _why_lacking(counted, lacking)
    if outcome != rules.judge_statistic(values, lacking, limit.value, band, tolerance, doubt):
        outcome = rules.INCONCLUSIVE
        reason = CHAOTIC if chaotic and not error else NUMERICAL
    if outcome == rules.DIFFERS and interval and interval.high < limit.value and _counts_the_dead(statistic, own):
        outcome = rules.INCONCLUSIVE
        reason = FEW_SURVIVORS
    share = sum(abs(value - limit.value) <= band for value in values) / own.height
    return row | {"band": band, "share_within": share, "outcome": outcome, "reason": reason}


def _counts_the_dead(statistic: Statistic, own: pl.DataFrame) -> bool:
    return not statistic.over_survivors and rules.rests_on_few_survivors(own["value"].drop_nulls().to_list())


def _why_lacking(counted: pl.DataFrame, lacking: int) -> str | None:
    if counted.height < 2:
        return "too few runs survived"
    if lacking == 0:
        return None
    commonest = Counter(counted["reason"].drop_nulls()).most_common(1)[0][0]
    return f"none in {lacking} of {counted.height} runs: {commonest}"


def extinction_table(study: Study, runs: Runs, tolerance: float, failures: Sequence[Failure] = ()) -> pl.DataFrame:
    """The risk that is allowed is the tolerance. A run that failed may have died out, unless the others are safe."""
    rows = []
    for group, by_seed in runs.items():
        extinct = sum(map(study.is_extinct, by_seed.values()))
        low, high = rules.share_interval(extinct, len(by_seed))
        outcome = rules.DESCRIBED
        if study.persists:
            is_far = is_safe(study, group, by_seed, tolerance)
            outcome = judge_extinction(extinct, len(by_seed), tolerance, is_far)
        if outcome != rules.DIFFERS and (failed := sum(each.system_size == group.system_size for each in failures)):
            least, most = rules.share_interval(extinct * study.persists + failed, len(by_seed) + failed)
            if least > tolerance or (study.persists and most > tolerance and not is_far):
                outcome = rules.INCONCLUSIVE
        rows.append((group.system_size, group.engine, len(by_seed), extinct, low, high, outcome, group.sets_verdict))
    return pl.DataFrame(rows, EXTINCTION, orient="row")


def is_safe(study: Study, group: Group, by_seed: Mapping[int, pl.DataFrame], tolerance: float) -> bool:
    """Whether these runs, however few, show that the stock is in no danger of dying out."""
    if not study.can_die_out:
        return True
    limit = study.limit.select(study.at_risk).to_series().to_numpy()
    densities = np.array([run.select(study.at_risk).to_series().to_numpy() for run in by_seed.values()])
    falls = np.flatnonzero(limit < 0.9 * np.maximum.accumulate(limit))
    early_rows = int(limit[: falls[0]].argmax()) + 1 if falls.size else limit.size
    if limit[:early_rows].max() < FOUNDERS_GROW * limit[0]:  # it starts at its usual size, and so has no such phase
        early_rows = 1
    is_far = partial(far_from_zero, group.system_size * densities, early_rows, tolerance)
    return is_far() and is_far(study.safe_share)  # in this order, since the safe share may take solving


def sizes_table(statistics: pl.DataFrame, extinction: pl.DataFrame, density: float) -> pl.DataFrame:
    """The outcome at each size, from the runs that set the verdict."""
    rows = []
    for size, engine, outcome in extinction.filter("sets_verdict").select("system_size", "engine", "outcome").rows():
        outcomes = statistics.filter("sets_verdict", system_size=size)["outcome"]
        rows.append((size, engine, size * density, rules.judge_size(outcomes, outcome)))
    return pl.DataFrame(rows, SIZES, orient="row")


def numerical_error_table(
    study: Study,
    targets: list[Target],
    pairs: Mapping[str, tuple[pl.DataFrame, pl.DataFrame]],
    estimates: pl.DataFrame,
    tolerance: float,
) -> pl.DataFrame:
    """Each source's error, from a run and one at half its step: for second order, 4/3 of their difference.

    The error is null where halving the step changes whether the statistic exists. In chaos another step gives another
    orbit, so there is a row only where the two differ by far more than orbits do.
    """
    rows = []
    for statistic, (limit, _), _ in targets:
        if limit is None or statistic.why_described:
            continue
        band = rules.band_width(limit, tolerance, statistic.floor)
        for source, pair in pairs.items():
            coarse, fine = (study.measure(statistic, run).value for run in pair)
            if study.measure(statistic, study.limit).value is None:
                coarse = fine = 0.0  # only the user's series has it
            if coarse is None and fine is None:  # the runs lack it at either step, so that is no fault of the step
                continue
            error = None if coarse is None or fine is None else 4 / 3 * abs(coarse - fine)
            if not study.chaotic or (error or 0) > _reach_of_orbits(estimates.filter(name=statistic.name)):
                rows.append((statistic.name, source, error, band))
    return pl.DataFrame(rows, NUMERICAL_ERROR, orient="row")


def _reach_of_orbits(estimates: pl.DataFrame) -> float:
    """How far two chaotic orbits can differ in a statistic by chance, to judge by the runs of the largest size."""
    largest = estimates.filter(pl.col("system_size") == pl.col("system_size").max())
    values = largest["value"].drop_nulls().to_numpy()
    if values.size < 2:
        return math.inf
    return float(4 / 3 * stats.t.isf(1e-5, values.size - 1) * math.sqrt(2) * values.std(ddof=1))
