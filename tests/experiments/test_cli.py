import json
import os
import signal
import subprocess
import sys
import time

import polars as pl
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import deterministic
import fishabm
from experiments._cli.options import numbers, scenario_from
from fishabm import InputError
from tests.marks import posix_only

BRIEF = ["reserve-30", "--set", "duration=100", "--set", "reserve_time=0"]


def test_scenarios_lists_and_prints(command, tmp_path):
    names = {line.split()[0] for line in command("scenarios").stdout.splitlines()}
    assert names >= {"first-response", "no-reserve", "reserve-10", "reserve-30", "evolving-10", "evolving-30"}
    (tmp_path / "mine.toml").write_text(command("scenarios", "reserve-10", "--set", "fecundity=1e3").stdout, "utf-8")
    assert fishabm.load(tmp_path / "mine.toml") == fishabm.load("reserve-10", fecundity=1000)


@pytest.mark.parametrize("arguments", [["--help"], ["scenarios"], ["scenarios", "reserve-30"], ["validate", "--help"]])
def test_light_commands_import_nothing_heavy(process, arguments):
    done = process(*arguments, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported) == (0, True)
    assert imported.isdisjoint({"numba", "mesa", "matplotlib", "polars", "scipy"})


def test_importing_the_packages_loads_neither_mesa_nor_matplotlib():
    code = "from experiments import *; import sys, deterministic; print({'mesa', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_solve_writes_the_limit_and_a_second_run_compiles_nothing(command, tmp_path):
    assert command("solve", *BRIEF, "--out", "limit.csv").returncode == 0
    expected = deterministic.solve(fishabm.load("reserve-30", duration=100, reserve_time=0))
    assert_frame_equal(pl.read_csv(tmp_path / "limit.csv"), expected, check_exact=True)
    again = "import deterministic, fishabm; deterministic.solve(fishabm.load('reserve-30', duration=9, reserve_time=0))"
    done = subprocess.run([sys.executable, "-c", again], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")  # it would say that it is compiling


@pytest.mark.parametrize("engine", ["individuals", "cohorts"])
@pytest.mark.slow
def test_a_second_simulation_compiles_nothing(command, process, engine):
    arguments = ["simulate", *BRIEF, "--engine", engine, "--out", "run.csv", "--system-size"]
    command(*arguments, 100)
    done = process(*arguments, "1e3", "--seed", 1, "--force")
    assert (done.returncode, done.stderr) == (0, "")  # it would say that it is compiling


def test_simulate_stores_the_seed_that_it_drew(process, tmp_path):
    done = process("simulate", *BRIEF, "--system-size", "1e2", "--agent-log", "log", "--out", "new/run.parquet")
    record = json.loads(pl.read_parquet_metadata(tmp_path / "new/run.parquet")["fishabm"])["provenance"]
    assert str(record["seed"]) in done.stderr
    again = fishabm.simulate(fishabm.HabitatShift(**record["scenario"]), seed=record["seed"], **record["options"])
    assert_frame_equal(pl.read_parquet(tmp_path / "new/run.parquet"), again, check_exact=True)
    assert (tmp_path / "log/events.parquet").exists()


@pytest.mark.parametrize(
    ("arguments", "verdict", "status"),
    [
        (["--system-sizes", "1e6"], "agrees", 0),
        (["--system-sizes", "3", "--engine", "individuals"], "differs", 1),
        (
            ["--system-sizes", "1e6", "--tolerance", "1e-4", "--set", "duration=1", "--replicates", "2"],
            "inconclusive",
            3,
        ),
    ],
)
def test_validate_exits_with_its_verdict(command, tmp_path, arguments, verdict, status):
    done = command("validate", *BRIEF, "--replicates", 8, "--seed", 1, "--workers", 1, *arguments)
    (folder,) = (tmp_path / "results").iterdir()
    assert (done.returncode, json.loads((folder / "verdict.json").read_text("utf-8"))["verdict"]) == (status, verdict)
    assert f": {verdict}. " in done.stdout.splitlines()[1]
    assert " runs on 1 core: about " in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("validate --set reserve_fracton=0.3", "did you mean 'reserve_fraction'"),
        ("validate --set eta_H=1", "did you mean 'fishing_mortality'"),
        ("validate --set fishing_mortality=-1", "at least 0"),
        ("validate --set reserve_fraction=1.5", "at most 1"),
        ("validate --set duration", "KEY=VALUE"),
        ("validate --system-sizes 10,000", "'000' is none"),
        ("validate --replicates 1", "at least 2"),
        ("validate --out taken", "already holds something else"),
        ("validate --out taken/file/deeper", "is not a folder"),
        ("validate missing.toml", "No such file"),
        ("solve no-reserve --out limit.txt", ".csv or .parquet"),
        ("solve no-reserve --out taken", "is a folder"),
        ("simulate no-reserve --system-size lots --out run.csv", "must be a number"),
        ("simulate no-reserve --system-size 1e12 --out run.csv", "no engine can run"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, tmp_path, arguments, message):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken/file").touch()
    done = command(*arguments.split())
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_spellings_of_a_size():
    assert numbers("--system-sizes", "1e4, 10000,10_000,1E4") == [10_000] * 4


@given(st.text(), st.sampled_from(["", "duration=", "c=", "inheritance="]))
def test_no_text_crashes_the_option_parsers(text, start):
    for parse in (lambda: numbers("--system-sizes", text), lambda: scenario_from("no-reserve", [start + text])):
        try:
            assert parse()
        except InputError as error:
            assert str(error)


@posix_only
def test_ctrl_c_ends_the_command_and_its_workers(start, tmp_path):
    arguments = ["validate", "reserve-30", "--system-sizes", "1e5", "--engine", "individuals", "--workers", "2"]
    running = start(*arguments)
    busy = 0
    while busy < 2 or not list(tmp_path.glob("results/*/fishabm-unfinished/*.json")):  # they also compile, before that
        busy = sum(child.cpu_times().user > 2 for child in running.children())
        assert running.poll() is None
        time.sleep(0.1)
    workers = running.children()
    os.killpg(running.pid, signal.SIGINT)
    assert b"Traceback" not in running.communicate(timeout=30)[1]
    assert running.returncode == 130
    assert [child for child in psutil.wait_procs(workers, 5)[1] if child.status() != psutil.STATUS_ZOMBIE] == []
    assert [path.name for path in tmp_path.glob("results/*/*")] == ["fishabm-unfinished"]


BUSY = """
import hashlib, signal, deterministic
from experiments._cli import main

def solve(*_, **__):
    print(flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # like the compiler, it does not look up: for half an hour

signal.signal(signal.SIGINT, signal.default_int_handler)
deterministic.solve = solve
main()
"""


@posix_only
def test_ctrl_c_does_not_wait_for_a_long_call(tmp_path):
    line = [sys.executable, "-c", BUSY, "solve", "logistic", "--out", "limit.csv"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE) as running:
        try:
            running.stdout.readline()
            time.sleep(0.3)
            running.send_signal(signal.SIGINT)
            assert running.wait(60) == 130
        finally:
            running.kill()


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["first-response", "no-reserve", "reserve-30", "evolving-10", "evolving-30"])
def test_the_defaults_reach_agreement(command, tmp_path, scenario):
    assert command("validate", scenario, "--seed", 1, "--budget", 0, "--out", "out").returncode == 0
    stored = json.loads((tmp_path / "out/verdict.json").read_text("utf-8"))
    assert (stored["warnings"], stored["sizes"][0]["outcome"] != "agrees") == ([], True)
