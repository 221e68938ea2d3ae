"""The size-at-maturation model in the verdict, the report, the command line and its paper's figures."""

import matplotlib
import polars as pl
import pytest
from pytest import approx

import deterministic
import experiments
import fishabm
from experiments.papers.baskett_2005 import FIGURES
from experiments.papers.recipe import Effort
from experiments.report.models.size_at_maturation import species
from experiments.report.style import RC
from experiments.running.workers import run_jobs
from experiments.studies.table import study_of

SHORT = fishabm.load("bocaccio", duration=16)


def validate(scenario, *sizes_and_replicates, **options):
    return experiments.cross_validate(scenario, *sizes_and_replicates, seed=1, workers=1, progress=False, **options)


@pytest.mark.slow
def test_the_fish_agree_with_their_limit_and_the_report_gives_the_error_of_one_pool(tmp_path):
    result = validate(SHORT, [200, 1e5], 16)
    assert (result.verdict, result.warnings) == ("agrees", ())
    assert result.statistics["name"].unique(maintain_order=True).to_list() == [
        "number_mean",
        "maturation_size_sd",
        "maturation_size_change",
    ]
    assert "one-pool model is an approximation" in result.findings[0]
    page = result.save(tmp_path).read_text("utf-8")
    assert all(text in page for text in ("one-pool approximation", "a substitute", "38.1 (1.595)", "35.8"))
    assert all((tmp_path / f"figure-{name}.png").exists() for name in ("trait", "approximation", "fitness"))


def test_the_fish_differ_from_one_pool():
    result = validate(SHORT, [2e4], 8, against=deterministic.solve(SHORT, approximation="one-pool"))
    assert result.verdict == "differs"


@pytest.mark.slow
def test_a_stock_that_dies_out_is_judged_on_abundance_alone(tmp_path):
    result = validate(fishabm.load(SHORT, fishing_mortality=3, minimum_size=0), [1e3], 8)
    assert result.statistics["outcome"].to_list() == ["agrees", "described", "described"]
    result.save(tmp_path)


def test_a_sweep_gets_evolved_size_and_yield():
    limit = deterministic.solve(SHORT)
    study = study_of(SHORT, limit)
    values = {statistic.name: study.measure(statistic, limit).value for statistic in study.swept()}
    assert values["maturation_size_end"] == limit["maturation_size_mean"][-1]
    assert limit["yield_total"][-1] < values["yield_mean"] < limit["yield_total"][8]


def test_a_changed_parameter_is_not_credited_to_the_paper():
    sources = {row[0]: row[2] for row in species(fishabm.load("cod", fecundity_exponent=3.061)).rows}
    assert [sources[key] for key in ("fecundity_coefficient", "fecundity_exponent", "asymptotic_size")] == [
        "the paper's",
        "your own",
        "a substitute",
    ]


def test_a_coast_gets_its_verdict_with_the_approximations_beside_it(tmp_path):
    scenario = fishabm.load(
        "bocaccio", reserve_fraction=0.5, fishing_mortality=0.4, duration=10, settle_time=5, cells=4
    )
    result = experiments.cross_validate(scenario, [1e5], 8, seed=1, workers=1, progress=False, out=tmp_path)
    assert result.verdict == "agrees"
    assert {"number_reserve_mean", "maturation_size_harvested_change", "yield_mean"} < set(result.statistics["name"])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("Along the coast", "two-pool approximation", "coast approximation"))
    cells = pl.read_parquet(tmp_path / "coast.parquet").filter("protected")
    in_reserve = result.limit.filter(pl.col("time") >= 5)["number_reserve"].mean()
    assert cells.filter(pl.col("system_size").is_null())["number"].mean() == approx(in_reserve)
    assert cells.drop_nulls("system_size")["number"].mean() == approx(in_reserve, rel=0.01)


def test_solve_takes_an_approximation(command, tmp_path):
    done = command("solve", "bocaccio", "--set", "duration=10", "--approximation", "one-pool", "--out", "a.csv")
    assert done.returncode == 0, done.stderr
    assert pl.read_csv(tmp_path / "a.csv")["number"][-1] == approx(0.6974, abs=5e-4)


def drawn(name, tmp_path):
    recipe = FIGURES[name](Effort(quick=True, seed=1))
    with matplotlib.rc_context(RC):
        drawing = recipe.draw(run_jobs(recipe.jobs, 1, False))
        drawing.figures[0].figure.savefig(tmp_path / "figure.png", dpi=50)
    return drawing.data


@pytest.mark.slow
def test_figure_c1_has_each_model_under_its_own_name(tmp_path):
    ends = drawn("maturation-C1", tmp_path).filter(time=100, plasticity=0.8)
    found = {row[:2]: row[2] for row in ends.select("model", "density_dependent_growth", "number").rows()}
    expected = {(m, slow): n for m in ("limit", "individuals") for slow, n in ((False, 0.3513), (True, 0.2408))}
    assert found == approx(expected | {("one-pool", False): 0.9999}, abs=0.03)


@pytest.mark.slow
def test_figure_d1_ranks_the_areas_alike_in_both_models(tmp_path):
    data = drawn("maturation-D1", tmp_path).filter(pl.col("time") >= 10)
    assert data.select("model", "plasticity").n_unique() == 4
    assert (data["maturation_size_mean_reserve"] > data["maturation_size_mean_harvested"]).all()


@pytest.mark.slow
def test_figure_d2_has_size_rise_with_protection_in_both_models(tmp_path):
    designs = drawn("maturation-D2", tmp_path).partition_by("model", "reserve_count")
    assert [design["maturation_size_mean"].is_sorted() for design in designs] == [True] * 4


@pytest.mark.slow
@pytest.mark.parametrize("plasticity", [0, 0.8])
@pytest.mark.parametrize("crowded", [False, True])
def test_bocaccio_agrees_by_default(plasticity, crowded):
    result = validate(fishabm.load("bocaccio", plasticity=plasticity, density_dependent_growth=crowded), budget=0)
    assert (result.verdict, result.warnings) == ("agrees", ())
