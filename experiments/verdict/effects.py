"""The verdict of a contrast: which effects the limit has, and whether the fish show their signs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import stats

from experiments.statistics.averages import Series
from experiments.statistics.statistic import Kind, Statistic
from experiments.studies.contrast import SETTING, SETTINGS, ContrastStudy
from experiments.verdict import effect_words as words
from experiments.verdict import equivalence as rules
from experiments.verdict import tables, years
from experiments.verdict.assess import Question
from experiments.verdict.collapse import Collapse, collapse_of
from experiments.verdict.effect_sizes import EffectGauge, effect_tables
from experiments.verdict.explain import failed_runs
from experiments.verdict.needed import GAPS, NEEDED
from experiments.verdict.noise_cycle import NOISE_CYCLE
from experiments.verdict.persistence import COHERENCE, PERSISTENCE
from experiments.verdict.records import (
    EFFECTS,
    FAILURES,
    Assessment,
    Brief,
    Evidence,
    Group,
    Sizing,
    Tables,
    sized_effects,
)
from experiments.verdict.risk import risk_table_of, risks_in_words
from experiments.verdict.scaling import SCALING
from experiments.verdict.tables import Target, Targets
from experiments.verdict.tally import FEWEST_CARRIERS, Tally

ROUNDING = 1e-6  # of a statistic: no solver of ours is asked for more
CLEAR = 3  # standard deviations, by which an effect must stand out from chaos, or from the luck of the years

WITHIN_ERROR = "the effect is within the limit's numerical error"
WITHIN_CHAOS = "the effect is within the scatter between chaotic orbits"
WITHIN_YEARS = "the effect is within the luck of the good and bad years that were drawn"
BOTH_STEADY = "both limits are steady"
BOTH_NOTHING = "it is next to 0 in both limits"


def assess_effects(study: ContrastStudy, evidence: Evidence, tolerance: float, held_to: Targets) -> Assessment:
    """Judge pairs of stocks. A statistic agrees if their mean effect is shown to have the sign of the limit's."""
    targets = [target._replace(statistic=study.as_judged(target.statistic)) for target in held_to.each]
    years.count_over_years(study, evidence.limits)
    estimates = steadied = tables.estimates_table(study, targets, evidence.runs)
    assert evidence.finer_limit is not None
    refinements = {"limit": (study.limit, evidence.finer_limit), **evidence.step_probes}
    if evidence.limits:
        targets, steadied = years.paired(study, targets, estimates, evidence.limits)
    errors = tables.numerical_error_table(study, targets, refinements, steadied, tolerance)
    effects = pl.DataFrame([_effect_row(study, target, evidence, steadied) for target in targets], EFFECTS)
    signs = _Signs(study, evidence, estimates, steadied, errors, tolerance)
    rows = [
        group._asdict() | signs.row(target.statistic, effect, group)
        for target, effect in zip(targets, effects.rows(named=True), strict=True)
        for group in evidence.runs
    ]
    statistics = pl.DataFrame(rows, tables.STATISTICS)
    extinction = tables.extinction_table(study, evidence.runs, tolerance)
    found = Tables(
        effects=effects,
        statistics=statistics,
        extinction=extinction,
        estimates=estimates,
        sizes=tables.sizes_table(statistics, extinction, study.density),
        numerical_error=errors.filter(pl.col("name").is_in(sized_effects(effects)["name"].to_list())),
        scaling=pl.DataFrame(schema=SCALING),
        noise_cycle=pl.DataFrame(schema=NOISE_CYCLE),
        equal_noise=pl.DataFrame(schema=years.EQUAL_NOISE),
        failures=pl.DataFrame(schema=FAILURES),
        unjudged=held_to.unjudged,
        departures=held_to.departures,
    )
    return _with_verdict(found, study)


