"""The main job, for any runs and any limit: plan, run, judge, search, and save."""

import json
import math
import shutil
from functools import partial
from pathlib import Path

from experiments.inputs.engines import OurEngines
from experiments.inputs.ladder import DEFAULT_SECONDS
from experiments.inputs.request import MOST_REPLICATES, Request
from experiments.inputs.source import Plan, Runner, Source
from experiments.results.result import VERDICT_FILE, Result
from experiments.running.folders import Record, claim
from experiments.running.progress import reporting, stage
from experiments.running.resuming import Layout, begun_in, job_of, resuming
from experiments.running.workers import keeping_processes, worker_pool
from experiments.studies.study import Study
from experiments.validation.searching import Searcher, tally_of
from experiments.verdict import equivalence as rules
from experiments.verdict import extinction
from experiments.verdict.records import Assessment, Evidence, Group, Sizing, stacked
from experiments.verdict.tables import is_safe
from fishabm import InputError
from fishabm.support.seeds import checked_seed

UNFINISHED = "fishabm-unfinished"  # a folder within the output folder
LAYOUT = Layout(f"{UNFINISHED}/validation.json", f"{UNFINISHED}/jobs.jsonl", summary=VERDICT_FILE)
# Of one core. The runs that could bound the risk may take as long as the default sizes do; further ones less.
FIRST_ADDED_SECONDS = DEFAULT_SECONDS
LATER_ADDED_SECONDS = 60
GROWTH = 4  # of the number of runs, from one look to the next


class Validation:
    """One job. Without a `seed`, one is drawn if runs are to be made."""

    def __init__(self, source: Source, seed: object = None) -> None:
        self._source = source
        asked = source.provenance(None if seed is None else checked_seed(seed))
        self._asked = json.loads(json.dumps(asked, default=dict))  # as it would be read back

    def is_unfinished_in(self, folder: Path) -> bool:
        """Whether this very command left it. One without a seed does not go looking for work that was given one."""
        stored = begun_in(folder, LAYOUT, self._asked)
        return stored is not None and (self._asked["seed"] is not None or stored.get("given_seed") is None)

    def run(self, out: Path | None, force: bool, workers: object, scheduler: object, progress: bool) -> Result:
        """With a folder `out`, go on from the runs that it has, and save the result there."""
        draws = self._source.makes_runs
        with reporting(progress), worker_pool(workers, scheduler) as pool, keeping_processes():
            runner = Runner(pool, progress, may_die=self._source.is_users_code)
            if out is None:
                seed = checked_seed(self._asked["seed"]) if draws else None
                return self._result(self._asked | {"seed": seed}, runner)
            # Until the sizes are chosen, a result with any sizes could be ours.
            may_replace = partial(_is_of, [job_of(self._asked)], are_sizes_open=True)
            with resuming(out, LAYOUT, self._asked, force, draws=draws, may_replace=may_replace) as work:
                in_the_way = not (force or work.store.has_tables()) and (out / VERDICT_FILE).exists()
                try:
                    runner = runner._replace(store=work.store)
                    result = self._result(work.record["provenance"], runner, out if in_the_way else None)
                except InputError:
                    if not work.store.has_tables():  # there is nothing to go on from
                        shutil.rmtree(out / UNFINISHED)
                    raise
                with stage("Drawing the report"):
                    result.save(out, force=True)
                shutil.rmtree(out / UNFINISHED)
                return result

    def _result(self, asked: Record, runner: Runner, occupied: Path | None = None) -> Result:
        """The result that lies in the folder `occupied` must turn out to be this one."""
        source = self._source
        plan = source.plan(asked["seed"], runner)
        chosen = asked | {"options": asked["options"] | source.choices(plan.groups)}
        # Once runs have been added, only leaving their number to us again repeats the result.
        with_more = chosen | {"options": chosen["options"] | {"replicates": asked["options"]["replicates"]}}
        if occupied:
            claim(occupied / VERDICT_FILE, False, partial(_is_of, [job_of(chosen), job_of(with_more)]))
        with stage("Judging the runs"):
            evidence, assessment, sizing = _judged(source, plan, runner)
        assessment, sources = source.with_sources(assessment)
        return Result(
            **vars(assessment),
            **vars(sizing),
            **source.parts(chosen if list(evidence.runs) == plan.groups else with_more),
            sources=sources,
            limit=plan.study.limit,
            runs=stacked(evidence.runs),
            _chaotic=plan.study.chaotic,
        )


