import itertools
import json
import time

import polars as pl
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import deterministic
import experiments
import fishabm
from experiments._cli import vary
from experiments._cli.vary import key_range, key_values
from experiments.running.folders import locked
from experiments.running.workers import run_unordered
from experiments.sweeps import cell, run
from experiments.sweeps.grid import checked_grid
from fishabm import InputError
from tests.marks import BLOWS, guard, stop

BRIEF = fishabm.load("logistic", duration=40, initial_density=0.5)
FISHING = {"fishing_mortality": [0, 0.1, 0.2]}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """With one worker, so that a test can watch the cells, and need not wait for a process to start."""
    monkeypatch.setattr(run, "run_unordered", lambda jobs, workers, may_die: run_unordered(jobs, workers))


def sweep(scenario=BRIEF, vary=FISHING, *arguments, **options):
    return experiments.sweep(scenario, vary, *arguments, **{"workers": 1, "progress": False} | options)


@pytest.mark.draws
def test_the_limit_in_every_cell_is_the_closed_form(tmp_path):
    table = sweep(fishabm.load(BRIEF, duration=400, settle_time=300), FISHING | {"Capacity": [3, 1]}, out=tmp_path)
    assert table.select("fishing_mortality", "capacity").rows()[:3] == [(0, 1), (0, 3), (0.1, 1)]
    expected = table["capacity"] * (1 - table["fishing_mortality"] / 0.5)
    assert table["number_mean"].to_list() == pytest.approx(expected.to_list())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sweep.json", "sweep.parquet", "sweep.pdf", "sweep.png"]
    assert_frame_equal(pl.read_parquet(tmp_path / "sweep.parquet"), table)
    assert json.loads(pl.read_parquet_metadata(tmp_path / "sweep.parquet")["fishabm"])["format"] == 3


@pytest.mark.slow
def test_cells_may_have_different_statistics_and_keys_may_be_words(tmp_path):
    vary = {"reserve_fraction": [0, 0.3], "inheritance": ["population", "genotype"], "trait_spread": [0, 0.01]}
    table = sweep(fishabm.load("no-reserve", duration=120), vary, out=tmp_path)
    assert table.filter(reserve_fraction=0.3)["period"].to_list() == pytest.approx([9.815] * 4, rel=0.01)
    assert table["shift_size_change"].is_null().to_list() == [True, False] * 4
    assert (tmp_path / "sweep-period.png").exists()


@pytest.mark.draws
def test_a_cells_verdict_is_that_of_validate_with_its_seed(tmp_path):
    table = sweep(BRIEF, FISHING, [5, 1e5], 8, seed=3, out=tmp_path)
    row = table.row(2, named=True)
    alone = experiments.cross_validate(
        fishabm.load(BRIEF, fishing_mortality=0.2), [5, 1e5], 8, seed=row["seed"], workers=1, progress=False
    )
    assert (row["verdict"], row["holds_from"], row["largest_differing"]) == ("agrees", 1e5, alone.largest_differing)
    assert row["extinct_share"] == alone.extinction["extinct"][0] / 8 > 0
    assert row["holds_from_fish"] == pytest.approx(6e4, rel=0.01)
    assert table["seed"].n_unique() == 3
    assert_frame_equal(sweep(BRIEF, {"fishing_mortality": [0.2]}, [5, 1e5], 8, seed=3), table[2])


def test_a_failed_cell_has_its_reason_and_the_rest_go_on(monkeypatch):
    solve = deterministic.solve
    monkeypatch.setattr(deterministic, "solve", lambda s: 1 / 0 if s.fishing_mortality == 0.1 else solve(s))
    table = sweep(vary={"fishing_mortality": [-1, 0, 0.1, 0.2]})
    assert table["error"].to_list() == [
        "fishing_mortality must be at least 0, not -1.0",
        None,
        "ZeroDivisionError: division by zero",
        None,
    ]
    assert table["number_mean"].is_null().to_list() == [True, False, True, False]


