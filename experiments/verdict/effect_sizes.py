"""From how many fish does an effect show? The three criteria of each, and what one pair of stocks says of them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.statistics.crossing import UNKNOWN
from experiments.statistics.statistic import Statistic
from experiments.studies.contrast import SETTINGS, ContrastStudy
from experiments.verdict.collapse import Collapse
from experiments.verdict.criteria import ONE_STOCK_RISK, AnyGauge, Criterion, lacking
from experiments.verdict.losses import EXTINCTION, Losses
from experiments.verdict.needed import NEEDED, crossing_with_doubt, gaps_table, row_of
from experiments.verdict.records import Assessment, sized_effects
from experiments.verdict.tables import Targets
from experiments.verdict.tally import Tally

SIGN, EFFECT, PAIRS = "sign", "effect", "pairs"
# Shares of the search. The size of an effect takes by far the most runs to pin down, and is the least often asked for.
URGENCY = {SIGN: 1.0, EFFECT: 0.7, PAIRS: 1.5}
TOO_ROUGH = "the numerical error is too large to tell"
TOO_FEW_PAIRS = "too few pairs were run to tell"
YEARS_REVERSE_IT = "good and bad years reverse the effect too often, even in the limit"


def row_name(statistic: str, claim: str) -> str:
    """Return the name of a row of `needed`, for one of `SIGN`, `EFFECT` and `PAIRS`."""
    return f"{statistic}_{claim}"


class Sized(NamedTuple):
    """An effect that the limit clearly has."""

    statistic: Statistic
    limit: float


class EffectGauge(AnyGauge):
    """Measures pairs of stocks. Its arguments are those of `Gauge`, with a `collapse` for each setting.

    A pair whose effect is x times the limit's has the gap 1 − x for the sign, which fails above 1, and the gap
    (x − 1)/tolerance for the size of the effect.
    """

    study: ContrastStudy

    def __init__(
        self,
        study: ContrastStudy,
        held_to: Targets,
        assessment: Assessment,
        tolerance: float,
        collapse: Sequence[Collapse | None] = (None, None),
        labels: Mapping[tuple[str, ...], float] = {},
        limits: Collection[pl.DataFrame] = (),
    ) -> None:
        self.study = study
        self.tolerance = tolerance
        self.losses = [Losses(side, own) for side, own in zip(study.sides, collapse, strict=True)]
        effects = dict(sized_effects(assessment.effects).select("name", "effect").rows())
        statistics = (each.statistic for each in held_to.each)
        self.sized = [Sized(each, effects[each.name]) for each in statistics if each.name in effects]
        self.criteria = [each for sized in self.sized for each in self._criteria(sized, assessment, limits)]
        shares = [EXTINCTION, *(lacking(each.statistic.name) for each in self.sized)]
        self.carriers = {
            row_name(each.name, claim): [
                row_name(each.name, SETTINGS[at]) for at in study.made_by_survivors(each, share)
            ]
            for each, _ in self.sized
            for claim, share in ((SIGN, 1 / 2), (EFFECT, tolerance / 2))
        }
        amounts = dict.fromkeys(chain(*self.carriers.values()))
        self.columns = [*(criterion.name for criterion in self.criteria), *shares, *amounts]

    def _criteria(self, sized: Sized, assessment: Assessment, limits: Collection[pl.DataFrame]) -> Iterator[Criterion]:
        """Each doubt is a share of the limit's effect. That of the limit itself cannot change what sign fish show."""
        name = sized.statistic.name
        errors = assessment.numerical_error.filter(name=name).with_columns(pl.col("error").fill_null(math.inf))
        of_limit, of_engines = (
            errors.filter((pl.col("source") == "limit") == is_limit)["error"].to_numpy().max(initial=0)
            / abs(sized.limit)
            for is_limit in (True, False)
        )
        if self.study.chaotic:
            of_limit += 2 * (assessment.statistics.filter(name=name)["scatter"][-1] or 0) / abs(sized.limit)
        shares = np.array([sized.statistic.measure(pair).value for pair in limits], dtype=float) / sized.limit
        of_years = 2 * float(shares.std(ddof=1)) / math.sqrt(shares.size) if shares.size > 1 else 0.0
        doubts = {
            SIGN: of_engines + of_years,
            EFFECT: (of_limit + of_engines) / self.tolerance + of_years,
            PAIRS: of_engines,
        }
        is_reversed = bool(shares.size and np.mean(shares <= 0) > ONE_STOCK_RISK)
        for claim, doubt in doubts.items():
            yield Criterion(
                row_name(name, claim),
                allowed=ONE_STOCK_RISK if claim == PAIRS else None,
                doubt=doubt,
                is_hopeless=doubt >= 1 or (claim == PAIRS and is_reversed),
                is_one_sided=claim == SIGN,
                has_tail=claim == EFFECT,
                urgency=URGENCY[claim],
            )

    def measure(
        self,
        run: pl.DataFrame,
        system_size: float,
        own_limit: pl.DataFrame | None = None,
        last_labels: Mapping[str, float] = {},
    ) -> list[float]:
        is_extinct = self.study.is_extinct(run)
        found: dict[str, float] = {EXTINCTION: is_extinct}
        for statistic, limit in self.sized:
            effect = self.study.measure(statistic, run, is_extinct).value
            found[row_name(statistic.name, PAIRS)] = effect is None or effect * limit <= 0
            found[lacking(statistic.name)] = effect is None
            if self.carriers[row_name(statistic.name, EFFECT)]:
                for setting, (value, _) in zip(SETTINGS, self.study.values_in(statistic.name, run), strict=True):
                    found[row_name(statistic.name, setting)] = (value or 0.0) / abs(limit)
            own = limit if own_limit is None else statistic.measure(own_limit).value
            if effect is not None and own is not None:
                found[row_name(statistic.name, SIGN)] = (own - effect) / limit
                found[row_name(statistic.name, EFFECT)] = (effect - own) / limit / self.tolerance
        return [float(found.get(column, math.nan)) for column in self.columns]


def effect_tables(gauge: EffectGauge, tally: Tally) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `needed` and `gaps`, with three rows of `needed` for each effect."""
    found = {each: UNKNOWN if each.is_hopeless else crossing_with_doubt(tally, each) for each in gauge.criteria}
    rows = []
    for criterion, crossing in found.items():
        row = row_of(gauge, tally, criterion, crossing)
        if criterion.is_hopeless:
            row["note"] = TOO_ROUGH if criterion.doubt >= 1 else YEARS_REVERSE_IT
        elif not (crossing.low or crossing.high):
            row["note"] = TOO_FEW_PAIRS
        rows.append(row)
    return pl.DataFrame(rows, NEEDED), gaps_table(tally, found)
