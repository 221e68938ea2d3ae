"""A user's function or Mesa class, which we run."""

import math
import os
import time
import types
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import mesa
import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from experiments import compare, load_result
from experiments.inputs.fingerprint import fingerprint_of
from experiments.inputs.mesa_models import as_function
from experiments.inputs.simulator import seed_of, simulator_of
from experiments.inputs.tables.options import Reading
from experiments.running import store
from fishabm import InputError
from tests.experiments.inputs.simulators import logistic_limit, logistic_run, ricker_limit, ricker_run

QUIET = {"counts": True, "seed": 1, "progress": False}


def test_we_choose_the_sizes_and_search():
    """This stock's CV is 0.02 at 2,500 animals. A CV from 60 rows is about 2% low, and so the size 4%."""
    result = compare(partial(ricker_run, rate=1.0), ricker_limit(1.0), budget=8, **QUIET)
    assert (result.verdict, result.sizes["system_size"].to_list()) == ("agrees", [10, 100, 1e3, 1e4, 1e5])
    assert result.gaps["system_size"].n_unique() > 8
    row = result.needed.filter(name="moths_cv").row(0, named=True)
    assert 1200 < row["low"] < row["system_size"] < row["high"] < 5000
    assert row["system_size"] == pytest.approx(2400, rel=0.25)


def test_a_run_that_raises_or_dies_is_reported_and_loses_no_other(tmp_path):
    raises, dies = (seed_of(1, 1e5, replicate) for replicate in (3, 7))

    def fragile(size, seed):
        if seed == dies:
            os._exit(1)
        return logistic_run(size, seed) if seed != raises else 1 / 0

    result = compare(fragile, logistic_limit(), system_sizes=[1e5], replicates=20, out=tmp_path, **QUIET)
    assert result.failures["seed"].to_list() == [raises, dies]
    assert f"seed {raises} at Ω = 100,000 failed: ZeroDivisionError" in result.warnings[0]
    assert f"seed {dies} at Ω = 100,000 failed: it ended its process" in result.warnings[1]
    assert (result.verdict, result.extinction["runs"].item()) == ("agrees", 18)
    seed = result.estimates["seed"][5]
    assert result.runs.filter(replicate=5)["prey"].to_list() == pytest.approx(
        (logistic_run(10**5, seed)["prey"] / 1e5).to_list()
    )
    assert_frame_equal(load_result(tmp_path).failures, result.failures)


def test_many_failures_leave_no_agreement():
    def picky(size, seed):
        return logistic_run(size, seed) if seed % 2 else None

    result = compare(picky, logistic_limit(), system_sizes=[1e5], replicates=60, workers=1, **QUIET)
    assert (result.verdict, "the runs that failed" in result.summary) == ("inconclusive", True)


def test_it_goes_on_after_a_stop_but_not_with_other_code(tmp_path, monkeypatch):
    def noted(size, seed, rate=0.5):
        with (tmp_path / "calls").open("a") as file:
            file.write(f"{seed}\n")
        return logistic_run(size, seed, rate)

    def keep(self, results, original=store.JobStore.keep):
        original(self, results)
        if sum(1 for _ in self.results()) == 21:  # the timing, and 20 runs
            raise KeyboardInterrupt

    run = partial(
        compare, limit=logistic_limit(), system_sizes=[1e5], replicates=24, workers=1, out=tmp_path / "out", **QUIET
    )
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.JobStore, "keep", keep)
        run(noted)
    with pytest.raises(InputError, match="already holds"):
        run(partial(noted, rate=0.6))
    (tmp_path / "calls").unlink()
    result = run(noted)
    assert len((tmp_path / "calls").read_text("utf-8").split()) == 4
    assert (result.verdict, result.estimates["seed"].n_unique()) == ("agrees", 24)


def test_a_fingerprint_follows_what_the_code_names():
    def made(rate):
        def helper():
            return rate

        return lambda size, seed: helper()

    assert fingerprint_of(made(np.ones(2))) == fingerprint_of(made(np.ones(2))) != fingerprint_of(made(np.zeros(2)))