def test_it_goes_on_from_a_torn_journal_and_repeats_no_cell(tmp_path, monkeypatch):
    whole, row, seen = sweep(), cell._row, []

    def stopping(base, changes, *options):
        seen.append(changes["fishing_mortality"])
        if len(seen) == 3:
            raise KeyboardInterrupt
        return row(base, changes, *options)

    monkeypatch.setattr(cell, "_row", stopping)
    with pytest.raises(KeyboardInterrupt):
        sweep(out=tmp_path)
    assert not (tmp_path / "sweep.parquet").exists()
    with (tmp_path / "cells.jsonl").open("a") as journal:
        journal.write('\n{"job": "2", "result": {"statistics": {"number_me')
    assert_frame_equal(sweep(out=tmp_path), whole)
    assert_frame_equal(sweep(out=tmp_path), whole)
    assert seen == [0, 0.1, 0.2, 0.2]


@pytest.mark.parametrize("blow", BLOWS)
@guard
def test_the_same_command_goes_on_after_ctrl_c_or_a_kill(start, command, tmp_path, blow):
    line = ["sweep", "logistic", "--vary", "fishing_mortality=0:0.3:24", "--system-sizes", "20,300", "--replicates", 4]
    running = start(*line, "--workers", 2)
    while not any(path.stat().st_size for path in tmp_path.glob("results/*/cells.jsonl")):
        assert running.poll() is None
        time.sleep(0.02)
    workers = running.children()
    status = stop(running, blow)
    assert status == 130 if blow == "ctrl-c" else status != 0
    assert [child for child in psutil.wait_procs(workers, 20)[1] if child.status() != psutil.STATUS_ZOMBIE] == []
    assert "Going on from" in command(*line, "--workers", 1).stderr
    (folder,) = tmp_path.glob("results/*")
    seed = json.loads((folder / "sweep.json").read_text("utf-8"))["provenance"]["seed"]
    straight = sweep("logistic", key_values(["fishing_mortality=0:0.3:24"]), [20, 300], 4, seed=seed)
    assert_frame_equal(pl.read_parquet(folder / "sweep.parquet"), straight, check_exact=True)


