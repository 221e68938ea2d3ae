"""What must hold of a stock for it to be large enough, and what one run says of that."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from experiments.statistics.averages import Series, tapered_mean
from experiments.statistics.behaviour import CV_FLOOR
from experiments.statistics.statistic import Kind, Statistic
from experiments.studies.study import Study
from experiments.verdict.records import Assessment
from experiments.verdict.scaling import STAYS
from experiments.verdict.tables import Targets

MEANS, ONE_STOCK, EXTINCTION, COLLAPSE = "means", "one_stock", "extinction", "collapse"
ONE_STOCK_RISK = 0.05


class Criterion(NamedTuple):
    """A gap in bands, which must be within ±1, or a share of the runs, which must be at most `allowed`."""

    name: str
    allowed: float | None = None
    is_among_means: bool = False
    doubt: float = 0.0  # numerical error and the like, in bands
    is_hopeless: bool = False  # more fish will not meet it
    lacked: str | None = None  # it is the share of the surviving runs that lack this statistic


def lacking(statistic: str) -> str:
    """Return the name of the criterion that few runs lack a statistic."""
    return f"{statistic}_lacking"


class Judged(NamedTuple):
    statistic: Statistic
    limit: float
    band: float


class Loss(NamedTuple):
    """How one run fared. A stock is established once it has reached the limit's long-run mean."""

    is_early: float  # 1 if it was lost before that
    is_late: float
    early_time: float  # until it was lost or established
    late_time: float  # for which it then lived


def follows_path(study: Study, has_own_limit: bool) -> bool:
    """Whether one stock is held to the limit's path, and not to its statistics."""
    return has_own_limit and not study.chaotic and study.cycle_length() is None


