"""Runs that are not ours: a user's table, or a user's simulator that we run at sizes of our choice."""

import json
import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from experiments.inputs.costs import MEASURING_SECONDS, Timer, first_sizes
from experiments.inputs.fingerprint import fingerprint
from experiments.inputs.limit import Limit, LimitSource
from experiments.inputs.lineup import Lineup, lined_up
from experiments.inputs.replicates import require_one_kind, without_copies
from experiments.inputs.request import FEWEST_DEFAULT_REPLICATES, MOST_SIZES, Request
from experiments.inputs.simulator import Simulator, seed_of
from experiments.inputs.source import Measured, Plan, Runner, Source
from experiments.inputs.tables.many_runs import KEYS, RUN, SIZE, ManyRuns, read_runs
from experiments.inputs.tables.options import ONE_SETTING, Reading
from experiments.inputs.units import on_mesas_steps
from experiments.running.folders import Record
from experiments.running.progress import stage
from experiments.running.workers import Job
from experiments.statistics.statistic import Kind
from experiments.verdict.assess import require_judge
from experiments.verdict.criteria import AnyGauge
from experiments.verdict.records import Assessment, Evidence, Failure, Group
from experiments.verdict.search import Sizes
from experiments.verdict.tables import targets_of
from experiments.verdict.tally import Tally
from fishabm import InputError
from fishabm.support.words import size_text
from fishabm.tables.grid import quoted, some

ENGINE = "yours"
BEYOND = 10  # times the ladder's largest size, at most, in the search
_TELLING = (Kind.MEAN, Kind.PERIOD)  # these, and the statistics of the start, tell two settings apart


class _Outside(Source):
    """What both have in common: a limit of the user's choice, with which their runs must first be lined up.

    Args:
        limit: their own series, or a scenario of ours.
        reading: how their tables are to be read.
        request: their other options.
        command: the call that repeats the comparison.
    """

    _fingerprint: str  # of the runs

    def __init__(self, limit: LimitSource, reading: Reading, request: Request, command: str) -> None:
        self._limit = limit
        self._reading = reading
        self.request = request
        self._command = command

    def provenance(self, seed: int | None) -> Record:
        options = self._reading._asdict() | vars(self.request)
        for name in ("from_python", "engine", "time_step"):
            del options[name]
        if not options["add_up"]:  # so that a result from before this option is still the same job
            del options["add_up"]
        return self._limit.provenance(options, self._fingerprint) | {"seed": seed}

    def _planned(self, runs: ManyRuns, limit: Limit, groups: list[Group]) -> Plan:
        self._lineup = lined_up(runs, limit, self._reading)
        study = self._lineup.study
        study.choose(self.request.judge)
        held_to = targets_of(study)
        names = Counter(statistic.name for statistic in study.statistics())
        if twice := next((name for name, count in names.items() if count > 1), None):
            raise InputError(f"two columns would both have a statistic called {quoted(twice)}; rename one")
        require_judge(study, held_to)
        return Plan(study, held_to, groups)

    def parts(self, provenance: Record) -> dict[str, Any]:
        outline = json.loads(json.dumps(self._lineup.study.scenario._asdict()))
        return {"provenance": provenance | {"outline": outline, "command": self._command}}

    def notes(self) -> tuple[str, ...]:
        first, *others = self._lineup.notes
        unshared = [quoted(name) for name in self._limit.series if name not in self._lineup.study.columns]
        lacking = [f"The runs lack the limit's {some(unshared)}."] if self._limit.table and unshared else []
        return first, *lacking, *others


class UsersTable(_Outside):
    """Runs that have been made already. `runs` is whatever `compare` takes for a table."""

    makes_runs = False

    def __init__(self, runs: Any, limit: LimitSource, reading: Reading, request: Request, command: str) -> None:
        super().__init__(limit, reading, request, command)
        self._runs = without_copies(read_runs(runs, limit.series, reading, limit.file), reading)
        self._fingerprint = fingerprint(self._runs.data)
        self._by_size = _runs_by_size(self._runs)

    def plan(self, seed: int, runner: Runner) -> Plan:
        limit = self._limit.limit(self._runs.series, self.request.tolerance)
        self._runs = on_mesas_steps(self._runs, limit, self._reading)
        return self._planned(self._runs, limit, [Group(size, ENGINE, len(own)) for size, own in self._by_size.items()])

    def evidence(self, groups: list[Group]) -> Evidence:
        tables = self._lineup.tables(self._runs)
        runs = {group: {run: tables[run] for run in self._by_size[group.system_size]} for group in groups}
        return Evidence(runs, self._lineup.finer, {})

    def require_replicates(self, found: Assessment) -> None:
        if ONE_SETTING not in self._reading.assume:
            telling = [
                each.name for each in self._lineup.study.statistics() if each.from_start or each.kind in _TELLING
            ]
            require_one_kind(found.estimates, found.statistics.filter(pl.col("name").is_in(telling)), self._reading)


def _runs_by_size(runs: ManyRuns) -> dict[float, list[int]]:
    by_size = dict(runs.data.group_by(SIZE).agg(pl.col(RUN).unique().sort()).sort(SIZE).rows())
    if len(by_size) > MOST_SIZES:
        raise InputError(f"the runs have {len(by_size):,} system sizes, and the limit is {MOST_SIZES}")
    for size, own in by_size.items():
        if len(own) < 2:
            where = f" at Ω = {size_text(size)}" if runs.has_sizes else ""
            raise InputError(f"there is only one run{where}; it takes at least two, and ten or more decide far better")
    return by_size


