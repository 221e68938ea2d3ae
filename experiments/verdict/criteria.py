"""What must hold of a stock for it to be large enough, and what one run says of that."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from experiments.statistics.behaviour import CV_FLOOR, Column, column_of
from experiments.statistics.statistic import Kind, Statistic
from experiments.studies.study import Study
from experiments.verdict.collapse import Collapse
from experiments.verdict.losses import COLLAPSE, EXTINCTION, Loss, Losses
from experiments.verdict.records import Assessment
from experiments.verdict.scaling import STAYS
from experiments.verdict.tables import Targets

MEANS, ONE_STOCK = "means", "one_stock"
STRAY, WORST = "how far it strays", "in what"  # of a single run
LOST_AT = {EXTINCTION: "the row of its extinction", COLLAPSE: "the row of its collapse"}
ONE_STOCK_RISK = 0.05
SAFE_COUNT = 4  # animals at the limit's lowest: a first guess of what it takes not to lose them all


class Criterion(NamedTuple):
    """A gap in bands, which must be within ±1, or a share of the runs, which must be at most `allowed`."""

    name: str
    allowed: float | None = None
    is_among_means: bool = False
    doubt: float = 0.0  # numerical error and the like, in bands
    is_hopeless: bool = False  # more fish will not meet it
    lacked: str | None = None  # it is the share of the surviving runs that lack this statistic
    is_loss: bool = False  # it is the share that die out, collapse, or lose a label
    guess: float = 0.0  # a size below which it can hardly hold
    is_one_sided: bool = False  # its gap fails only above +1
    has_tail: bool = False  # stocks that die out count in its gap, which so falls steeply and then slowly
    urgency: float = 1.0  # its part of the search, beside the others of its kind
    may_jump: bool = False  # with the size, as the risk of a collapse does where the founders pass its threshold


def lacking(statistic: str) -> str:
    """Return the name of the criterion that few runs lack a statistic."""
    return f"{statistic}_lacking"


def lost(labels: Sequence[str]) -> str:
    """Return the name of the criterion that few runs lose all of these labels for good."""
    return f"{'_and_'.join(labels)}_lost"


class Judged(NamedTuple):
    statistic: Statistic
    limit: float
    band: float


def follows_path(study: Study, has_own_limit: bool) -> bool:
    """Whether one stock is held to the limit's path, and not to its statistics. A cycle drifts out of phase."""
    return has_own_limit and not study.chaotic and study.cycle_length() is None


def _gap_stays(row: dict[str, Any], assessment: Assessment) -> bool:
    """Whether a statistic differs at the largest size, by a gap that more fish do not close."""
    return row["outcome"] == "differs" and STAYS in assessment.scaling.filter(name=row["name"])["gap"]


def _doubt_of_path(error: float) -> float:
    """Return by how much of a band a numerical error can narrow the band that a stock's path must keep within.

    A shift e brings one edge nearer and takes the other farther. With edges z standard deviations away, the risk of
    crossing either grows by cosh(z² e), as if both were nearer by ln cosh(z² e)/z². A quarter of e allows for skew.
    """
    steepness = 12  # z², for some hundred independent rows. With fewer it is less
    return min(math.log(math.cosh(steepness * min(error, 1))) / steepness + error / 4, error)


class AnyGauge:
    """Measures runs for a search. It travels to the workers.

    Attributes:
        criteria: what must hold of a large enough stock.
        columns: the names of what `measure` returns. Each criterion is among them.
        carriers: as a `Tally` takes them.
    """

    study: Study
    criteria: list[Criterion]
    columns: list[str]
    carriers: Mapping[str, Sequence[str]] = {}

    def measure(
        self,
        run: pl.DataFrame,
        system_size: float,
        own_limit: pl.DataFrame | None = None,
        last_labels: Mapping[str, float] = {},
    ) -> list[float]:
        """Return a value for each of the `columns`, or NaN where the run says nothing.

        Args:
            run: its table.
            system_size: at which it was made.
            own_limit: with good and bad years, the limit that met the same.
            last_labels: how many fish have each label at its end, if that is known.
        """
        raise NotImplementedError