class Gauge:
    """Measures runs. It travels to the workers.

    Args:
        study: the scenario and its limit.
        held_to: the statistics.
        assessment: of the ladder's runs. It has each statistic's limit and band, and the numerical errors.
        tolerance: as a share.
        collapse: the share of the limit's long-run mean below which a stock has collapsed, if the user has one.

    Attributes:
        columns: the names of what `measure` returns: each criterion's value, then each field of each event's `Loss`.
    """

    def __init__(
        self, study: Study, held_to: Targets, assessment: Assessment, tolerance: float, collapse: float | None
    ) -> None:
        self.study = study
        self.tolerance = tolerance
        self.collapse = collapse
        self.has_own_limit = not held_to.is_users_series
        largest = assessment.statistics.filter("sets_verdict", system_size=assessment.sizes["system_size"][-1])
        rows = {row["name"]: row for row in largest.drop_nulls("band").rows(named=True)}
        statistics = (target.statistic for target in held_to.each if target.statistic.name in rows)
        self._judged = [Judged(each, rows[each.name]["limit"], rows[each.name]["band"]) for each in statistics]
        self.follows_path = follows_path(study, self.has_own_limit)
        self._level = tapered_mean(study.settled(study.limit, study.abundance))
        self.thresholds = {EXTINCTION: 0.0} if study.persists and study.can_die_out else {}
        if collapse and study.persists:
            self.thresholds[COLLAPSE] = collapse * self._level
        gaps = [self._gap_criterion(each, rows[each.statistic.name], assessment) for each in self._judged]
        self.criteria = [*gaps, *self._share_criteria(gaps)]
        losses = (f"{event} {field}" for event in self.thresholds for field in Loss._fields)
        self.columns = [*(criterion.name for criterion in self.criteria), *losses]

    def _gap_criterion(self, judged: Judged, row: dict[str, Any], assessment: Assessment) -> Criterion:
        name = judged.statistic.name
        errors = assessment.numerical_error.filter(name=name).with_columns(pl.col("error").fill_null(math.inf))
        # That of the limit, and the largest of the engines'.
        error = errors.group_by(pl.col("source") == "limit").agg(pl.max("error"))["error"].to_numpy().sum()
        if self.study.chaotic:
            error += 2 * (row["scatter"] or 0)
        is_noise = judged.statistic.kind is Kind.CV and abs(judged.limit) < CV_FLOOR
        stays = row["outcome"] == "differs" and STAYS in assessment.scaling.filter(name=name)["gap"]
        return Criterion(name, None, not is_noise, float(error) / judged.band, stays or error >= judged.band)

    def _share_criteria(self, gaps: list[Criterion]) -> list[Criterion]:
        shares = [Criterion(lacking(each.name), self.tolerance, lacked=each.name) for each in gaps]
        if self.study.persists:
            decisive = [each for each in gaps if each.is_among_means or not self.follows_path]
            doubt = max((each.doubt for each in decisive), default=0.0)
            shares.append(
                Criterion(ONE_STOCK, ONE_STOCK_RISK, False, doubt, any(each.is_hopeless for each in decisive))
            )
        for event in self.thresholds:
            in_limit = self._loss(self.study.limit, event)
            shares.append(Criterion(event, self.tolerance, is_hopeless=bool(in_limit.is_early or in_limit.is_late)))
        return shares

    def measure(self, run: pl.DataFrame, own_limit: pl.DataFrame | None = None) -> list[float]:
        """NaN where the run says nothing. With good and bad years, it is set beside its `own_limit`."""
        is_extinct = self.study.is_extinct(run)
        gaps = [self._gap(each, run, own_limit, is_extinct) for each in self._judged]
        values = gaps + [math.nan if is_extinct else float(math.isnan(gap)) for gap in gaps]
        if self.study.persists:
            values.append(float(is_extinct or not self._keeps_close(run, own_limit, gaps)))
        losses = [self._loss(run, event) for event in self.thresholds]
        return [
            *values,
            *(loss.is_early + loss.is_late for loss in losses),
            *(field for loss in losses for field in loss),
        ]

    def _gap(self, judged: Judged, run: pl.DataFrame, own_limit: pl.DataFrame | None, is_extinct: bool) -> float:
        statistic = judged.statistic
        value = None if is_extinct and statistic.over_survivors else statistic.measure(run).value
        limit = judged.limit if own_limit is None else statistic.measure(own_limit).value
        return math.nan if value is None or limit is None else (value - limit) / judged.band

    def _keeps_close(self, run: pl.DataFrame, own_limit: pl.DataFrame | None, gaps: list[float]) -> bool:
        """A cycle drifts out of phase, so then its statistics stand for its path."""
        if not self.follows_path:
            return all(abs(gap) <= 1 for gap in gaps)
        path = self._path if own_limit is None else self.study.settled(own_limit, self.study.number)
        changes = (gap for each, gap in zip(self._judged, gaps, strict=True) if each.statistic.kind is Kind.CHANGE)
        strays = np.abs(self.study.settled(run, self.study.number) - path) > self.tolerance * path * (1 + 1e-12)
        return not strays.any() and all(abs(gap) <= 1 for gap in changes)

    @cached_property
    def _path(self) -> Series:
        return self.study.settled(self.study.limit, self.study.number)

    def _loss(self, run: pl.DataFrame, event: str) -> Loss:
        """A loss is dated halfway between two rows."""
        numbers = run.select(self.study.abundance).to_series().to_numpy()
        interval = self.study.scenario.output_interval
        is_lost = numbers < self.thresholds[event] if event == COLLAPSE else _is_0_from_then_on(numbers)
        reached = np.flatnonzero(numbers >= self._level * (1 - 1e-3))
        if not reached.size:
            gone = np.flatnonzero(_is_0_from_then_on(numbers))
            return Loss(
                float(is_lost[-1]), 0.0, interval * (max(gone[0] - 0.5, 0) if gone.size else numbers.size - 1), 0.0
            )
        lost = np.flatnonzero(is_lost[reached[0] :])
        lived = lost[0] - 0.5 if lost.size else numbers.size - 1 - reached[0]
        return Loss(0.0, float(lost.size > 0), interval * float(reached[0]), interval * float(lived))


def _is_0_from_then_on(numbers: Series) -> Series:
    return numbers[::-1].cumsum()[::-1] == 0