class UsersSimulator(_Outside):
    """Keeps the runs that a user's function or Mesa model has made, and those that failed."""

    is_users_code = True

    def __init__(self, simulator: Simulator, limit: LimitSource, request: Request, command: str) -> None:
        super().__init__(limit, simulator.reading, request, command)
        self._simulator = simulator
        self._fingerprint = simulator.fingerprint
        self._tried: Counter[float] = Counter()
        self._tables: dict[tuple[float, int], pl.DataFrame] = {}  # by size and seed
        self._failures: list[Failure] = []

    def plan(self, seed: int, runner: Runner) -> Plan:
        self._seed = seed
        self._runner = runner
        given = self.request.system_sizes
        replicates = self.request.replicates or FEWEST_DEFAULT_REPLICATES
        with stage("Timing your simulator"):
            timer = Timer(self._simulator, seed, runner._replace(progress=False))
            timed = MOST_SIZES if given and self.request.budget else 1
            self._costs = timer.costs_at(given or first_sizes(self._density()), timed)
            if not given:
                timer.climb(self._costs, replicates)
        groups = [Group(size, ENGINE, replicates) for size in given or self._costs.timed]
        self._make(groups)
        runs = _as_many(self._tables)
        without_copies(runs, self._reading)
        return self._planned(runs, self._limit.limit(runs.series, self.request.tolerance), groups)

    def _density(self) -> float:
        """Of the limit's largest column, which sets the smallest size."""
        table = self._limit.limit(self._limit.series, self.request.tolerance).table
        means = table.select(pl.exclude("time", *self._reading.not_counts).abs().mean()).row(0)
        return max((mean for mean in means if mean), default=1.0)

    def evidence(self, groups: list[Group]) -> Evidence:
        """A size at which fewer than two runs worked is left out."""
        self._make(groups)
        runs = {}
        for group in groups:
            own = {key: table for key, table in self._tables.items() if key[0] == group.system_size}
            if len(own) > 1:
                tables = self._lineup.tables(_as_many(own)).values()
                runs[group] = dict(zip((seed for _, seed in own), tables, strict=True))
        if not runs:
            raise InputError(f"at no size did two runs work; seed {self._failures[0].seed}: {self._failures[0].error}")
        return Evidence(runs, self._lineup.finer, {}, failures=tuple(self._failures))

    def _make(self, groups: list[Group]) -> None:
        keys = []
        for size, _, replicates, *_ in groups:
            keys += [(size, self.seed_of(size, place)) for place in range(self._tried[size], replicates)]
            self._tried[size] = replicates
        jobs = {
            f"run-{size}-{seed}": Job(partial(self._simulator.run, size, seed), self._costs.seconds(size))
            for size, seed in keys
        }
        for (size, seed), table in zip(keys, self._runner.run(jobs).values(), strict=True):
            if isinstance(table, str):
                self._failures.append(Failure(size, seed, table))
            elif table.columns[1:] != self._costs.columns:
                self._failures.append(Failure(size, seed, "its table has other columns than the first run's"))
            else:
                self._tables[size, seed] = table
        if not self._tables:
            raise InputError(f"every run failed; seed {self._failures[0].seed}: {self._failures[0].error}")

    def parts(self, provenance: Record) -> dict[str, Any]:
        if "seed=" not in self._command:
            self._command = f"{self._command[:-1]}, seed={self._seed})"
        return super().parts(provenance | {"ladder": list(self._tried)})

    def affordable_runs(self, group: Group, seconds: float) -> float:
        return seconds / (self._costs.seconds(group.system_size) + MEASURING_SECONDS)

    def sizes(self, tally: Tally) -> Sizes:
        """Whole sizes only, if the ladder's are, since the simulator may count with them."""
        smallest = min(self._lineup.study.smallest_size, *tally.runs)
        unit = 1.0 if all(size % 1 == 0 for size in tally.runs) else None
        smallest = math.ceil(smallest) if unit else smallest
        return Sizes(smallest, BEYOND * max(tally.runs), unit, self._costs.seconds, MEASURING_SECONDS)

    def seed_of(self, size: float, place: int) -> int:
        return seed_of(self._seed, size, place)

    def measuring(self, gauge: AnyGauge, size: float) -> tuple[Callable[[int], Measured], float]:
        return partial(_measured, self._simulator, self._lineup, gauge, float(size)), 0.0


def _as_many(tables: Mapping[tuple[float, int], pl.DataFrame]) -> ManyRuns:
    keys = pl.DataFrame([(size, run) for run, (size, _) in enumerate(tables)], list(KEYS[:2]), orient="row")
    labels = keys[np.repeat(np.arange(keys.height), [table.height for table in tables.values()])]
    names = [f"the run with seed {seed} at Ω = {size_text(size)}" for size, seed in tables]
    return ManyRuns(labels.hstack(pl.concat(tables.values())), names)


def _measured(simulator: Simulator, lineup: Lineup, gauge: AnyGauge, size: float, seed: int) -> Measured:
    table = simulator.run(size, seed)
    if isinstance(table, str):
        return Measured([], error=table)
    try:
        return Measured(gauge.measure(lineup.tables(_as_many({(size, seed): table}))[0], size))
    except (InputError, pl.exceptions.ColumnNotFoundError) as error:
        return Measured([], error=str(error).splitlines()[0])