def _effect_row(study: ContrastStudy, target: Target, evidence: Evidence, estimates: pl.DataFrame) -> dict[str, Any]:
    """The limit's effect, and the reason if that is only described. With good and bad years it is a mean over many."""
    statistic, limit, _ = target
    name = statistic.name
    values = _values_of(study, name, evidence.limits.values() or [study.limit])
    before, after = (None if math.isnan(mean) else float(mean) for mean in values.mean(axis=0))
    row = {"name": name, "scenario": before, "versus": after, "effect": limit.value}
    if limit.value is None or before is None or after is None:
        return row | {"reason": statistic.why_described or f"none in the limit: {limit.reason}"}
    doubts = {
        WITHIN_ERROR: _numerical_error(study, name, evidence) + ROUNDING * max(abs(before), abs(after)),
        WITHIN_YEARS: CLEAR * _error_of_years(values),
        WITHIN_CHAOS: CLEAR * _scatter_at_largest(estimates.filter(name=name)) if study.chaotic else 0.0,
    }
    error = sum(doubts.values())
    reason = statistic.why_described
    if all(part and abs(value) < part.floor for part, value in zip(study.parts[name], (before, after), strict=True)):
        reason = reason or (BOTH_STEADY if statistic.kind is Kind.CV else BOTH_NOTHING)
    if abs(limit.value) <= error:
        reason = reason or max(doubts, key=lambda each: doubts[each])
    return row | {"error": error if math.isfinite(error) else None, "reason": reason or None}


def _values_of(study: ContrastStudy, name: str, pairs: Iterable[pl.DataFrame]) -> Series:
    """Return a statistic by [pair, setting], with NaN where it is missing."""
    return np.array([[each.value for each in study.values_in(name, pair)] for pair in pairs], dtype=float)


def _error_of_years(limits: Series) -> float:
    """Return the standard error of the mean effect over some limits' values."""
    return float(stats.sem(limits[:, 1] - limits[:, 0])) if len(limits) > 1 else 0.0


def _numerical_error(study: ContrastStudy, name: str, evidence: Evidence) -> float:
    """Add up both limits' errors, each 4/3 of what halving its step changes. In chaos that gives another orbit."""
    assert evidence.finer_limit is not None
    error = 0.0
    solutions = study.values_in(name, study.limit), study.values_in(name, evidence.finer_limit)
    for side, coarse, fine in zip(study.sides, *solutions, strict=True):
        if coarse.value is None or fine.value is None:
            return math.inf
        if not side.chaotic:
            error += 4 / 3 * abs(coarse.value - fine.value)
    return error


def _scatter_at_largest(estimates: pl.DataFrame) -> float:
    values = estimates.filter(pl.col("system_size") == pl.col("system_size").max())["value"].drop_nulls().to_numpy()
    return float(values.std(ddof=1)) if values.size > 1 else math.inf


class _Signs(NamedTuple):
    """Judges the sign of each mean effect at each size."""

    study: ContrastStudy
    evidence: Evidence
    estimates: pl.DataFrame  # the pairs' effects
    steadied: pl.DataFrame  # the same, without the luck of each pair's good and bad years
    errors: pl.DataFrame
    tolerance: float

    def row(self, statistic: Statistic, effect: dict[str, Any], group: Group) -> dict[str, Any]:
        """Return a row of `statistics`, from one of `effects`."""
        name, limit = statistic.name, effect["effect"]
        own = {"name": name, "system_size": group.system_size}
        values = self.steadied.filter(**own)["value"]
        lacking = values.null_count()
        row = {"name": name, "limit": limit, "runs": values.len() - lacking, "over_survivors": statistic.over_survivors}
        is_unsure = self._rests_on_few_survivors(statistic, group)
        interval = None if is_unsure else self._interval(name, values)
        row |= interval._asdict() if interval else {}
        if effect["reason"]:
            return row | {"outcome": rules.DESCRIBED, "reason": effect["reason"]}
        error = self.errors.filter(name=name, source=group.engine)["error"].fill_null(math.inf).sum()
        outcome = rules.judge_sign(interval, limit, float(error))
        reasons = {
            tables.NUMERICAL: outcome != rules.judge_sign(interval, limit),
            tables.FEW_SURVIVORS: is_unsure,
            f"none in {lacking} of {values.len()} pairs": lacking,
            "every pair is a tie": not interval,
        }
        showing = (self.estimates.filter(**own)["value"] * limit > 0).sum() / values.len()
        reason = next((words for words, applies in reasons.items() if applies), None)
        return row | {
            "band": self.tolerance * abs(limit),
            "share_within": showing,
            "outcome": outcome,
            "reason": reason,
        }

    def _interval(self, name: str, values: pl.Series) -> rules.Interval | None:
        """There is none if most pairs lack a value, or all are ties. It is no surer than the mean over the years."""
        known = values.drop_nulls().to_list()
        interval = rules.mean_interval(known) if any(known) and len(known) >= values.null_count() else None
        if interval is None or not self.evidence.limits:
            return interval
        limits = _values_of(self.study, name, self.evidence.limits.values())
        of_years = np.nan_to_num(rules.half_width(_error_of_years(limits) * len(limits) ** 0.5, len(limits)))
        reach = math.hypot(interval.high - interval.estimate, of_years)
        return interval._replace(low=interval.estimate - reach, high=interval.estimate + reach)

    def _rests_on_few_survivors(self, statistic: Statistic, group: Group) -> bool:
        places = self.study.made_by_survivors(statistic, 1 / 2)
        values = _values_of(self.study, statistic.name, self.evidence.runs[group].values()) if places else np.empty(0)
        return any(rules.rests_on_few_survivors(values[:, place].tolist(), FEWEST_CARRIERS) for place in places)


