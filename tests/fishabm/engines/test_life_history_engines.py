"""A life history's engines against closed forms, each other, the limit, and their own logs."""

import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import deterministic
import fishabm
from fishabm import InputError
from fishabm.engines.fish_limits import FishLimit
from fishabm.engines.individuals import simulation
from fishabm.engines.mesa import simulation as agent_simulation
from fishabm.simulation.table import choose_engine
from fishabm.stock.costs import SECONDS_PER_RUN
from tests.life_histories import BIRTH_DEATH, SMALL, daphnia, habitat_shift
from tests.marks import slow

# With some 30 comparisons in a test, a correct engine fails for about one seed in 2,000.
SIGMAS = 4.5
STUDENTS = 5.0  # the same, where the error is estimated from 40 runs
ENGINES = ["mesa", "individuals"]
RULES = ["population", "genotype"]


def ensemble(scenario, size, runs, **options):
    """By [run, row, column], without the times."""
    scenario = fishabm.load(scenario)
    tables = (fishabm.simulate(scenario, size, seed=seed, **options) for seed in range(runs))
    return np.array([table.drop("time").to_numpy() for table in tables])


def mean_and_error(sample):
    return np.nanmean(sample, 0), np.nanstd(sample, 0, ddof=1) / math.sqrt(len(sample)) + 1e-12


def squares(sample):
    return (sample - np.nanmean(sample, 0)) ** 2 * len(sample) / (len(sample) - 1)


@pytest.mark.parametrize(("engine", "runs"), [("mesa", 300), ("individuals", 1500), ("cohorts", 1500)])
def test_births_and_deaths_have_their_exact_mean_and_variance(engine, runs):
    counts, rise = 12 * ensemble(BIRTH_DEATH, 12, runs, engine=engine)[:, -1, 0], math.exp(0.8)
    variance = 12 * (rise**2 + 1.6 / 0.4 * rise * (rise - 1))  # from Poisson founders
    for sample, exact in ((counts, 12 * rise), (squares(counts), variance)):
        mean, error = mean_and_error(sample)
        assert abs(mean - exact) < SIGMAS * error


@pytest.mark.parametrize("inheritance", RULES)
@pytest.mark.slow
def test_mesa_and_numba_agree_in_mean_and_variance(inheritance):
    scenario, runs = fishabm.load(SMALL, inheritance=inheritance), 1000
    mesa, numba = ensemble(scenario, 20, runs, engine="mesa"), ensemble(scenario, 20, 4 * runs, engine="individuals")
    for moment in (np.asarray, squares):
        (first, first_error), (second, second_error) = mean_and_error(moment(mesa)), mean_and_error(moment(numba))
        # A small sample underrates the error of a variance, so the larger one's scatter serves too.
        assert (
            np.abs(first - second) / np.hypot(np.maximum(first_error, 2 * second_error), second_error)
        ).max() < SIGMAS


@pytest.mark.parametrize(("engine", "size"), [("individuals", 1e4), ("cohorts", 1e4), slow("mesa", 300)])
@pytest.mark.parametrize("inheritance", RULES)
def test_the_fish_follow_their_limit(inheritance, engine, size):
    scenario = fishabm.load(SMALL, inheritance=inheritance, duration=6, output_interval=2)
    limit = deterministic.solve(scenario)
    assert limit["leaving_mean"][-1] - 0.4 > 0.01
    mean, error = mean_and_error(ensemble(scenario, size, 40, engine=engine))
    assert (np.abs(mean - limit.drop("time").to_numpy()) / error).max() < STUDENTS