class Gauge(AnyGauge):
    """Measures how well runs agree with their limit.

    Args:
        study: the scenario and its limit.
        held_to: the statistics.
        assessment: of the ladder's runs. It has each statistic's limit and band, and the numerical errors.
        tolerance: as a share.
        collapse: what counts as one, if the user has said.
        labels: the sets of them that could be lost for good, each with its lowest density in the limit.
        limits: with good and bad years, that of each of many.

    Attributes:
        columns: the names of what `measure` returns: each criterion's value, how far the run strays and in which of
            the `demands`, and for each event the fields of its `Loss`, and the row at which that came.
        events: the ways in which a run can be lost. Those that are `sized` are criteria too.
        demands: the columns and statistics in which a single stock must keep close.
    """

    def __init__(
        self,
        study: Study,
        held_to: Targets,
        assessment: Assessment,
        tolerance: float,
        collapse: Collapse | None = None,
        labels: Mapping[tuple[str, ...], float] = {},
        limits: Collection[pl.DataFrame] = (),
    ) -> None:
        self.study = study
        self.tolerance = tolerance
        self.collapse = collapse
        self.labels = labels
        self.has_own_limit = not held_to.is_users_series
        self.follows_path = follows_path(study, self.has_own_limit)
        largest = assessment.statistics.filter("sets_verdict", system_size=assessment.sizes["system_size"][-1])
        rows = {row["name"]: row for row in largest.drop_nulls("band").rows(named=True)}
        statistics = [each.statistic for each in held_to.each if each.statistic.name in rows]
        statistics = [each for each in statistics if each.binds or _gap_stays(rows[each.name], assessment)]
        self.judged = [Judged(each, rows[each.name]["limit"], rows[each.name]["band"]) for each in statistics]
        self.paths = dict(self._paths()) if self.follows_path else {}
        held = (each.statistic for each in self.judged if not self.paths or each.statistic.kind is Kind.CHANGE)
        self.demands = [*self.paths, *(each.name for each in held)]
        amounts = column_of(study.limit, study.abundance)
        self.lowest = float(amounts[amounts > 0].min(initial=math.inf))
        self.losses = Losses(study, collapse)
        self.sized = [event for event in self.losses.events if event == COLLAPSE or amounts[-1] > 0]
        gaps = [self._gap_criterion(each, rows[each.statistic.name], assessment) for each in self.judged]
        self.criteria = [*gaps, *self._share_criteria(gaps, amounts[-1] > 0 or study.persists, limits)]
        losses = (f"{event} {field}" for event in self.losses.events for field in Loss._fields)
        self.columns = [*(criterion.name for criterion in self.criteria), STRAY, WORST, *losses, *LOST_AT.values()]

    def _paths(self) -> Iterator[tuple[str, pl.Expr]]:
        """Yield each judged column. An error has no meaning as a share of 0, unless the user insists."""
        for statistic, *_ in self.judged:
            values = statistic.values
            column = Column(self.study, values)
            is_fit = column.window.any() and (self.study.is_named(values) or not column.touches_zero)
            if statistic.kind in (Kind.MEAN, Kind.CV) and is_fit:
                yield statistic.columns[0] if len(statistic.columns) == 1 else "number", values

    def _gap_criterion(self, judged: Judged, row: dict[str, Any], assessment: Assessment) -> Criterion:
        name = judged.statistic.name
        errors = assessment.numerical_error.filter(name=name).with_columns(pl.col("error").fill_null(math.inf))
        # That of the limit, and the largest of the engines'.
        error = errors.group_by(pl.col("source") == "limit").agg(pl.max("error"))["error"].to_numpy().sum()
        if self.study.chaotic:
            error += 2 * (row["scatter"] or 0)
        is_noise = judged.statistic.kind is Kind.CV and abs(judged.limit) < CV_FLOOR
        is_hopeless = _gap_stays(row, assessment) or error >= judged.band
        return Criterion(name, None, not is_noise, float(error) / judged.band, is_hopeless)

    def _share_criteria(
        self, gaps: list[Criterion], has_stock: bool, limits: Collection[pl.DataFrame]
    ) -> Iterator[Criterion]:
        yield from (Criterion(lacking(each.name), self.tolerance, lacked=each.name) for each in gaps)
        if has_stock:
            decisive = [each for each in gaps if each.is_among_means or not self.follows_path]
            doubt = max((each.doubt for each in decisive), default=0.0)
            doubt = _doubt_of_path(doubt) if self.demands == list(self.paths) else doubt
            yield Criterion(ONE_STOCK, ONE_STOCK_RISK, False, doubt, any(each.is_hopeless for each in decisive))
        for event in self.sized:
            losses = [self.losses.of(limit, math.inf, event) for limit in limits or [self.study.limit]]
            in_limit = np.mean([loss.is_early + loss.is_late for loss in losses])
            is_hopeless = bool(in_limit >= self.tolerance) or self.study.is_on_the_brink
            risk = Criterion(
                event, self.tolerance, is_hopeless=is_hopeless, is_loss=True, guess=SAFE_COUNT / self.lowest
            )
            if total := self.losses.total_for(event):
                risk = risk._replace(guess=total.sizes_at_threshold(self.study)[1], may_jump=True)
            yield risk
        for names, lowest in self.labels.items():
            yield Criterion(lost(names), self.tolerance, is_loss=True, guess=SAFE_COUNT / lowest)

    def measure(
        self,
        run: pl.DataFrame,
        system_size: float,
        own_limit: pl.DataFrame | None = None,
        last_labels: Mapping[str, float] = {},
    ) -> list[float]:
        is_extinct = self.study.is_extinct(run)
        gaps = {each.statistic.name: self._gap(each, run, own_limit, is_extinct) for each in self.judged}
        found = gaps | {lacking(name): math.nan if is_extinct else math.isnan(gap) for name, gap in gaps.items()}
        is_gone = {
            lost(names): is_extinct or not any(map(last_labels.get, names)) for names in self.labels if last_labels
        }
        strays = [math.inf] if is_extinct or any(is_gone.values()) else self._strays(run, own_limit, gaps)
        found |= is_gone | {ONE_STOCK: max(strays) > 1, STRAY: max(strays), WORST: float(np.argmax(strays))}
        for event in self.losses.events:
            loss = self.losses.of(run, system_size, event)
            found[event] = loss.is_early + loss.is_late
            found[LOST_AT[event]] = self.losses.row_of(loss, event, is_extinct)
            found |= {f"{event} {field}": value for field, value in loss._asdict().items()}
        return [float(found.get(column, math.nan)) for column in self.columns]

    def _gap(self, judged: Judged, run: pl.DataFrame, own_limit: pl.DataFrame | None, is_extinct: bool) -> float:
        statistic = judged.statistic
        value = None if is_extinct and statistic.over_survivors else statistic.measure(run).value
        limit = judged.limit if own_limit is None else statistic.measure(own_limit).value
        return math.nan if value is None or limit is None else (value - limit) / judged.band

    def _strays(self, run: pl.DataFrame, own_limit: pl.DataFrame | None, gaps: dict[str, float]) -> list[float]:
        """Return the run's worst deviation in each of the `demands`, in bands."""
        limit = self.study.limit if own_limit is None else own_limit
        strays = []
        for values in self.paths.values():
            path = self.study.settled(limit, values)
            errors = (self.study.settled(run, values) - path) / np.where(path == 0, math.inf, path)
            strays.append(np.abs(errors).max() / self.tolerance * (1 - 1e-12))  # the band's very edge is within it
        strays += [abs(gaps[name]) for name in self.demands[len(self.paths) :]]
        return [math.inf if math.isnan(each) else each for each in strays] or [0.0]
