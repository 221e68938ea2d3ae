import json
import logging

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import fishabm
from fishabm import InputError
from fishabm.engines import agent_log as _agent_log
from tests.strategies import habitat_shift_scenarios

SCENARIO = fishabm.load("first-response", duration=8, reserve_time=2, trait_spread=0.3)
SIZE = 400
HABITATS = ["nursery", "harvested", "reserve"]
ENGINES = ["mesa", "individuals"]


def logged(folder, scenario=SCENARIO, size=SIZE, **options):
    run = fishabm.simulate(scenario, size, seed=1, agent_log=folder, **options)
    return run, pl.read_parquet(folder / "events.parquet"), pl.read_parquet(folder / "census.parquet")


@pytest.fixture(scope="module", params=ENGINES)
def log(request, tmp_path_factory):
    return request.param, *logged(tmp_path_factory.mktemp("log"), engine=request.param)


def assert_census_rebuilds(run, census, size):
    sums = {
        f"{kind}_{habitat}": value.filter(pl.col("habitat") == habitat).sum() / size
        for habitat in HABITATS
        for kind, value in (("number", pl.col("fish_id").is_not_null()), ("biomass", pl.col("size")))
    }
    rebuilt = census.group_by("time").agg(**sums, shift_size_mean=pl.col("shift_size").mean()).sort("time")
    assert_frame_equal(rebuilt, run.drop_nulls().select(rebuilt.columns), rel_tol=1e-7, abs_tol=1e-7)


def assert_events_rebuild(run, events, size):
    for row in run.rows(named=True):
        latest = events.filter(pl.col("time") <= row["time"] + 1e-12).unique("fish_id", keep="last")
        living = latest.filter(~pl.col("event").is_in(["died", "caught"]))
        for habitat in HABITATS:
            assert living.filter(habitat=habitat).height == round(size * row[f"number_{habitat}"])


def test_the_log_has_its_columns_and_its_provenance(log):
    _, _, events, census = log
    assert events.columns == ["time", "fish_id", "event", "habitat", "size", "shift_size"]
    assert census.columns == ["time", "fish_id", "habitat", "size", "shift_size"]
    assert set(events["event"]) == {"founded", "born", "shifted", "protected", "matured", "died", "caught"}
    assert events["time"].is_sorted()


def test_the_log_rebuilds_the_run(log):
    _, run, events, census = log
    assert_census_rebuilds(run, census, SIZE)
    assert_events_rebuild(run, events, SIZE)


@settings(max_examples=25)
@given(habitat_shift_scenarios, st.sampled_from(ENGINES))
def test_the_log_rebuilds_any_run(tmp_path_factory, scenario, engine):
    run, events, census = logged(tmp_path_factory.mktemp("log"), scenario, 20, engine=engine)
    assert_census_rebuilds(run, census, 20)
    assert_events_rebuild(run.tail(1), events, 20)


def test_logging_does_not_change_the_run(log):
    engine, run, _, _ = log
    assert_frame_equal(run, fishabm.simulate(SCENARIO, SIZE, seed=1, engine=engine), check_exact=True)


def test_events_happen_at_their_sizes_and_places(log):
    _, _, events, _ = log
    by_kind = {kind: rows for (kind,), rows in events.group_by("event")}
    assert by_kind["born"]["size"].to_numpy() == pytest.approx(0, abs=1e-9)
    assert by_kind["shifted"]["size"].to_numpy() == pytest.approx(by_kind["shifted"]["shift_size"].to_numpy())
    assert by_kind["matured"]["size"].to_numpy() == pytest.approx(1)
    assert set(by_kind["caught"]["habitat"]) == {"harvested"}
    assert set(by_kind["protected"].select("time", "habitat").rows()) == {(2, "reserve")}
    lives = events.group_by("fish_id").agg(
        traits=pl.col("shift_size").n_unique(), shrinks=(pl.col("size").diff() < -1e-6).any()
    )
    assert (lives["traits"].max(), lives["shrinks"].any()) == (1, False)


