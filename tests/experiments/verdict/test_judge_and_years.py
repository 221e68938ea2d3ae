"""Which statistics set the verdict, good and bad years, and stocks without bounds or with several species."""

import polars as pl
import pytest

import deterministic
import experiments
import fishabm
from fishabm import InputError, LifeHistory
from tests.life_histories import BIRTH_DEATH, daphnia

QUICK = {"seed": 1, "workers": 1, "progress": False}


def judged(result):
    return set(result.statistics.filter(pl.col("outcome") != "described")["name"])


def test_only_the_chosen_statistics_set_the_verdict(tmp_path):
    """800 Daphnia have the limit's means, and vary more than it does."""
    assert experiments.cross_validate("daphnia", [300], 8, engine="cohorts", **QUICK).verdict == "differs"
    result = experiments.cross_validate("daphnia", [300], 8, engine="cohorts", judge=["food_mean"], **QUICK)
    assert (result.verdict, judged(result)) == ("agrees", {"food_mean"})
    assert "--judge food_mean" in result.save(tmp_path).read_text("utf-8")
    table = experiments.sweep("daphnia", {"capacity": [3]}, [300], 8, judge=["food_mean"], **QUICK)
    assert table["verdict"].to_list() == ["agrees"]


def test_a_model_has_its_own_choice_and_a_column_stands_for_its_statistics():
    assert judged(experiments.cross_validate(daphnia(judge=["food"]), [1e6], 4, **QUICK)) == {"food_mean", "food_cv"}
    assert judged(experiments.cross_validate("logistic", [1e6], 4, judge=["number_cv"], **QUICK)) == {"number_cv"}


def test_a_name_that_chooses_nothing_is_refused():
    with pytest.raises(InputError, match="did you mean 'food_mean'"):
        experiments.cross_validate("daphnia", [300], 8, judge=["fod_mean"], **QUICK)


def test_a_stock_without_bounds_is_judged_by_its_growth_rate():
    result = experiments.cross_validate(fishabm.load(BIRTH_DEATH, duration=10), [1e6], 4, **QUICK)
    row = result.statistics.filter(name="growth_rate").row(0, named=True)
    assert (row["limit"], row["estimate"]) == pytest.approx((0.4, 0.4), rel=0.005)
    assert "the growth rate" in result.summary


def test_losing_one_species_is_an_extinction():
    life = LifeHistory(
        parameters={"duration": 30, "output_interval": 1},
        species=["common", "rare"],
        sums={"commons": lambda fish, env, p, t: fish.common, "rares": lambda fish, env, p, t: fish.rare},
        fecundity=1,
        mortality=lambda fish, env, p, t: env.commons if fish.common else 1000 * env.rares,
        start={"founders": [{"number": 1, "species": "common"}, {"number": 1e-3, "species": "rare"}]},
    )
    result = experiments.cross_validate(life, [1000, 1e8], 8, engine="cohorts", **QUICK)
    assert result.extinction.select("extinct", "outcome").rows() == [(8, "differs"), (0, "agrees")]


NOISY_COD = {"sigma": 0.4}


@pytest.mark.draws("runs", "scatter")
def test_each_run_is_set_beside_the_limit_of_its_own_years(tmp_path):
    """A dozen runs could hardly agree with one limit, whose means differ by 7% from years to years."""
    scenario = fishabm.load("north-sea-cod", **NOISY_COD)
    result = experiments.cross_validate(scenario, [1e3, 1e4, 1e8], 12, engine="cohorts", out=tmp_path, **QUICK)
    assert result.verdict == "agrees"
    largest = result.statistics.filter(name="ssb_mean", system_size=1e8).row(0, named=True)
    assert largest["scatter"] < 0.002 * largest["limit"]
    first, second = (result.runs.filter(system_size=1e8, replicate=replicate) for replicate in (0, 1))
    assert first["ssb"].to_numpy() == pytest.approx(result.limit["ssb"].to_numpy(), rel=0.005)
    assert second["ssb"].to_numpy() != pytest.approx(result.limit["ssb"].to_numpy(), rel=0.05)
    # Linear theory has 98. These runs measure it to some 12%.
    assert 98 / 1.7 < result.equal_noise.filter(name="ssb")["system_size"][0] < 98 * 1.7
    assert experiments.load_result(tmp_path).equal_noise.equals(result.equal_noise)


def test_a_users_series_is_refused_only_while_the_years_differ():
    series = deterministic.solve("north-sea-cod").select("time", "ssb")
    assert experiments.cross_validate("north-sea-cod", [1e8], 4, against=series, **QUICK).verdict == "agrees"
    with pytest.raises(InputError, match="good and bad years"):
        experiments.cross_validate(fishabm.load("north-sea-cod", **NOISY_COD), [1e8], 4, against=series, **QUICK)
