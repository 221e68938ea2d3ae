"""Good and bad years. Each run is set beside the limit that met the same years, so only demographic noise is judged."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl
from scipy import stats

from experiments.statistics.averages import Series
from experiments.statistics.period import Measure
from experiments.statistics.statistic import Kind
from experiments.studies.study import Study
from experiments.verdict.equivalence import CONFIDENCE
from experiments.verdict.records import Evidence
from experiments.verdict.tables import Target
from fishabm.support.words import count_text, listed, rounded, size_text

EQUAL_NOISE = pl.Schema({"name": pl.String} | dict.fromkeys(("system_size", "low", "high", "animals"), pl.Float64))
# Demographic noise is measured where it is this share of a column: clear of numerical error, and still in proportion
# to Ω^(−1/2).
FAINTEST, STRONGEST = 0.002, 0.15
MOST_NAMED = 4


def count_over_years(study: Study, limits: Mapping[int, pl.DataFrame]) -> None:
    """Let a size count the animals of an average sequence of years, and not those of the first."""
    if limits:
        study.usual_densities = np.mean([study.densities_in(limit) for limit in limits.values()], axis=0).tolist()


def paired(
    study: Study, targets: list[Target], estimates: pl.DataFrame, limits: Mapping[int, pl.DataFrame]
) -> tuple[list[Target], pl.DataFrame]:
    """Each target becomes its mean over the limits. Each estimate becomes that, plus its gap from its own limit."""
    new_targets = []
    shifts: list[tuple[str, int, float]] = []
    for target in targets:
        found = {seed: study.measure(target.statistic, limit).value for seed, limit in limits.items()}
        values = {seed: value for seed, value in found.items() if value is not None}
        if len(values) < len(found):
            new_targets.append(target._replace(limit=Measure(None, target.limit.reason or "some years have none")))
            continue
        mean = float(np.mean(list(values.values())))
        new_targets.append(target._replace(limit=Measure(mean)))
        shifts += [(target.statistic.name, seed, mean - value) for seed, value in values.items()]
    by_run = pl.DataFrame(shifts, {"name": pl.String, "seed": pl.Int64, "shift": pl.Float64}, orient="row")
    joined = estimates.join(by_run, on=["name", "seed"], how="left", maintain_order="left")
    return new_targets, joined.with_columns(pl.col("value") + pl.col("shift").fill_null(0)).drop("shift")


def equal_noise_table(study: Study, evidence: Evidence) -> pl.DataFrame:
    """For each column, the size at which its demographic variance D/Ω equals the variance V between years: Ω = D/V."""
    means = [each for each in study.statistics() if each.kind is Kind.MEAN] if evidence.limits else []
    rows = []
    for statistic in means:
        paths = {seed: study.settled(limit, statistic.values) for seed, limit in evidence.limits.items()}
        between = _variances(np.array(list(paths.values())))
        level = math.sqrt(np.square(list(paths.values())).mean())
        within = np.concatenate([[], *_demographic(study, statistic.values, evidence, paths, level)])
        if within.size > 1 and between.mean() > (1e-6 * level) ** 2:
            size = within.mean() / between.mean()
            error = math.hypot(*(stats.sem(each) / each.mean() for each in (within, between)))
            factor = math.exp(stats.t.ppf((1 + CONFIDENCE) / 2, min(within.size, between.size) - 1) * error)
            sizes = (rounded(each) for each in (size, size / factor, size * factor))
            rows.append((statistic.columns[0], *sizes, size * study.density))
    return pl.DataFrame(rows, EQUAL_NOISE, orient="row")


def _demographic(
    study: Study, values: pl.Expr, evidence: Evidence, paths: Mapping[int, Series], level: float
) -> Iterator[Series]:
    """Each run's estimate of D, at the sizes that serve for it, or else at the nearest that has no extinction."""
    found = []
    for group, by_seed in evidence.runs.items():
        if group.sets_verdict and not any(map(study.is_extinct, by_seed.values())):
            variances = _variances(
                np.array([study.settled(run, values) - paths[seed] for seed, run in by_seed.items()])
            )
            if variances.mean() > 0:
                share = math.sqrt(variances.mean()) / level
                found.append((max(FAINTEST / share, share / STRONGEST, 1), group.system_size * variances))
    nearest = min((distance for distance, _ in found), default=1)
    yield from (estimates for distance, estimates in found if distance == nearest)


def _variances(paths: Series) -> Series:
    """Each path's estimate of the variance between paths, averaged over time."""
    return np.square(paths - paths.mean(axis=0)).mean(axis=1) * len(paths) / (len(paths) - 1)


def findings_on(study: Study, equal_noise: pl.DataFrame) -> Iterator[str]:
    if study.has_years:
        yield "Each run is set beside the limit of the same good and bad years, so only demographic noise is judged."
    if equal_noise.height:
        sizes = [
            f"Ω = {size_text(size)} for {name} (95% interval {size_text(low)} to {size_text(high)}; about "
            f"{count_text(animals)} {study.unit})"
            for name, size, low, high, animals in equal_noise.head(MOST_NAMED).rows()
        ]
        yield f"Demographic noise equals that of the years at {listed(sizes)}. In larger stocks the years matter more."