@pytest.mark.slow
def test_without_selection_the_limit_has_the_genotypes_exact_spread():
    parameters = BIRTH_DEATH.parameters | {"colour": 1, "trait_spread": 0.9, "inheritance": "genotype"}
    scenario = fishabm.load(replace(BIRTH_DEATH, trait="colour", parameters=parameters), heritability=0.8, duration=4)
    limit = deterministic.solve(scenario).drop("time").to_numpy()
    mean, error = mean_and_error(ensemble(scenario, 1e4, 40))
    assert (np.abs(mean - limit) / error).max() < STUDENTS < (limit[-1, -1] - limit[0, -1]) / error[-1, -1]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_log_rebuilds_the_run(engine, tmp_path):
    scenario = fishabm.load(SMALL, inheritance="genotype", output_interval=0.5)
    run = fishabm.simulate(scenario, 200, seed=1, engine=engine, agent_log=tmp_path)
    assert run.equals(fishabm.simulate(scenario, 200, seed=1, engine=engine))
    events, census = (pl.read_parquet(tmp_path / f"{name}.parquet") for name in ("events", "census"))
    assert census.columns == ["time", "fish_id", "stage", "size", "leaving", "breeding_value"]
    assert events["time"].is_sorted()
    sums = census.group_by("time", maintain_order=True).agg(pl.len() / 200, pl.sum("size") / 200, pl.mean("leaving"))
    assert sums.to_numpy() == pytest.approx(run.select("time", "number", "biomass", "leaving_mean").to_numpy())
    for moment in run["time"]:
        latest = events.filter(pl.col("time") <= moment).group_by("fish_id").last().filter(pl.col("event") != "died")
        counted = census.filter(time=moment)
        assert sorted(latest.select("fish_id", "stage").rows()) == sorted(counted.select("fish_id", "stage").rows())
    leavers = events.filter(pl.col("stage").is_in(["inshore", "offshore"]), event="moved")
    assert leavers["size"].equals(leavers["leaving"])
    assert abs((leavers["stage"] == "inshore").mean() - 0.3) < SIGMAS * math.sqrt(0.21 / leavers.height)
    born = events.filter(event="born")
    assert {*born["parent_1_id"], *born["parent_2_id"]} <= set(events.filter(stage="adult")["fish_id"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_sampled_log_is_part_of_the_whole(engine, tmp_path):
    scenario = fishabm.load(daphnia(), duration=10)
    for fraction in (1, 0.25):
        fishabm.simulate(
            scenario, 100, seed=1, engine=engine, agent_log=tmp_path / str(fraction), log_fraction=fraction
        )
    whole, part = (pl.read_parquet(tmp_path / name / "events.parquet") for name in ("1", "0.25"))
    assert whole.columns == ["time", "fish_id", "event", "size"]
    assert part.equals(whole.filter(pl.col("fish_id").is_in(part["fish_id"].implode())))
    assert part["fish_id"].n_unique() / whole["fish_id"].n_unique() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_extinct_run_keeps_its_rows(engine):
    run = fishabm.simulate(habitat_shift(fecundity=0, duration=40), 1000, seed=1, engine=engine)
    assert run.height == 161
    assert run[-1].select("number", "biomass", "shift_size_mean").row(0) == (0, 0, None)
    assert run["food_reserve"][-1] == pytest.approx(0.5)


def test_a_pulse_of_newborns_in_a_tiny_stock_does_not_drive_food_below_0():
    scenario = habitat_shift(duration=20, fecundity=20_000)
    assert np.nanmin(ensemble(scenario, 30, 30, engine="individuals")) >= 0


def test_the_kernel_returns_to_python_often(monkeypatch):
    """Only there is Ctrl-C noticed. This run has one long gap between rows."""
    scenario = fishabm.load(daphnia(), duration=100, output_interval=100)
    advance = simulation.Individuals.advance
    work = []

    def counted(individuals):
        before = int(individuals.stock.totals.work)
        duty = advance(individuals)
        work.append(individuals.stock.totals.work - before)
        return duty

    monkeypatch.setattr(simulation.Individuals, "advance", counted)
    fishabm.simulate(scenario, 2e4, seed=1, engine="individuals")
    assert max(work) < min(5e6, sum(work) / 5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_that_outgrows_its_room_is_stopped(engine, monkeypatch):
    room = FishLimit(1000, 100)
    monkeypatch.setattr(agent_simulation, "MESA_LIMIT", room)
    monkeypatch.setattr(simulation, "individuals_limit", lambda scenario: room)
    with pytest.raises(InputError, match=r"explodes, or the system size is too large: by time \d"):
        fishabm.simulate(fishabm.load(BIRTH_DEATH, duration=12), 200, seed=1, engine=engine)


@pytest.mark.parametrize("engine", [*ENGINES, "cohorts"])
def test_a_run_is_charged_for_the_work_that_it_did(engine):
    """A stock with no founders does next to none, and one with many about as much as is expected of it."""
    chosen = choose_engine(fishabm.load(daphnia(), duration=20), 100, engine)
    empty, usual = (chosen.recorded(size, seed=1).seconds for size in (1e-9, 100))
    assert empty - SECONDS_PER_RUN < (usual - SECONDS_PER_RUN) / 2
    assert 0.5 < usual / chosen.seconds(100) < 2
