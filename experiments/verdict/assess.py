"""From finished runs to the verdict, its tables and its words."""

import polars as pl

from experiments.studies.study import Study
from experiments.verdict import equivalence as rules
from experiments.verdict import tables, years
from experiments.verdict.explain import Explainer
from experiments.verdict.noise_cycle import noise_cycle_table
from experiments.verdict.records import FAILURES, Assessment, Evidence, Tables
from experiments.verdict.scaling import scaling_table
from experiments.verdict.tables import Targets
from fishabm.support.errors import InputError, suggest


def assess(study: Study, evidence: Evidence, tolerance: float, held_to: Targets | None = None) -> Assessment:
    """Judge the runs. By default they are held to the study's limit."""
    held_to = held_to or tables.targets_of(study)
    targets = [target._replace(statistic=study.as_judged(target.statistic)) for target in held_to.each]
    estimates = tables.estimates_table(study, targets, evidence.runs)
    if evidence.limits:
        targets, estimates = years.paired(study, targets, estimates, evidence.limits)
    refinements = {} if evidence.finer_limit is None else {"limit": (study.limit, evidence.finer_limit)}
    refinements |= evidence.step_probes
    errors = tables.numerical_error_table(study, targets, refinements, estimates, tolerance)
    statistics = tables.statistics_table(study, targets, list(evidence.runs), estimates, errors, tolerance)
    extinction = tables.extinction_table(study, evidence.runs, tolerance, evidence.failures)
    sizes = tables.sizes_table(statistics, extinction, study.usual_density)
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
    return Assessment(
        **vars(found),
        verdict=outcomes[max(outcomes)],
        holds_from=first,
        largest_differing=differing,
        summary=words.summary(first, differing),
        findings=(
            *study.remarks(),
            *years.findings_on(study, found.equal_noise),
            *study.in_own_terms(outcomes, first),
            *words.findings(),
            *held_to.findings,
        ),
        warnings=tuple(words.warnings()),
    )
