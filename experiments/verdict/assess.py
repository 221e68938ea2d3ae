"""From finished runs to the verdict, its tables and its words."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from experiments.studies.study import Study
from experiments.verdict import equivalence as rules
from experiments.verdict import persistence, tables, years
from experiments.verdict.answer import Answer
from experiments.verdict.collapse import collapse_of
from experiments.verdict.criteria import AnyGauge, Gauge
from experiments.verdict.explain import Explainer, failed_runs, single_runs
from experiments.verdict.needed import GAPS, NEEDED, needed_tables
from experiments.verdict.noise_cycle import noise_cycle_table
from experiments.verdict.records import FAILURES, Assessment, Brief, Evidence, Sizing, Tables
from experiments.verdict.risk import risk_table, risks_in_words
from experiments.verdict.scaling import runs_fly_apart, scaling_table
from experiments.verdict.tables import Targets
from experiments.verdict.tally import Tally
from fishabm.support.errors import InputError, suggest


class Question(NamedTuple):
    """What is asked of the runs. Its steps take the arguments of `collapse_of`, `assess`, `Gauge` and `concluded`."""

    collapse_of: Callable[[Any, Any], Any]
    assess: Callable[[Any, Evidence, float, Targets], Assessment]
    gauge: Callable[..., AnyGauge]
    concluded: Callable[[Assessment, Any, Tally, Evidence, float | None, Sequence[str]], tuple[Assessment, Sizing]]


def assess(study: Study, evidence: Evidence, tolerance: float, held_to: Targets | None = None) -> Assessment:
    """Judge the runs. By default they are held to the study's limit."""
    held_to = held_to or tables.targets_of(study)
    targets = [target._replace(statistic=study.as_judged(target.statistic)) for target in held_to.each]
    years.count_over_years(study, evidence.limits)
    study.is_unstable = runs_fly_apart(study, evidence.runs)
    estimates = tables.estimates_table(study, targets, evidence.runs)
    if evidence.limits:
        targets, estimates = years.paired(study, targets, estimates, evidence.limits)
    refinements = {} if evidence.finer_limit is None else {"limit": (study.limit, evidence.finer_limit)}
    refinements |= evidence.step_probes
    errors = tables.numerical_error_table(study, targets, refinements, estimates, tolerance)
    statistics = tables.statistics_table(study, targets, list(evidence.runs), estimates, errors, tolerance)
    extinction = tables.extinction_table(study, evidence.runs, tolerance, evidence.failures)
    sizes = tables.sizes_table(statistics, extinction, study.density)
    found = Tables(
        statistics=statistics,
        extinction=extinction,
        estimates=estimates,
        sizes=sizes,
        scaling=scaling_table(statistics, study.kind_of),
        noise_cycle=noise_cycle_table(study, evidence.runs),
        numerical_error=errors,
        equal_noise=years.equal_noise_table(study, evidence),
        failures=pl.DataFrame(evidence.failures, FAILURES, orient="row"),
        unjudged=held_to.unjudged,
        departures=held_to.departures,
    )
    return _with_verdict(found, study, tolerance, held_to)


def require_judge(study: Study, held_to: Targets) -> None:
    """Raise `InputError` if `judge` has a name that chooses no statistic."""
    statistics = [*study.swept(), *(target.statistic for target in held_to.each)]
    known = {name for statistic in statistics for name in (statistic.name, *statistic.columns)}
    for name in study.judge or ():
        if name not in known:
            raise InputError(f"judge names no statistic or column {name!r}: {suggest(name, sorted(known))}")


def _with_verdict(found: Tables, study: Study, tolerance: float, held_to: Targets) -> Assessment:
    outcomes = dict(found.sizes.select("system_size", "outcome").rows())
    first = rules.holds_from(outcomes)
    differing = max((size for size, outcome in outcomes.items() if outcome == rules.DIFFERS), default=None)
    target = "your series" if held_to.is_users_series else "the deterministic limit"
    words = Explainer(study=study, tolerance=tolerance, target=target, **vars(found))
    remarks = [*study.meaning_of_extinct(), *study.remarks()]
    return Assessment(
        **vars(found),
        verdict=outcomes[max(outcomes)],
        holds_from=first,
        largest_differing=differing,
        summary=words.summary(first, differing),
        findings=(
            *remarks,
            *years.findings_on(study, found.equal_noise),
            *study.in_own_terms(outcomes, first),
            *words.findings(),
            *held_to.findings,
        ),
        warnings=(*study.warnings(), *words.warnings()),
        _brief=Brief(
            words.headline(),
            remarks=(*words.reasons(), *remarks),
            counts_founders=study.counts_founders,
            densities=study.usual_densities,
        ),
    )


def concluded(
    found: Assessment, gauge: Gauge, tally: Tally, evidence: Evidence, budget: float | None, notes: Sequence[str]
) -> tuple[Assessment, Sizing]:
    """Add all that the runs say of sizes. That changes the verdict's words, and none of its numbers.

    Args:
        found: the verdict.
        gauge: what was asked of each run.
        tally: what the ladder's runs and a search's have said.
        evidence: the ladder's runs, and all runs that failed.
        budget: of the search. It is 0 for a user's runs at several sizes, and None if no sizes are to be found.
        notes: on how the runs were read.
    """
    study = gauge.study
    needed, gaps = pl.DataFrame(schema=NEEDED), pl.DataFrame(schema=GAPS)
    risk = risk_table(gauge, tally, evidence.runs)
    risks = tuple(risks_in_words(gauge.losses, risk, found.sizes["system_size"]))
    sentences, findings, brief = None, [*single_runs(study, found), *risks], found._brief._replace(notes=risks)
    if budget is not None:
        needed, gaps = needed_tables(gauge, tally, bool(budget))
        answer = Answer(gauge, tally, needed, budget)
        sentences = answer.sentences() or None
        findings = [*answer.definitions(), *answer.findings(found.holds_from if budget else None)]
        assumed = [*answer.caveats(), *answer.definitions(), study.assumed]
        brief = brief._replace(rows=answer.table(), notes=list(filter(None, assumed)))
    lasting = persistence.persistence_table(gauge, tally), persistence.coherence_table(study, evidence.runs)
    failures = pl.DataFrame(evidence.failures, FAILURES, orient="row")
    assessment = replace(
        found,
        findings=(*found.findings, *findings, *persistence.findings_on(study, *lasting), *notes),
        failures=failures,
        warnings=(*found.warnings, *failed_runs(failures)),
        _brief=brief._replace(remarks=(*brief.remarks, *notes)),
    )
    return assessment, Sizing(
        answer=sentences, needed=needed, gaps=gaps, persistence=lasting[0], coherence=lasting[1], risk=risk
    )


RUNS_AGREE = Question(collapse_of, assess, Gauge, concluded)
