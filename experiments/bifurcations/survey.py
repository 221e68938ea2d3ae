"""What `fishabm equilibria` is asked, the tables that it computes, and the folder that it writes."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import fishabm
from deterministic.steady.habitat_shift.equilibria import strategies
from deterministic.tracing import checked_range, steady_states
from experiments.bifurcations import diagram, findings
from experiments.bifurcations.envelope import both_ways
from experiments.bifurcations.fish import LEAVING, MEANS, Fish, tables_of_runs
from experiments.inputs.request import TOLERANCE, checked_request
from experiments.inputs.source import Runner
from experiments.report.style import drawing, save
from experiments.running.folders import Record, draft_folder, write_record
from experiments.running.progress import reporting, stage
from experiments.running.resuming import Layout, begun_in, job_of, resuming
from experiments.running.workers import keeping_processes, run_jobs, worker_pool
from fishabm import InputError, Scenario
from fishabm.compiler.scenario import LifeScenario
from fishabm.loading.provenance import provenance_of_many
from fishabm.simulation.table import candidates
from fishabm.support.seeds import checked_seed

RECORD = "equilibria.json"
UNFINISHED = "fishabm-unfinished"  # a folder within the output folder
LAYOUT = Layout(f"{UNFINISHED}/{RECORD}", f"{UNFINISHED}/jobs.jsonl", summary=RECORD)
CYCLE_VALUES = 121
STRATEGY_VALUES = 41
REPLICATES = 20
MOST_VALUES = 200
MOST_RUNS = 100_000  # along one stable stretch
_OPTIONAL = ["cycles.csv", "strategies.csv", "leaving.csv", "means.csv"]


class Survey(NamedTuple):
    scenario: Scenario
    key: str
    ends: tuple[float, float]
    fish: Fish | None  # None: the limit alone
    asked: Record  # its provenance, as it would be read back

    def is_unfinished_in(self, folder: Path) -> bool:
        return begun_in(folder, LAYOUT, self.asked) is not None

    def run(self, folder: Path, force: bool, workers: object, scheduler: object) -> list[str]:
        """Write the diagram and its tables to a folder, and return what they show, in lines."""
        with (
            reporting(True),
            worker_pool(workers, scheduler) as pool,
            keeping_processes(),
            resuming(folder, LAYOUT, self.asked, force, draws=bool(self.fish), may_replace=self._is_of) as work,
        ):
            record = work.record["provenance"]
            try:
                tables, notes = self._tables(record["seed"], Runner(pool, True, work.store))
            except InputError:
                if not any(work.store.results()):  # there is nothing to go on from
                    shutil.rmtree(folder / UNFINISHED)
                raise
            self._write(folder, tables, {"provenance": record, "notes": notes})
            shutil.rmtree(folder / UNFINISHED)
        lines = [*findings.lines_of_points(self.scenario, self.key, tables["branches"], tables["points"]), *notes]
        if self.fish:
            lines += findings.lines_of_runs(self.scenario, self.key, tables["branches"], tables["leaving"])
        return lines

    def _is_of(self, finished: Record) -> bool:
        return job_of(finished["provenance"]) == job_of(self.asked)

    def _tables(self, seed: int, runner: Runner) -> tuple[dict[str, pl.DataFrame], list[str]]:
        with stage("Following the steady states"):
            found = steady_states(self.scenario, {self.key: self.ends})
        tables = {"branches": found.table, "points": findings.special_points(found.table, self.key)}
        if self.fish:
            tables |= tables_of_runs(self.scenario, self.key, found.table, self.fish, seed, runner)
        if not isinstance(self.scenario, LifeScenario):
            with stage("Following the cycles"):
                tables |= _cycles_and_strategies(self.scenario, self.key, *self.ends)
        return tables, [*found.notes, *found.doubts]

    def _write(self, folder: Path, tables: dict[str, pl.DataFrame], record: Record) -> None:
        with draft_folder(folder, last=RECORD, stale=_OPTIONAL) as drafts, drawing():
            for name, table in tables.items():
                table.write_csv(drafts / f"{name}.csv")
            save(diagram.figure(self.scenario, self.key, self.ends, tables), drafts / "diagram.png")
            write_record(drafts / RECORD, record)


def listed_states(scenario: Scenario) -> list[str]:
    """Return the steady states at the scenario's own keys, and where the search looked, in lines."""
    with reporting(True), stage("Finding the steady states"):
        found = steady_states(scenario)
    return [*findings.lines_of_states(scenario, found.table), *found.notes, *found.doubts]


def planned(
    scenario: Scenario,
    vary: dict[str, list[float]],
    values: Sequence[float],
    sizes: object,
    replicates: object,
    seed: object,
    engine: str,
) -> Survey:
    """Check what is asked, before any work. `values` are those of the key at which runs start."""
    key, low, high = checked_range(scenario, vary)
    if sizes is None:
        if replicates is not None or seed is not None or engine != "auto":
            raise InputError("replicates, seed and engine need system sizes; without them no run is made")
        return Survey(
            scenario, key, (low, high), None, provenance_of_many(scenario, seed=None, vary={key: (low, high)})
        )
    request = checked_request(sizes, replicates, TOLERANCE, None, 0)
    fish = Fish(values, request.system_sizes or (), request.replicates or REPLICATES, engine)
    candidates(scenario, engine)  # refuses an unknown name
    runs = len(values) * len(fish.system_sizes) * fish.replicates
    if len(values) > MOST_VALUES or runs > MOST_RUNS:
        raise InputError(
            f"runs can start at {MOST_VALUES} values, and values × sizes × replicates can be {MOST_RUNS:,}: "
            f"this has {len(values):,} and {runs:,}"
        )
    if key in LEAVING | MEANS:
        raise InputError(f"{key} is a column of the runs' tables: give the parameter another name")
    seed = None if seed is None else checked_seed(seed)
    asked = provenance_of_many(scenario, seed=seed, vary={key: (low, high)}, **fish._asdict())
    return Survey(scenario, key, (low, high), fish, asked)


def _cycles_and_strategies(scenario: Any, key: str, low: float, high: float) -> dict[str, pl.DataFrame]:
    """What the habitat-shift model adds: the cycles, and the ESS along any key but the trait itself."""
    sweeps = run_jobs(both_ways(scenario, key, np.linspace(low, high, CYCLE_VALUES).tolist()), 1, progress=False)
    tables = {"cycles": pl.concat(sweeps.values())}
    if key != "shift_size":
        values = np.linspace(low, high, STRATEGY_VALUES).tolist()
        rows = [{key: value} | row for value in values for row in strategies(fishabm.load(scenario, **{key: value}))]
        schema = {key: pl.Float64, "shift_size": pl.Float64}
        flags = dict.fromkeys(("stable", "attracting", "reachable"), pl.Boolean)
        tables["strategies"] = pl.DataFrame(rows, schema | flags)
    return tables
