"""A log is never silent for long, and the time that is left follows the cost of the jobs."""

import time
from types import SimpleNamespace

import pytest

from experiments.running import progress
from experiments.running.progress import Stage, reporting, stage
from fishabm.support import notices


def test_a_long_stage_keeps_speaking_and_a_quick_one_is_silent(capsys, monkeypatch):
    with reporting(True), stage("Quick"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "HEARTBEAT", 0.01)
    said = ""
    with reporting(True), stage("Compiling"):
        for _ in range(600):
            time.sleep(0.1)
            said += capsys.readouterr().err
            if said.count("\n") >= 2:
                break
    assert [line.partition(":")[0] for line in said.splitlines()[:2]] == ["Compiling", "Compiling"]


def test_the_estimate_starts_from_the_costs_and_learns_the_machines_pace(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(progress, "working_time", lambda: clock.now)
    runs = Stage("Runs", total=1000, seconds=1000)
    assert runs.seconds_left() == 1000
    clock.now = 100
    assert runs.words().startswith("10%")  # though no job has ended yet
    clock.now = 1500  # for three quarters of the work: half as fast as expected
    runs.advance(750)
    assert runs.seconds_left() == pytest.approx(500, rel=0.01)
    assert runs.words().startswith("75%")


@pytest.mark.parametrize("where", ["here", "in a worker"])
def test_compiling_is_not_taken_for_the_pace(monkeypatch, where):
    """The first of 100 jobs takes 0.2 seconds, after 13 of compiling."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(notices, "monotonic", lambda: clock.now)
    monkeypatch.setattr(notices, "COMPILING", notices.Stopwatch())
    cells = Stage("Cells", total=100)
    if where == "here":
        notices.COMPILING.start()
    clock.now = 13
    notices.COMPILING.stop()
    clock.now = 13.2
    cells.advance(1, compiling=0 if where == "here" else 13)
    assert cells.seconds_left() == pytest.approx(19.8)