def test_fishing_takes_its_share_of_the_deaths(log):
    deaths = log[2].filter(pl.col("event").is_in(["died", "caught"]), habitat="harvested")
    share = 1.5 / 2.3
    assert (deaths["event"] == "caught").mean() == pytest.approx(
        share, abs=4 * np.sqrt(share * (1 - share) / len(deaths))
    )


def test_newborn_traits_are_bates_distributed(log):
    """Within one step the brood's mean is fixed. B has variance 1/9 and kurtosis 3 − 6/15."""
    born = log[2].filter(event="born").with_columns(step=(pl.col("time") / 0.05).floor())
    born = born.filter(pl.len().over("step") > 100)
    deviates = born.select((pl.col("shift_size") / pl.col("shift_size").mean().over("step") - 1) / 0.3).to_series()
    assert deviates.var() == pytest.approx(1 / 9, rel=0.05)
    assert deviates.kurtosis() == pytest.approx(-0.4, abs=0.12)


def test_a_sample_holds_whole_lives(log, tmp_path):
    engine, run, events, census = log
    sampled_run, some_events, some_census = logged(tmp_path, engine=engine, log_fraction=0.1)
    chosen = pl.col("fish_id").is_in(some_events["fish_id"].implode())
    assert_frame_equal(sampled_run, run, check_exact=True)
    assert some_events["fish_id"].n_unique() == pytest.approx(0.1 * events["fish_id"].n_unique(), rel=0.01)
    assert_frame_equal(some_census, census.filter(chosen))
    assert_frame_equal(some_events.drop("event"), events.filter(chosen).drop("event"))
    stored = json.loads(pl.read_parquet_metadata(tmp_path / "events.parquet")["fishabm"])
    assert stored["format"] == 3
    assert (stored["provenance"]["seed"], stored["provenance"]["options"]["log_fraction"]) == (1, 0.1)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_empty_log_keeps_its_columns(tmp_path, log, engine):
    _, events, census = logged(tmp_path, fishabm.load(SCENARIO, fecundity=0), 1, engine=engine)
    assert (events.height, events.schema, census.schema) == (0, log[2].schema, log[3].schema)


def test_the_log_is_streamed_in_parts(log, tmp_path, monkeypatch):
    held, write = [], _agent_log._Stream.write
    monkeypatch.setattr(_agent_log, "ROWS_PER_PART", 5000)
    monkeypatch.setattr(_agent_log._Stream, "write", lambda self, rows: (write(self, rows), held.append(self._rows)))
    _, events, census = logged(tmp_path, engine=log[0])
    assert max(held) < 5000 < events.height / 5
    assert (events.equals(log[2]), census.equals(log[3])) == (True, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["census.parquet", "events.parquet"]


def test_a_huge_log_is_announced_and_an_impossible_one_refused(tmp_path, caplog, monkeypatch):
    with pytest.raises(InputError, match="log a sample with log_fraction"):
        fishabm.simulate(fishabm.load("evolving-30", duration=4e5), 1e5, seed=1, agent_log=tmp_path / "log")
    assert not (tmp_path / "log").exists()
    monkeypatch.setattr(_agent_log, "HUGE", 1000)
    with caplog.at_level(logging.WARNING, "fishabm"):
        _, events, census = logged(tmp_path)
    announced = float(caplog.messages[-1].split("about ")[1].split()[0])
    assert announced == pytest.approx(events.height + census.height, rel=0.7)


def test_a_failed_run_leaves_an_earlier_log_whole(tmp_path, monkeypatch):
    _, events, _ = logged(tmp_path, size=20)
    monkeypatch.setattr(_agent_log._Stream, "finish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        logged(tmp_path, size=30, force=True)
    assert pl.read_parquet(tmp_path / "events.parquet").equals(events)
    assert len(list(tmp_path.iterdir())) == 2
