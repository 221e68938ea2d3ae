"""The single measurements. Each is the best of a few tries, on one core, after compiling."""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import loky
import numpy as np
import psutil

import deterministic
import fishabm
from benchmarks.plain_mesa import PlainModel
from experiments.inputs.ladder import simulation
from experiments.running.workers import run_jobs
from experiments.studies.table import study_of
from fishabm.habitat_shift.individuals.engine import HabitatShiftIndividuals, live
from fishabm.habitat_shift.model import HabitatShiftModel

USUAL_FLOOR = 1.7e8  # draws a second, on the machine whose seconds a `--budget` counts


def stock(duration: float, **changes: Any) -> Any:
    """`reserve-30` with its reserve from the start, so that a short run cycles as a long one does."""
    return fishabm.load("reserve-30", reserve_time=0, duration=duration, **changes)


def timed(work: Callable[[], Any], tries: int = 3) -> tuple[float, Any]:
    best = float("inf")
    for _ in range(tries):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def compile_all() -> None:
    deterministic.solve(stock(1))
    for engine in ("mesa", "individuals", "cohorts"):
        fishabm.simulate(stock(1), 100, seed=1, engine=engine)


def floor_rate(buffers: int = 10_000) -> float:
    """Standard exponentials per second, into a small reused buffer."""
    rng = np.random.default_rng(1)
    buffer = np.empty(4096)

    def draw() -> None:
        for _ in range(buffers):
            rng.standard_exponential(out=buffer)

    return buffers * buffer.size / timed(draw, 5)[0]


def plain_mesa_rate(system_size: float = 300, duration: float = 30) -> float:
    def run() -> int:
        model = PlainModel(stock(duration), system_size, seed=1)
        for _ in range(round(duration / model.tick)):
            model.step()
        return model.births

    seconds, births = timed(run)
    return births / seconds


def mesa_rate(system_size: float = 300, duration: float = 30) -> float:
    """Of the whole engine, with its output rows; the births are counted in a second run with the same seed."""
    model = HabitatShiftModel(stock(duration), system_size, seed=1)
    founders = len(model.agents)
    model.run_model()
    births = next(model._fish_ids) - founders
    del model
    return births / engine_seconds("mesa", system_size, duration)


def mesa_over_plain(turns: int = 3) -> float:
    """The best of each, in turns: the speed of Python code drifts from minute to minute on a shared machine."""
    rates = np.array([(mesa_rate(), plain_mesa_rate()) for _ in range(turns)]).max(axis=0)
    return rates[0] / rates[1]


def individuals_rate(system_size: float, duration: float, **changes: Any) -> float:
    def run() -> float:
        scenario = stock(duration, **changes)
        tallies, fish = live(scenario, system_size, 1, HabitatShiftIndividuals(scenario).time_grid())
        return fish.counts["fish"][0] - tallies["number"][0].sum()

    seconds, births = timed(run, 2)
    return births / seconds


def engine_seconds(engine: str, system_size: float, duration: float, tries: int = 3, **changes: Any) -> float:
    return timed(partial(fishabm.simulate, stock(duration, **changes), system_size, seed=1, engine=engine), tries)[0]


def limit_seconds_and_period(time_step: float) -> tuple[float, float]:
    """The time for 7,000 evolving time units, and the slow period at that step from a run long enough to tell."""
    scenario = fishabm.load("evolving-30")
    options = {"time_step": time_step, "subcohorts": 11}
    seconds, _ = timed(partial(deterministic.solve, fishabm.load(scenario, duration=7000), **options))
    return seconds, study_of(scenario, deterministic.solve(scenario, **options)).cycle_length()


def ensemble_seconds(workers: int, runs: int = 48) -> float:
    """Starting the workers is included."""
    jobs = {seed: simulation(stock(4000, trait_spread=0.1), "cohorts", 1e6, seed) for seed in range(runs)}
    return timed(partial(run_jobs, jobs, workers, progress=False))[0]


def memory(engine: str, system_size: float, duration: float) -> tuple[float, float, float]:
    """In a fresh process: the rise in peak resident bytes, the most fish alive at once, and the output's bytes."""
    with loky.ProcessPoolExecutor(1) as pool:
        return pool.submit(_memory_here, engine, system_size, duration).result()


def _memory_here(engine: str, system_size: float, duration: float) -> tuple[float, float, float]:
    fishabm.simulate(stock(1), 10, seed=1, engine=engine)
    before = _peak_bytes()
    run = fishabm.simulate(stock(duration), system_size, seed=1, engine=engine)
    living = (run["number_nursery"] + run["number_harvested"] + run["number_reserve"]).to_numpy() * system_size
    return _peak_bytes() - before, living.max(), run.estimated_size()


def _peak_bytes() -> int:
    if sys.platform == "linux":  # getrusage would carry the parent's peak over
        status = Path("/proc/self/status").read_text("ascii")
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes, on macOS