def _with_verdict(found: Tables, study: ContrastStudy) -> Assessment:
    outcomes = dict(found.sizes.select("system_size", "outcome").rows())
    headline = words.headline(study, found)
    described = tuple(words.described(study, found.effects))
    rows, headings = words.table_of_outcomes(study, found)
    return Assessment(
        **vars(found),
        verdict=outcomes[max(outcomes)],
        holds_from=rules.holds_from(outcomes),
        largest_differing=max((size for size, each in outcomes.items() if each == rules.DIFFERS), default=None),
        summary=headline,
        findings=(
            *words.effects_in_the_limit(study, found.effects),
            *described,
            *words.reversals(study, found),
            *study.remarks(),
        ),
        warnings=(*study.warnings(), *words.numerical_warnings(study, found)),
        _brief=Brief(
            headline,
            rows,
            headings=headings,
            remarks=(*words.reversals(study, found), *described, *study.remarks()),
            counts_founders=study.counts_founders,
            densities=study.usual_densities,
        ),
    )


def _collapses_of(study: ContrastStudy, asked: float | Mapping[str, float] | None) -> list[Collapse | None]:
    """A share is of each setting's own usual stock."""
    return [collapse_of(side, asked) for side in study.sides]


def _risks(gauge: EffectGauge, evidence: Evidence, sizes: pl.Series) -> tuple[pl.DataFrame, list[str]]:
    """Return the risks in each setting, from the ladder's pairs: as a table with the column `setting`, and in words."""
    study = gauge.study
    risks, said = [], []
    for place, losses in enumerate(gauge.losses):
        runs = {
            group.system_size: [study.halves(pair)[place] for pair in by_seed.values()]
            for group, by_seed in evidence.runs.items()
        }
        risk = risk_table_of(losses, runs)
        said += [f"With {study.names[place]}: {each}" for each in risks_in_words(losses, risk, sizes)]
        risks.append(risk.with_columns(pl.lit(SETTINGS[place]).alias(SETTING)))
    return pl.concat(risks), said


def _concluded(
    found: Assessment, gauge: EffectGauge, tally: Tally, evidence: Evidence, budget: float | None, notes: Sequence[str]
) -> tuple[Assessment, Sizing]:
    """Add the sizes from which the effects show. The arguments are those of `assess.concluded`."""
    study = gauge.study
    needed, gaps = pl.DataFrame(schema=NEEDED), pl.DataFrame(schema=GAPS)
    answer = None
    brief = found._brief._replace(
        notes=(*words.doubts(study, found.effects, gauge.tolerance), study.held_equal(), study.assumed)
    )
    if budget and gauge.criteria:
        needed, gaps = effect_tables(gauge, tally)
        sized = words.SizedEffects(gauge, tally, found.effects, needed, budget)
        rows, headings = sized.table()
        brief = brief._replace(rows=rows, headings=headings, notes=(*sized.caveats(), *brief.notes))
        answer = " ".join([*sized.sentences(), *study.unequal(), *brief.notes])
        brief = brief._replace(notes=(f"Sizes are in {study.unit}, with 95% intervals in brackets.", *brief.notes))
    risk, risks = _risks(gauge, evidence, found.sizes["system_size"])
    failures = pl.DataFrame(evidence.failures, FAILURES, orient="row")
    assessment = replace(
        found,
        findings=(*found.findings, *risks, *brief.notes[bool(answer) :]),
        failures=failures,
        warnings=(*found.warnings, *failed_runs(failures)),
        _brief=brief._replace(notes=(*brief.notes, *risks)) if gauge.losses[0].collapse else brief,
    )
    lasting = {"persistence": pl.DataFrame(schema=PERSISTENCE), "coherence": pl.DataFrame(schema=COHERENCE)}
    return assessment, Sizing(answer=answer, needed=needed, gaps=gaps, risk=risk, **lasting)


EFFECTS_SHOW = Question(_collapses_of, assess_effects, EffectGauge, _concluded)