@pytest.mark.parametrize(
    "other",
    [
        {"vary": {"fishing_mortality": [0, 0.1]}},
        {"scenario": fishabm.load(BRIEF, capacity=2)},
        {"system_sizes": [100], "replicates": 2},
    ],
)
def test_a_folder_with_a_different_sweep_is_refused(tmp_path, other):
    first = sweep(out=tmp_path)
    with pytest.raises(InputError, match="holds a different sweep"):
        sweep(**other, out=tmp_path)
    assert_frame_equal(pl.read_parquet(tmp_path / "sweep.parquet"), first)
    assert_frame_equal(sweep(**other, out=tmp_path, force=True), pl.read_parquet(tmp_path / "sweep.parquet"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"fishing": [1]}}, "did you mean 'fishing_mortality'"),
        ({"vary": {"capacity": [-1, -2]}}, "capacity must be at least"),
        ({"vary": {"capacity": []}}, "no values"),
        ({"vary": {"capacity": 3}}, "must be a list"),
        ({"vary": {"capacity": [1, float("nan")]}}, "finite"),
        ({"vary": {"capacity": range(1, 2000), "growth_rate": range(1, 999)}}, "1,000,000 cells"),
        ({"vary": dict.fromkeys("abcdef", range(10**6))}, "1,000,000 cells"),
        ({"vary": {"capacity": range(1, 10**30)}}, "1,000,000 cells"),
        ({"vary": {"capacity": itertools.repeat(1)}}, "1,000,000 cells"),
        ({"vary": {"model": ["ricker"]}}, "cannot be varied"),
        ({"replicates": 4}, "need system sizes"),
        ({"tolerance": 0.1}, "need system sizes"),
        ({"system_sizes": [1e30]}, "no engine"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(**options, out=tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_the_forms_of_vary():
    assert key_values(["a=0:0.4:5", "B-b = 1e1, 2", "c=x,y", "d=true,False", "e=−0.3:0.3:3"]) == {
        "a": [0, 0.1, 0.2, 0.3, 0.4],
        "B-b": [10, 2],
        "c": ["x", "y"],
        "d": [True, False],
        "e": [-0.3, 0, 0.3],
    }
    for text in ("a", "a=0:1", "a=0:1:0.1", "a=0:1:1", "a=0,5:1:3", "a=0:inf:3", "a=1,000", "a=0,5,1,5", "a=1,x"):
        with pytest.raises(InputError):
            key_values([text])


@given(st.text("a=:,.-e_ 0159", max_size=9) | st.text(max_size=9), st.sampled_from(["", "a=", "a=1:"]))
def test_vary_is_parsed_or_refused(text, start):
    for parse in (lambda text: key_range(text, None)[0], lambda text: key_values([text])):
        try:
            (values,) = parse(start + text).values()
        except InputError as error:
            assert "vary" in str(error)
        else:
            assert values


def test_a_key_left_to_follow_another_makes_a_different_sweep(tmp_path):
    sweep(fishabm.load("exponential"), {"duration": [2, 8]}, out=tmp_path)
    with pytest.raises(InputError, match="a different sweep"):
        sweep(fishabm.load("exponential", settle_time=5), {"duration": [2, 8]}, out=tmp_path)


def test_a_finished_sweep_is_reused_with_a_note_unless_forced(tmp_path, caplog, monkeypatch):
    first = sweep(out=tmp_path)
    monkeypatch.setattr(deterministic, "solve", None)
    assert_frame_equal(sweep(out=tmp_path), first)
    assert "holds this sweep already" in caplog.text
    assert sweep(out=tmp_path, force=True)["error"].count() == 3


def test_a_folder_that_is_being_written_to_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="another command is writing"):
        sweep(out=tmp_path)


def test_a_stock_that_is_still_falling_is_not_said_to_persist():
    table = sweep(fishabm.load("bocaccio"), {"fishing_mortality": [0.2, 0.6], "minimum_size": [48]})
    assert table["persists"].to_list() == [True, None]
    assert {"maturation_size_end", "yield_mean"} <= set(table.columns)


@pytest.mark.draws
def test_the_command_counts_verdicts_and_names_a_key_that_does_nothing(command):
    keys = ["--set", "duration=20", "--vary", "heritability=0.1,0.5", "--vary", "fishing_mortality=1,1.5"]
    done = command("sweep", "no-reserve", *keys, "--system-sizes", "1e9", "--replicates", 4, "--workers", 1)
    assert "heritability changes none" in done.stderr and "fishing_mortality changes" not in done.stderr
    assert "Verdicts: 4 agrees" in done.stdout


def test_too_many_cells_are_refused_before_their_values_are_made(monkeypatch):
    counters = {key: itertools.count() for key in "abcdef"}
    with pytest.raises(InputError, match="1,000,000 cells"):
        sweep(vary=counters)
    assert max(next(counter) for counter in counters.values()) < 1000
    monkeypatch.setattr(vary._EvenlySpaced, "__iter__", None)
    with pytest.raises(InputError, match=f"this has {10**36:,}"):
        key_values([f"{key}=0:1:1e6" for key in "abcdef"])


def test_cells_are_counted_to_the_last_value_and_without_repeats():
    assert checked_grid(BRIEF, {"a": range(1000), "b": iter(range(1000))}).cells == 1_000_000
    assert checked_grid(BRIEF, {"a": [1, 2] * 2000 + [3], "b": [1, 2] * 2000}).axes == {"a": [1, 2, 3], "b": [1, 2]}


def test_a_sweep_that_cannot_fit_is_refused_before_any_solving(monkeypatch):
    monkeypatch.setattr(deterministic, "solve", None)
    monkeypatch.setattr("fishabm.support.memory.available", lambda: 10**8)
    with pytest.raises(InputError, match="runs would take about 169"):
        sweep(fishabm.load("reserve-30", duration=490_000), FISHING, [1e3, 1e4], 100)
    with pytest.raises(InputError, match="the table of 1,000,000 cells"):
        sweep(vary={"capacity": range(1, 1001), "initial_density": range(1, 1001)})


def test_seeds_keep_their_digits_in_pandas_when_a_cell_fails():
    options = {"workers": 1, "progress": False}
    table = fishabm.sweep("logistic", {"capacity": [-1, 1]}, [100], 2, seed=1, **options).to_pandas()
    assert table["error"].isna().tolist() == [False, True]
    again = fishabm.validate(fishabm.load("logistic", capacity=1), [100], 2, seed=int(table["seed"][1]), **options)
    assert (table["seed"].dtype, table["verdict"][1]) == ("int64", again.verdict)
