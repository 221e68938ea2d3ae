"""The main job: run the fish beside their limit, and judge."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

import fishabm
from deterministic.table import feels_noise
from experiments.inputs.solved import solved
from experiments.inputs.tables import Table, read_table
from experiments.results.result import VERDICT_FILE, Result, job_of
from experiments.running.folders import Record, claim, locked, matching_record, write_record
from experiments.running.progress import reporting, stage
from experiments.running.store import JobStore, may_go_on
from experiments.running.workers import Workers, keeping_processes, worker_pool
from experiments.validation import ensemble
from experiments.validation.compiling import compile_for
from experiments.validation.ensemble import Request
from experiments.validation.evidence import Question, gather
from experiments.verdict.against import compare, fingerprint
from experiments.verdict.assess import require_judge
from experiments.verdict.runs import Group, stacked
from fishabm import InputError, Scenario
from fishabm.gallery.table import DEFAULT_SCENARIO
from fishabm.loading.provenance import provenance
from fishabm.loading.scenarios import ScenarioSource
from fishabm.support.seeds import checked_seed

if TYPE_CHECKING:
    from distributed import Client

UNFINISHED = "fishabm-unfinished"  # a folder within the output folder
UNFINISHED_RECORD = f"{UNFINISHED}/validation.json"
CHECKING = "Checking the model (the first time, this compiles)"


def cross_validate(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    system_sizes: Iterable[float] | None = None,
    replicates: int | None = None,
    *,
    seed: int | None = None,
    engine: str = "auto",
    tolerance: float = 0.05,
    judge: Iterable[str] | None = None,
    budget: float | None = None,
    collapse: float | None = None,
    time_step: float | None = None,
    against: str | os.PathLike[str] | pl.DataFrame | None = None,
    columns: Mapping[str, int | str] | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Result:
    """Does the deterministic result survive demographic noise, and from how many fish?

    It runs the fish at each system size, and compares their statistics with the limit's. A statistic agrees when the
    95% interval of its mean lies within the tolerance of the limit's value. It then searches for the sizes from which
    the means hold, a single stock keeps close, and the risk of extinction is small.

    Args:
        scenario: a built-in name, a file, a `LifeHistory` or a scenario.
        system_sizes: numbers of fish per unit of density. By default, those that the model needs for a decision.
        replicates: runs at each size. If it is left to us, runs are added while the risk of extinction is undecided.
        seed: the numbers depend on it, and not on where the runs are made. Without one, a seed is drawn and stored.
        engine: `mesa`, `individuals`, `cohorts`, or `auto` for the cheapest at each size.
        tolerance: how far from the limit still agrees, as a share. The risk of extinction must be under it too.
        judge: the statistics that set the verdict, or columns to take all of theirs. The others are described.
        budget: for the search for the sizes that are needed, in modelled seconds of one core. By default it is 120,
            or 0 if `system_sizes` are given. 0 turns the search off.
        collapse: also find the risk that a stock falls below this share of the limit's long-run mean.
        time_step: shortens the engines' step, for when the result warns of their numerical error.
        against: your own series, as a file or a table with a time column, to be judged in place of our limit.
        columns: maps our column names to those of `against`, or to positions counted from 1.
        workers: how many processes to run at once. By default, one for each core.
        scheduler: a Dask scheduler's address or a Dask client, to run on a cluster instead.
        out: a folder that keeps each finished run, so that the same call goes on where it stopped. It ends with the
            saved result.
        force: write to `out` even if it holds something else.
        progress: say what is happening, and how long it will take.

    Returns:
        A `Result`.

    Example:
        >>> result = experiments.cross_validate("logistic", [20, 1e5], 8, seed=1, workers=1, progress=False)
        >>> result.verdict, result.holds_from
        ('agrees', 100000.0)
    """
    with reporting(progress), stage(CHECKING):
        scenario = fishabm.load(scenario)
        request = ensemble.checked_request(scenario, system_sizes, replicates, engine, time_step, judge)
        request = ensemble.with_search(request, budget, collapse)
        validation = planned(scenario, request, seed, tolerance, against, columns)
        return validation.run(None if out is None else Path(out).expanduser(), force, workers, scheduler, progress)


class Validation(NamedTuple):
    """None stands for a choice that is yet to be made: the default sizes, or a seed to be drawn."""

    scenario: Scenario
    request: Request
    seed: int | None
    tolerance: float
    table: Table | None

    def record(self) -> Record:
        """Its provenance, as it would be read back."""
        options = vars(self.request) | {"tolerance": self.tolerance}
        against = {} if self.table is None else {"against": fingerprint(self.table.data)}
        return json.loads(json.dumps(provenance(self.scenario, seed=self.seed, **options) | against))

    def is_unfinished_in(self, folder: Path) -> bool:
        return self._unfinished(folder) is not None

    def run(self, out: Path | None, force: bool, workers: object, scheduler: object, progress: bool) -> Result:
        with locked(out) if out else nullcontext(), reporting(progress):
            unfinished = out and self._unfinished(out)
            if out and unfinished and not may_go_on(unfinished["provenance"], self.record(), out, force):
                unfinished = None
            if out and not unfinished:
                self._claim(out, force)  # before the limit is solved, and again once the defaults are known
            with worker_pool(workers, scheduler) as pool, keeping_processes():
                result = self._judge(out, force, unfinished["provenance"] if unfinished else None, pool, progress)
            if out:
                with stage("Drawing the report"):
                    result.save(out, force=True)
                shutil.rmtree(out / UNFINISHED)
            return result

    def _judge(self, out: Path | None, force: bool, begun: Record | None, pool: Workers, progress: bool) -> Result:
        """`begun` is the provenance of the unfinished work to go on with."""
        seed = begun["seed"] if begun else self.seed
        years = None
        if feels_noise(self.scenario):
            seed = checked_seed(seed)
            years = ensemble.years_seed(seed, 0)
        compile_for(self.scenario, self.request, pool)
        with stage("Solving the limit"):
            study = solved(self.scenario, self.tolerance, years)
            study.judge = self.request.judge or study.judge
            theirs = self.table and compare(study, self.table.data, self.tolerance, self.table.notes)
            require_judge(study, theirs)
        with stage("Choosing the sizes and the engines"):
            groups = ensemble.plan(study, self.request)
        record = begun or self._begin(groups, seed, out, force)
        question = Question(study, self.request, record["seed"], self.tolerance, theirs)
        store = JobStore(out / UNFINISHED / "jobs.jsonl") if out else None
        with stage("Judging the runs"):
            answer = gather(question, groups, pool, progress, store)
        if list(answer.evidence.runs) != groups:  # runs were added, so only leaving them to us again repeats this
            record = record | {"options": record["options"] | {"replicates": None}}
        return Result(
            **vars(answer.assessment),
            **vars(answer.sizing),
            against=self.table.data if self.table else None,
            limit=study.limit,
            runs=stacked(answer.evidence.runs),
            provenance=record | {"story": json.loads(json.dumps(study.story._asdict()))},
            _sample=answer.sample,
            _profile=answer.profile,
            _chaotic=study.chaotic,
        )

    def _unfinished(self, folder: Path) -> Record | None:
        """Of the same command, as it was given. One that had no seed may be given the one that it drew."""

        def is_same(stored: Record) -> bool:
            seeds = (stored["asked"]["seed"], stored["provenance"]["seed"])
            return self.seed in seeds and stored["asked"] | {"seed": self.seed} == job_of(self.record())

        return matching_record(folder / UNFINISHED_RECORD, is_same)

    def _claim(self, out: Path, force: bool, default_replicates: int | None = None) -> None:
        """A finished result may be made again. Without a seed it would be another."""
        ours = job_of(self.record())
        chosen = {key: value for key, value in ours.items() if value or key not in ("system_sizes", "replicates")}

        def is_same(done: Record) -> bool:
            theirs = job_of(done["provenance"])
            if done["format"] == 1:  # the same call had no search then
                theirs["budget"] = ours["budget"]
            if default_replicates and theirs["replicates"] not in (default_replicates, None):
                return False
            return chosen.items() <= theirs.items()

        claim(out / VERDICT_FILE, force, is_same)

    def _begin(self, groups: list[Group], seed: int | None, out: Path | None, force: bool) -> Record:
        sizes = tuple(group.system_size for group in groups if group.sets_verdict)
        sized = self._replace(request=replace(self.request, system_sizes=sizes))
        if out:
            sized._claim(out, force, groups[0].replicates)
        decided = sized._replace(request=replace(sized.request, replicates=groups[0].replicates))
        record = decided._replace(seed=checked_seed(seed)).record()
        if out:
            shutil.rmtree(out / UNFINISHED, ignore_errors=True)
            write_record(out / UNFINISHED_RECORD, {"asked": job_of(self.record()), "provenance": record})
        return record


def planned(
    scenario: Scenario, request: Request, seed: object, tolerance: object, against: Any, columns: Any
) -> Validation:
    if columns and against is None:
        raise InputError("columns names the columns of a file, so it needs against")
    if against is not None and feels_noise(scenario):
        raise InputError(
            "against cannot be used with good and bad years, since your series did not meet ours: turn them off"
        )
    checked = None if seed is None else checked_seed(seed), ensemble.checked_tolerance(tolerance)
    table = None if against is None else read_table(against, scenario._columns, columns)
    return Validation(scenario, request, *checked, table)
