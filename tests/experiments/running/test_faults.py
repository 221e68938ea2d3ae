"""A stop, a kill or a full disk damages no earlier result, and leaves nothing that passes for whole."""

import errno
import os
import subprocess
import time
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import experiments
import fishabm
from experiments.inputs.engines import OurEngines
from experiments.inputs.request import checked_request
from experiments.validation.pipeline import Validation
from fishabm import InputError
from tests.marks import BLOWS, ROOT, guard, posix_only, stop

LINE = ["validate", "logistic", "--system-sizes", "100", "--engine", "mesa", "--set", "duration=30"]


def validate(out, **options):
    options = {"system_sizes": [1e4], "replicates": 3, "seed": 1, "workers": 1, "progress": False} | options
    return experiments.cross_validate("logistic", out=out, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("blow", BLOWS)
@guard
def test_validate_goes_on_where_it_was_stopped(start, command, tmp_path, blow):
    running = start(*LINE, "--replicates", 60, "--workers", 1)
    while len(list(tmp_path.glob("results/*/fishabm-unfinished/*.parquet"))) < 2:
        assert running.poll() is None
        time.sleep(0.01)
    stop(running, blow)
    (folder,) = tmp_path.glob("results/*")
    with pytest.raises(InputError, match="no finished result"):
        experiments.load_result(folder)
    assert "--force" in command(*LINE, "--replicates", 5, "--out", folder).stderr
    next(folder.glob("*/*.parquet")).write_bytes(b"PAR1")  # as a loss of power might leave it
    assert "Going on from" in command(*LINE, "--replicates", 60, "--workers", 1).stderr
    result = experiments.load_result(folder)
    again = experiments.cross_validate(
        result.scenario, seed=result.provenance["seed"], workers=1, **result.provenance["options"]
    )
    assert_frame_equal(result.runs, again.runs, check_exact=True)
    assert (list(tmp_path.glob("results/*")), list(folder.glob("*unfinished"))) == ([folder], [])


@pytest.mark.parametrize("other", [{"seed": None}, {"seed": 2}, {"replicates": None}, {"system_sizes": None}])
def test_another_validation_does_not_overwrite_a_result(tmp_path, other):
    (tmp_path / "verdict.json").write_bytes((ROOT / "tests/stored/1/logistic/verdict.json").read_bytes())
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--force"):
        validate(tmp_path, **other)
    assert contents(tmp_path) == before


def test_a_stop_at_any_moment_of_saving_leaves_one_whole_result_or_none(tmp_path, monkeypatch):
    old, new, replace = validate(tmp_path), validate(None, seed=2), Path.replace
    monkeypatch.setattr("experiments.report.page.write_report", lambda *_: None)
    for moves in range(6):
        old.save(tmp_path, force=True)
        left = iter(range(moves))

        def stopping(path, target, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return replace(path, target)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "replace", stopping)
            new.save(tmp_path, force=True)
        if (tmp_path / "verdict.json").exists():
            assert_frame_equal(experiments.load_result(tmp_path).runs, old.runs)


@pytest.mark.parametrize(
    "line",
    [
        "validate logistic --system-sizes 1e4 --replicates 2 --workers 1 --out out --force --seed",
        "simulate logistic --system-size 100 --agent-log out --out out/run.csv --force --seed",
        "simulate logistic --system-size 1e4 --out out/run.csv --seed",
    ],
)
def test_a_full_disk_is_one_line_and_spares_the_earlier_result(executable, command, tmp_path, line):
    resource = pytest.importorskip("resource")  # Windows has none

    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    command(*line.split(), 1)
    before = contents(tmp_path / "out")
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep bytecode that the limit cut short
    done = subprocess.run(
        [executable, *line.split(), "2"], cwd=tmp_path, env=environment, preexec_fn=full, capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr, "too large" in done.stderr.splitlines()[-1]) == (
        4,
        False,
        True,
    )
    assert contents(tmp_path / "out") == before != {}


def test_another_runs_agent_log_is_not_overwritten(tmp_path):
    scenario = fishabm.load("logistic", duration=2, settle_time=1)
    for _ in range(2):
        fishabm.simulate(scenario, 50, seed=1, agent_log=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="another log"):
        fishabm.simulate(scenario, 50, seed=2, agent_log=tmp_path)
    assert contents(tmp_path) == before
    fishabm.simulate(scenario, 50, seed=2, agent_log=tmp_path, force=True)
    assert contents(tmp_path) != before


@pytest.mark.parametrize(
    "line", ["sweep logistic --vary capacity=1,2", "equilibria no-reserve --vary shift_size=0.1:0.2", "reproduce fig2"]
)
def test_a_folder_is_checked_before_the_work(command, tmp_path, line):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken/file").touch()
    for out, message in (("taken", "--force"), ("taken/file/deeper", "not a folder")):
        done = command(*line.split(), "--out", out)
        assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (2, 1, True)


def stop_at_once(monkeypatch, work):
    def stopping(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("experiments.validation.pipeline._judged", stopping)
        work()


def test_only_the_same_command_takes_up_unfinished_work(tmp_path, monkeypatch):
    stop_at_once(monkeypatch, lambda: validate(tmp_path))
    scenario = fishabm.load("logistic")
    for sizes, seed, same in (([1e4], 1, True), (None, 1, False), ([1e4], 2, False), ([1e4], None, False)):
        plan = Validation(OurEngines(scenario, checked_request(sizes, 3, 0.05, None, None)), seed)
        assert plan.is_unfinished_in(tmp_path) == same


def test_runs_of_a_model_whose_helper_has_changed_are_not_taken_up(tmp_path, monkeypatch):
    text = (ROOT / "examples/daphnia.py").read_text("utf-8")
    (tmp_path / "m.py").write_text("from rates import MU\n" + text.replace("p.mortality", "MU * p.mortality"), "utf-8")

    def attempt(rate):
        (tmp_path / "rates.py").write_text(f"MU = {rate}", "utf-8")
        scenario = fishabm.load(tmp_path / "m.py", duration=2)
        experiments.cross_validate(scenario, [10], 2, seed=1, workers=1, out=tmp_path / "out")

    stop_at_once(monkeypatch, lambda: attempt(1))
    with pytest.raises(InputError, match="--force"):
        attempt(1.25)


def test_a_tilde_that_the_shell_left_is_the_home_folder(process, tmp_path):
    home = dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path / "home"))
    assert process("solve", "logistic", "--out=~/limit.csv", **home).returncode == 0
    assert [path.name for path in tmp_path.rglob("*")] == ["home", "limit.csv"]


@posix_only
def test_a_closed_pipe_is_not_taken_for_a_verdict(executable, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    line = [executable, "validate", "logistic", "--system-sizes", "1e3", "--replicates", "2", "--workers", "1"]
    assert subprocess.run(line, cwd=tmp_path, stdout=writer, env=os.environ | {"PYTHONUNBUFFERED": "1"}).returncode == 4
    os.close(writer)


@posix_only
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks_is_used_without_one(tmp_path, monkeypatch, code):
    def refusing(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refusing)
    stop_at_once(monkeypatch, lambda: validate(tmp_path))
    validate(tmp_path)
    assert ((tmp_path / "verdict.json").exists(), list(tmp_path.glob(".*"))) == (True, [])
