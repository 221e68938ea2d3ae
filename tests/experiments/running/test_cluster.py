"""Against a real scheduler and two workers, on loopback. They share no folder with the client."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial

import polars as pl
import psutil
import pytest
from distributed import Client
from polars.testing import assert_frame_equal

import experiments
import fishabm
from experiments._cli.vary import key_values
from experiments.running import cluster as _cluster
from experiments.running.workers import JOBS_PER_CORE, Job, run_jobs, run_unordered, worker_pool
from fishabm import InputError
from tests.experiments.inputs.simulators import logistic_limit, logistic_run
from tests.marks import guard

BRIEF = fishabm.load("first-response", duration=40, reserve_time=0)
QUIET = {"seed": 1, "progress": False}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running_cluster(folder, workers=2):
    port, processes = free_port(), []
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def launch(*arguments):
        line = [sys.executable, "-m", "dask", *map(str, arguments), *local]
        processes.append(psutil.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        launch("scheduler", "--port", port)
        for _ in range(workers):
            launch("worker", address, "--nthreads", 1, "--no-nanny")
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
            yield client, processes
    finally:
        for process in processes:
            if process.poll() is None:
                process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


class TestOnACluster:
    @pytest.mark.slow
    def test_validate_gives_the_same_numbers_and_leaves_the_client_open(self, cluster):
        client, _ = cluster
        here = experiments.cross_validate(BRIEF, [100, 1e6], 3, workers=1, **QUIET)
        there = experiments.cross_validate(BRIEF, [100, 1e6], 3, scheduler=client, **QUIET)
        for table in ("runs", "statistics", "numerical_error", "_sample"):
            assert_frame_equal(getattr(here, table), getattr(there, table), check_exact=True)
        assert client.status == "running"

    @pytest.mark.slow
    def test_a_life_history_and_its_search_give_the_same_numbers(self, cluster):
        cod = fishabm.load("north-sea-cod", sigma=0.4, share=0.2, closed=5, duration=30, settle_time=15)
        options = {"system_sizes": [30, 1e6], "replicates": 4, "budget": 2, **QUIET}
        there = experiments.cross_validate(cod, scheduler=cluster[0], **options)
        here = experiments.cross_validate(cod, workers=1, **options)
        assert_frame_equal(there.runs, here.runs)
        assert_frame_equal(there.needed, here.needed)

    @pytest.mark.slow
    def test_a_contrast_and_its_search_give_the_same_numbers(self, cluster):
        cod = fishabm.load("north-sea-cod", sigma=0.4, duration=30, settle_time=15)
        options = {"system_sizes": [30, 1e6], "replicates": 4, "budget": 2, **QUIET}
        there = experiments.contrast(cod, {"share": 0.2, "closed": 5}, scheduler=cluster[0], **options)
        here = experiments.contrast(cod, {"share": 0.2, "closed": 5}, workers=1, **options)
        assert_frame_equal(there.runs, here.runs)
        assert_frame_equal(there.needed, here.needed)
        assert there.needed.height

    @pytest.mark.slow
    def test_a_users_simulator_gives_the_same_numbers(self, cluster):
        options = {"counts": True, "system_sizes": [100, 1e5], "replicates": 4, **QUIET}
        there = experiments.compare(logistic_run, logistic_limit(), scheduler=cluster[0], **options)
        here = experiments.compare(logistic_run, logistic_limit(), workers=1, **options)
        assert_frame_equal(there.runs, here.runs)

    @pytest.mark.slow
    def test_reproduce_gives_the_same_numbers(self, cluster, command, tmp_path):
        for out, where in (("here", ["--workers", 1]), ("there", ["--scheduler", cluster[0].scheduler.address])):
            assert command("reproduce", "fig2", "--out", out, *where).returncode == 0
        assert (tmp_path / "here/fig2.csv").read_bytes() == (tmp_path / "there/fig2.csv").read_bytes()

    def test_only_a_few_jobs_are_out_at_a_time(self, cluster):
        client, taken, most = cluster[0], [], 0
        jobs = ((taken.append(n) or n, partial(abs, -n)) for n in range(200))
        with worker_pool(None, client) as workers, run_unordered(jobs, workers) as finished:
            for count, (key, result) in enumerate(finished):
                assert key == result
                most = max(most, len(taken) - count)
        assert (count, most) == (199, 2 * JOBS_PER_CORE)

    @pytest.mark.parametrize("package", ["numba", "python", "fishabm"])
    def test_a_worker_with_other_versions_is_refused(self, cluster, monkeypatch, package):
        other = _cluster._deciding_versions() | {package: "0.1"}
        monkeypatch.setattr(_cluster, "_deciding_versions", lambda: other)
        with pytest.raises(InputError, match=rf"a Dask worker has {package} .*, and this machine 0\.1"):
            experiments.sweep("logistic", {"capacity": [1]}, scheduler=cluster[0], progress=False)

    def test_a_result_that_cannot_be_fetched_is_an_error_and_not_a_wait(self, cluster):
        class Unreadable:
            def __reduce__(self):
                return int, ("no number",)

        with worker_pool(None, cluster[0]) as workers, pytest.raises(ValueError, match="no number"):
            run_jobs({0: Job(Unreadable, 1)}, workers, progress=False)

    @guard
    def test_a_sweep_outlives_a_killed_worker_and_not_a_killed_scheduler(self, cluster, start, tmp_path):
        client, (scheduler, victim, _) = cluster
        vary = "fishing_mortality=0:0.3:40"
        line = ["sweep", "logistic", "--vary", vary, "--system-sizes", "20,300", "--replicates", 4, "--seed", 1]

        def killing(process, out):
            running = start(*line, "--scheduler", client.scheduler.address, "--out", out)
            while not (tmp_path / out / "cells.jsonl").exists():
                assert running.poll() is None
                time.sleep(0.02)
            process.kill()
            assert not (tmp_path / out / "sweep.parquet").exists()
            return running.communicate(timeout=120)[1].decode(), running.returncode

        assert killing(victim, "first")[1] == 0
        here = experiments.sweep("logistic", key_values([vary]), [20, 300], 4, workers=1, **QUIET)
        assert_frame_equal(pl.read_parquet(tmp_path / "first/sweep.parquet"), here, check_exact=True)
        errors, status = killing(scheduler, "second")
        assert (status, "scheduler was lost" in errors, "Traceback" in errors) == (4, True, False)


def test_an_unreachable_scheduler_is_one_clear_line(command, tmp_path):
    done = command("sweep", "logistic", "--vary", "capacity=1,2", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert (done.returncode, done.stderr.count("\n"), "no Dask scheduler answered" in done.stderr) == (2, 1, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("options", [{"scheduler": ""}, {"scheduler": 8786}, {"scheduler": "x", "workers": 2}])
def test_bad_choices(options):
    with pytest.raises(InputError, match="scheduler"):
        experiments.cross_validate("logistic", **options)


@pytest.mark.slow
def test_a_hundred_thousand_cheap_cells_swamp_nothing(tmp_path, start):
    with running_cluster(tmp_path) as (client, (scheduler, *_)):
        vary = ["--vary", "growth_rate=0.1:1:1000", "--vary", "capacity=1:2:100", "--set", "duration=10"]
        line = ["sweep", "exact-logistic-map", *vary, "--set", "settle_time=5", "--out", "out"]
        running, before = start(*line, "--scheduler", client.scheduler.address), scheduler.memory_info().rss
        tasks = memory = 0
        while running.poll() is None:
            memory = max(memory, running.memory_info().rss)
            tasks = max(tasks, client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
            time.sleep(0.5)
        growth = scheduler.memory_info().rss - before
        print(f"at most {tasks} tasks; client {memory / 1e6:.0f} MB; scheduler {growth / 1e6:+.0f} MB")
        assert (tasks < 50, memory < 600e6, growth < 100e6) == (True, True, True)
    assert pl.read_parquet(tmp_path / "out/sweep.parquet")["number_mean"].count() == 100_000
