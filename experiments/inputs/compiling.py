"""Compiles what a validation will need, side by side, before any run waits for it. Once on disk, this is quick."""

from collections.abc import Iterable
from functools import partial

import deterministic
import fishabm
from experiments.inputs.ladder import engine_if_able
from experiments.inputs.request import Request
from experiments.running.progress import stage
from experiments.running.workers import Job, Workers, run_jobs
from fishabm import LifeHistory, Scenario
from fishabm.compiler.scenario import LifeScenario
from fishabm.simulation.table import candidates
from fishabm.support.apart import linking_backwards

LIMIT = "the limit"
# The kernels are the same for every life history.
_ANY_LIFE = LifeHistory(parameters={"duration": 1, "output_interval": 1}, mortality=1, start={"number": 1})


def compile_for(scenario: Scenario, request: Request, workers: Workers) -> None:
    """One process compiles as it goes, and each machine of a cluster must compile for itself."""
    if not isinstance(workers, int) or workers == 1:
        return
    parts = [*_engines_of(scenario, request), LIMIT]
    jobs = {part: Job(partial(_use, scenario, part), -place) for place, part in enumerate(parts)}
    with stage("Loading the solver and the engines (the first time, compiling takes a minute)"):
        run_jobs(jobs, workers, progress=False)


def _engines_of(scenario: Scenario, request: Request) -> Iterable[str]:
    if isinstance(scenario, LifeScenario):  # it takes a trial with `cohorts` to tell what else will be used
        return ["cohorts"]
    if request.system_sizes is None or request.budget:
        names = {engine.name for engine in candidates(scenario, request.engine)}
    else:
        chosen = (engine_if_able(scenario, size, request.engine) for size in request.system_sizes)
        names = {engine.name for engine in chosen if engine}
    return sorted(names - {"mesa"})


def _use(scenario: Scenario, part: str) -> None:
    if isinstance(scenario, LifeScenario):
        # The two share most kernels. Each starts from its own end, and finds the rest on disk.
        with linking_backwards(part == LIMIT):
            _run(fishabm.load(_ANY_LIFE), part)
        return
    keys = {"duration": scenario.output_interval, "settle_time": 0}
    _run(fishabm.load(scenario, **keys | ({"reserve_time": 0} if hasattr(scenario, "reserve_time") else {})), part)


def _run(scenario: Scenario, part: str) -> None:
    if part == LIMIT:
        deterministic.solve(scenario)
    elif engine := engine_if_able(scenario, 1e-3, part):
        engine.simulate(1e-3, 0)
