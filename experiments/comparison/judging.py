"""One comparison, from the user's runs or simulator to a result and its folder."""

import json
import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from experiments.comparison.driven import Driver
from experiments.inputs.costs import Timer, first_sizes
from experiments.inputs.limit import Target
from experiments.inputs.lineup import Lineup, lined_up
from experiments.inputs.replicates import require_one_kind, without_copies
from experiments.inputs.simulator import Simulator
from experiments.inputs.tables.grid import quoted, some
from experiments.inputs.tables.many_runs import RUN, SIZE, ManyRuns, read_runs
from experiments.inputs.tables.options import ONE_SETTING, Reading
from experiments.inputs.tables.sources import is_path
from experiments.inputs.units import on_mesas_steps
from experiments.results.result import VERDICT_FILE, Result, job_of
from experiments.running.folders import Record, claim, locked, matching_record, write_record
from experiments.running.progress import reporting, stage
from experiments.running.store import JobStore, may_go_on
from experiments.running.workers import Workers, cores_of, keeping_processes, run_jobs
from experiments.validation.ensemble import FEWEST_DEFAULT_REPLICATES, MOST_SIZES, Request
from experiments.validation.evidence import Question, decided, gauge_of
from experiments.validation.run import UNFINISHED
from experiments.validation.sizing import sized
from experiments.verdict.assess import assess, require_judge
from experiments.verdict.assessment import Assessment, Sizing
from experiments.verdict.explain import with_failures
from experiments.verdict.runs import Evidence, Group, stacked
from fishabm import InputError
from fishabm.loading.provenance import provenance, versions
from fishabm.support.seeds import checked_seed
from fishabm.support.words import size_text

ENGINE = "yours"
UNFINISHED_RECORD = f"{UNFINISHED}/comparison.json"


class Comparison(NamedTuple):
    """What was asked, checked."""

    target: Target
    reading: Reading
    request: Request
    tolerance: float
    command: str  # that repeats it

    def of_tables(self, source: Any, out: Path | None, force: bool) -> Result:
        with locked(out) if out else nullcontext():
            runs = without_copies(read_runs(source, self.target.series, self.reading, self.target.file), self.reading)
            record = self._record(_fingerprint(runs.data), None)
            if out:
                _claim(out, force, record)
            by_size = _runs_by_size(runs)
            limit = self.target.limit(runs.series, self.tolerance)
            runs = on_mesas_steps(runs, limit, self.reading)
            lineup = lined_up(runs, limit, self.reading)
            tables = lineup.tables(runs)
            groups = {Group(size, ENGINE, len(own)): {run: tables[run] for run in own} for size, own in by_size.items()}
            evidence = Evidence(groups, lineup.finer, {})
            question = self._question(lineup, 0)
            assessment = assess(lineup.study, evidence, self.tolerance)
            if ONE_SETTING not in self.reading.assume:
                require_one_kind(assessment.estimates, assessment.statistics, self.reading)
            found = sized(gauge_of(question, assessment), self.request, evidence, assessment, None)
            result = self._result(lineup, evidence, *found, record)
            if out:
                result.save(out, force=True)
            return result

    def of_simulator(
        self, simulator: Simulator, seed: int | None, workers: Workers, out: Path | None, force: bool, progress: bool
    ) -> Result:
        with locked(out) if out else nullcontext(), keeping_processes(), reporting(progress):
            asked = self._record(simulator.fingerprint, seed)
            record = _begun_in(out, force, asked) if out else asked | {"seed": checked_seed(seed)}
            store = JobStore(out / UNFINISHED / "jobs.jsonl") if out else None
            run = partial(run_jobs, workers=workers, progress=progress, store=store, may_die=True)
            try:
                with stage("Timing and judging your simulator"):
                    result = self._driven(simulator, record, run, cores_of(workers))
            except InputError:
                if out and store and not any(isinstance(each, pl.DataFrame) for _, each in store.results()):
                    shutil.rmtree(out / UNFINISHED)  # there is nothing to go on from
                raise
            if out:
                result.save(out, force=True)
                shutil.rmtree(out / UNFINISHED)
            return result

    def _driven(self, simulator: Simulator, record: Record, run: Callable[..., Any], cores: int) -> Result:
        seed = record["seed"]
        given = self.request.system_sizes
        replicates = self.request.replicates or FEWEST_DEFAULT_REPLICATES
        timer = Timer(simulator, seed, partial(run, progress=False))
        costs = timer.costs_at(
            given or first_sizes(self._density()), MOST_SIZES if given and self.request.budget else 1
        )
        if not given:
            timer.climb(costs, replicates)
        groups = [Group(size, ENGINE, replicates) for size in given or costs.timed]
        driver = Driver(simulator, costs, seed, run)
        lineup = driver.line_up(groups, self.target.limit(costs.columns, self.tolerance))
        question = self._question(lineup, seed)
        evidence, assessment = decided(question, groups, partial(driver.evidence, lineup), driver.most_replicates)
        gauge = gauge_of(question, assessment)
        search = partial(driver.search, lineup, gauge, self.request.budget, cores)
        assessment, sizing = sized(gauge, self.request, evidence, assessment, search)
        if len(driver.failures) > len(evidence.failures):
            assessment = with_failures(assessment, driver.failures)
        sizes = [group.system_size for group in groups]
        command = f"{self.command[:-1]}, seed={seed})" if "seed=" not in self.command else self.command
        return self._replace(command=command)._result(lineup, evidence, assessment, sizing, record | {"ladder": sizes})

    def _density(self) -> float:
        """Of the limit's largest column, which sets the smallest size."""
        table = self.target.limit(self.target.series, self.tolerance).table
        means = table.select(pl.exclude("time", *self.reading.not_counts).abs().mean()).row(0)
        return max((mean for mean in means if mean), default=1.0)

    def _question(self, lineup: Lineup, seed: int) -> Question:
        study = lineup.study
        study.judge = self.request.judge
        names = [statistic.name for statistic in study.statistics()]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"two columns would both have a statistic called {quoted(twice)}; rename one")
        require_judge(study, None)
        return Question(study, self.request, seed, self.tolerance)

    def _record(self, runs: str, seed: int | None) -> Record:
        """Its provenance, as it would be read back."""
        request = {
            name: getattr(self.request, name) for name in ("system_sizes", "replicates", "judge", "budget", "collapse")
        }
        options = self.reading._asdict() | request | {"tolerance": self.tolerance}
        del options["from_python"]
        if not self.reading.add_up:  # so that a result from before this option is still the same job
            del options["add_up"]
        scenario, table = self.target
        record = provenance(scenario, **options) if scenario else {"options": options, "versions": versions()}
        cells = table and [table.grid.column(place).alias(name) for name, place in table.places.items()]
        compared = {"runs": runs, "limit": cells and _fingerprint(pl.DataFrame(cells))}
        return json.loads(json.dumps(record | {"compared": compared, "seed": seed}, default=dict))

    def _result(
        self, lineup: Lineup, evidence: Evidence, assessment: Assessment, sizing: Sizing, record: Record
    ) -> Result:
        study = lineup.study
        notes = list(lineup.notes)
        if self.target.table and (unshared := [name for name in self.target.series if name not in study.columns]):
            notes.insert(1, f"The runs lack the limit's {some([quoted(name) for name in unshared])}.")
        outline = json.loads(json.dumps(study.scenario._asdict()))
        return Result(
            **vars(replace(assessment, findings=(*assessment.findings, *notes))),
            **vars(sizing),
            limit=study.limit,
            runs=stacked(evidence.runs),
            provenance=record | {"outline": outline, "command": self.command},
            _chaotic=study.chaotic,
        )