def _is_of(jobs: list[Record], done: Record, are_sizes_open: bool = False) -> bool:
    """Whether a finished result is that of one of these jobs, and so may be made again."""
    theirs = job_of(done["provenance"])
    free = [key for key in ("system_sizes", "replicates") if are_sizes_open and jobs[0][key] is None]
    free += ["budget"] if done["format"] == 1 else []  # the same call had no search then
    return any(job | {key: theirs[key] for key in free} == theirs for job in jobs)


def judged_here(study: Study, request: Request, seed: int) -> tuple[Assessment, Sizing]:
    """Give the same verdict on a solved limit in this one process, without the extra runs that only a report shows."""
    source = OurEngines(study.scenario, request)
    plan = source.plan_for(study, seed, Runner())
    return _judged(source, plan._replace(groups=[each for each in plan.groups if each.sets_verdict]), Runner())[1:]


def _judged(source: Source, plan: Plan, runner: Runner) -> tuple[Evidence, Assessment, Sizing]:
    """The verdict rests on the ladder's runs alone. The needed sizes rest on those and on a search's."""
    request = source.request
    collapse = source.question.collapse_of(plan.study, request.collapse)
    evidence, assessment = _decided(source, plan)
    source.require_replicates(assessment)
    labels = plan.study.labels_at_risk() if request.budget else {}
    gauge = source.question.gauge(
        plan.study, plan.held_to, assessment, request.tolerance, collapse, labels, evidence.limits.values()
    )
    tally = tally_of(gauge, evidence, bool(request.budget))
    if request.budget:
        evidence = evidence._replace(failures=Searcher(source, gauge, tally, runner, evidence.failures).search())
    is_asked = bool(request.budget) if source.makes_runs else assessment.sizes.height > 1
    return evidence, *source.question.concluded(
        assessment, gauge, tally, evidence, request.budget if is_asked else None, source.notes()
    )


def _decided(source: Source, plan: Plan) -> tuple[Evidence, Assessment]:
    """Judge the ladder's runs, and ask for more while the risk of extinction is undecided."""
    groups = plan.groups
    while True:
        evidence = source.evidence(groups)
        assessment = source.question.assess(plan.study, evidence, source.request.tolerance, plan.held_to)
        largest = assessment.sizes["system_size"][-1]
        larger = list(groups)
        for place, group in enumerate(groups):
            if _wants_runs(source, plan.study, group, evidence, assessment):
                larger[place] = _enlarged(source, plan.study, group, plan.groups[place], group.system_size == largest)
        if larger == groups:
            return evidence, assessment
        groups = larger


def _wants_runs(source: Source, study: Study, group: Group, evidence: Evidence, assessment: Assessment) -> bool:
    """Whether their number is left to us, and the risk of extinction is what keeps the group's size undecided."""
    is_ours_to_choose = source.makes_runs and source.request.replicates is None
    if not (is_ours_to_choose and group.sets_verdict and study.persists and group in evidence.runs):
        return False
    allowed = source.request.tolerance
    runs = evidence.runs[group]
    extinct = sum(map(study.is_extinct, runs.values()))
    if extinction.is_settled(extinct, len(runs), allowed) or (not extinct and is_safe(study, group, runs, allowed)):
        return False
    outcomes = assessment.statistics.filter("sets_verdict", system_size=group.system_size)["outcome"]
    others = rules.judge_size(outcomes, rules.AGREES)
    is_largest = group.system_size == assessment.sizes["system_size"][-1]
    return others == rules.AGREES or (others == rules.INCONCLUSIVE and is_largest)


def _enlarged(source: Source, study: Study, group: Group, first: Group, is_largest: bool) -> Group:
    """Give it enough runs to bound the risk if none dies out, and after that four times as many, as time allows."""

    def affordable(seconds: float) -> int:
        most_seconds = min(seconds, math.inf if is_largest else study.defaults().side_seconds)
        return int(min(first.replicates + source.affordable_runs(first, most_seconds), MOST_REPLICATES))

    allowed = source.request.tolerance
    if group == first:
        wanted = extinction.runs_to_bound(allowed, extinction.STOPPING_CONFIDENCE)
        if affordable(FIRST_ADDED_SECONDS) < extinction.runs_to_bound(allowed):
            return group
        if wanted > group.replicates:
            return group._replace(replicates=min(wanted, affordable(FIRST_ADDED_SECONDS)))
    count = min(GROWTH * group.replicates, affordable(LATER_ADDED_SECONDS))
    return group._replace(replicates=max(count, group.replicates))