@pytest.mark.parametrize(
    "holder",
    [
        lambda value: types.SimpleNamespace(rate=value),
        lambda value: pl.DataFrame({"rate": [value]}),
        lambda value: pd.DataFrame({"rate": [value], "name": ["cod"]}),
        lambda value: np.array([value, "cod"], object),
        lambda value: (math.sin, math.cos)[value],
        range,
        stats.poisson,
    ],
)
def test_a_fingerprint_follows_what_a_librarys_object_holds(holder):
    first = fingerprint_of(holder(0))
    np.random.random()  # noqa: NPY002
    assert first == fingerprint_of(holder(0)) != fingerprint_of(holder(1))


def test_threads_do_not_share_the_global_generators():
    def waiting(size, seed):
        time.sleep(0.05)
        return {"time": [0, 1], "prey": np.random.random(2)}  # noqa: NPY002

    run = partial(simulator_of(waiting, None, 1, ["prey"], Reading()).run, 10)
    with ThreadPoolExecutor(2) as threads:
        assert [table.rows() for table in threads.map(run, [1, 2])] == [run(seed).rows() for seed in (1, 2)]


class Mayfly(mesa.Agent):
    def step(self):
        if self.random.random() < 0.05:
            self.remove()


class Mayflies(mesa.Model):
    def __init__(self, number=10, rng=None):
        super().__init__(rng=rng)
        Mayfly.create_agents(self, number)
        self.datacollector = mesa.DataCollector({"alive": lambda model: len(model.agents)})
        self.datacollector.collect(self)

    def step(self):
        self.agents.do("step")
        self.datacollector.collect(self)


class CollectingFirst(mesa.Model):
    """As in Mesa's tutorial."""

    def __init__(self, number=10, rng=None):
        super().__init__(rng=rng)
        Mayfly.create_agents(self, number)
        self.datacollector = mesa.DataCollector({"alive": lambda model: len(model.agents)})

    def step(self):
        self.datacollector.collect(self)
        self.agents.do("step")


class CollectingLast(CollectingFirst):
    def step(self):
        self.agents.do("step")
        self.datacollector.collect(self)


class CollectingFirstAndWhenMade(Mayflies):
    step = CollectingFirst.step


@pytest.mark.parametrize("size", [3, 300])  # in the first steps of the smaller, nothing changes
@pytest.mark.parametrize(
    ("model", "first"), [(CollectingFirst, 0), (CollectingFirstAndWhenMade, 0), (CollectingLast, 1)]
)
def test_a_row_has_its_own_time_wherever_the_model_collects(model, first, size):
    usual, table = (as_function(each, "number", 30, Reading(step_length=1))(size, 1) for each in (Mayflies, model))
    assert table == {name: values[first:] for name, values in usual.items()}


def test_a_mesa_class():
    times = np.arange(21) / 2
    limit = {"time": times, "alive": 0.95 ** (2 * times)}
    run = partial(compare, Mayflies, limit, system_sizes=[3000], replicates=8, workers=1, **QUIET)
    result = run(size_arguments="number", step_length=0.5)
    assert (result.verdict, result.limit.height, result.runs["alive"][0]) == ("agrees", 21, 1)
    with pytest.raises(InputError, match="size_arguments='number'"):
        run()
    with pytest.raises(InputError, match="step_length=1"):
        run(size_arguments=lambda size: {"number": size})


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda size: None, "two arguments"),
        (lambda size, seed: logistic_run(size, 1), "its own seed"),
        (lambda size, seed: {"time": [1, 2], "sheep": [1, 2]}, r"every trial run failed.*columns=\{'prey': 'sheep'\}"),
    ],
)
def test_a_mistake_in_the_function_is_named(function, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        compare(function, logistic_limit(), system_sizes=[1e4], replicates=4, workers=1, **QUIET)