def _fingerprint(table: pl.DataFrame) -> str:
    return sha256(table.write_csv().encode()).hexdigest()


def _runs_by_size(runs: ManyRuns) -> dict[float, list[int]]:
    by_size = dict(runs.data.group_by(SIZE).agg(pl.col(RUN).unique().sort()).sort(SIZE).rows())
    if len(by_size) > MOST_SIZES:
        raise InputError(f"the runs have {len(by_size):,} system sizes, and the limit is {MOST_SIZES}")
    for size, own in by_size.items():
        if len(own) < 2:
            where = f" at Ω = {size_text(size)}" if runs.has_sizes else ""
            raise InputError(f"there is only one run{where}; it takes at least two, and ten or more decide far better")
    return by_size


def _claim(out: Path, force: bool, record: Record) -> None:
    claim(out / VERDICT_FILE, force, lambda done: job_of(done["provenance"]) == job_of(record))


def _begun_in(out: Path, force: bool, asked: Record) -> Record:
    """The provenance of the same work, if it lies unfinished in `out`. Otherwise it is begun there."""

    def is_same(stored: Record) -> bool:
        begun = stored["provenance"]
        return asked["seed"] in (None, begun["seed"]) and job_of(begun) == job_of(asked | {"seed": begun["seed"]})

    stored = matching_record(out / UNFINISHED_RECORD, is_same)
    if stored and may_go_on(stored["provenance"], asked, out, force):
        return stored["provenance"]
    _claim(out, force, asked)
    record = asked | {"seed": checked_seed(asked["seed"])}
    shutil.rmtree(out / UNFINISHED, ignore_errors=True)
    write_record(out / UNFINISHED_RECORD, {"provenance": record})
    return record


def command_for(runs: Any, limit: Any, options: Mapping[str, Any]) -> str:
    """The call from Python that has these options, where they are not the defaults."""
    name = getattr(runs, "__name__", "runs").strip("<>").replace("lambda", "runs")
    sources = [repr(os.fspath(each)) if is_path(each) else word for each, word in ((runs, name), (limit, "limit"))]
    chosen = (f"{key}={'...' if callable(value) else repr(value)}" for key, value in options.items())
    return f"experiments.compare({', '.join([*sources, *chosen])})"
