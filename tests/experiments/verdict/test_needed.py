"""The search for the needed sizes, the time to extinction and the coherence time, against exact values."""

import json

import numpy as np
import polars as pl
import pytest

import deterministic
import experiments
import fishabm
from experiments.validation import searching
from fishabm import InputError, LifeHistory
from tests.calibration import master, sizes

QUICK = {"seed": 1, "workers": 1, "progress": False}
LADDER = [10, 100, 1e3, 1e4, 1e5]


def rows_of(result):
    return {row["name"]: row for row in result.needed.rows(named=True)}


@pytest.fixture(scope="module")
def logistic():
    return experiments.cross_validate("logistic", budget=12, **QUICK)


def test_the_master_equation_has_the_values_of_an_independent_one():
    scenario = fishabm.load("logistic")
    assert master.means_and_risk(scenario, 30) == pytest.approx((0.949846, 0.698824, 0.0415762), rel=1e-5)
    assert 1 - master.chance_to_stray(scenario, 3187) == pytest.approx(0.1108, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "exact"), [("means", 57.4), ("extinction", 28.5), ("one_stock", 7444), ("number_cv", 3187)]
)
def test_the_logistic_has_its_exact_sizes(logistic, name, exact):
    """The calibration counts how often an interval holds it. One seed is only held to come near."""
    row = rows_of(logistic)[name]
    assert row["low"] / 1.15 <= exact <= 1.15 * row["high"] < 3 * row["low"]
    assert row["animals"] == pytest.approx(row["system_size"], rel=0.01)


@pytest.mark.draws("needed", "scatter")
def test_the_answer_leads_and_names_what_binds(logistic, tmp_path):
    assert logistic.needed["name"][:3].to_list() == ["means", "one_stock", "extinction"]
    assert rows_of(logistic)["means"]["binds"] == "number_early_mean"
    assert not rows_of(logistic)["number_cv"]["among_means"]
    page = logistic.save(tmp_path).read_text("utf-8")
    assert page.index("The mean of many stocks") < page.index("The verdict at each size") and "--budget 12" in page
    assert (tmp_path / "figure-needed.png").exists()
    assert json.loads((tmp_path / "verdict.json").read_text("utf-8"))["needed"][0]["name"] == "means"
    assert experiments.load_result(tmp_path).needed.equals(logistic.needed)


def test_the_search_changes_no_other_table_and_tries_only_whole_starts(logistic):
    plain = experiments.cross_validate("logistic", budget=0, **QUICK)
    assert (plain.answer, plain.needed.height) == (None, 0)
    assert (plain.verdict, plain.holds_from) == (logistic.verdict, logistic.holds_from)
    for name in ("statistics", "extinction", "sizes", "estimates", "runs"):
        assert getattr(plain, name).equals(getattr(logistic, name)), name
    assert (logistic.gaps["system_size"] % 10 == 0).all()


def test_given_sizes_get_no_search_unless_it_is_asked_for():
    assert experiments.cross_validate("logistic", [1e5], 4, **QUICK).needed.is_empty()


def test_a_stopped_search_goes_on_and_workers_change_nothing(tmp_path, monkeypatch):
    options = QUICK | {"budget": 1, "system_sizes": LADDER, "replicates": 8}
    whole = experiments.cross_validate("logistic", **options | {"workers": 2})
    measured = searching._measure_all
    made = []

    def stopping(*arguments):
        made.append(tuple(arguments[1]))
        if len(made) == 6:
            raise KeyboardInterrupt
        return measured(*arguments)

    monkeypatch.setattr(searching, "_measure_all", stopping)
    with pytest.raises(KeyboardInterrupt):
        experiments.cross_validate("logistic", **options, out=tmp_path)
    assert experiments.cross_validate("logistic", **options, out=tmp_path).needed.equals(whole.needed)
    assert len(made) == len(set(made)) + 1


def test_an_end_that_is_not_reached_is_said_to_be_with_a_budget_to_try():
    result = experiments.cross_validate("logistic", [10], 8, budget=0.01, **QUICK)
    assert rows_of(result)["one_stock"]["high"] is None
    assert "only beyond" in result.answer and "--budget" in result.answer


def test_a_criterion_that_holds_at_the_smallest_size_has_no_lower_end():
    row = rows_of(experiments.cross_validate("beverton-holt", budget=4, **QUICK))["means"]
    assert (row["low"], row["high"]) == (None, 10) and "smallest size" in row["note"]


def test_a_users_series_is_searched_too_and_a_wrong_one_gets_no_size():
    limit = deterministic.solve("logistic")
    options = QUICK | {"budget": 4, "system_sizes": LADDER, "replicates": 16}
    rows = rows_of(experiments.cross_validate("logistic", against=limit, **options))
    right = rows["number_early_mean"]  # another's series has more statistics, and so its means may need more fish
    assert right["low"] / 1.3 < 57.4 < 1.3 * right["high"] <= 1.3 * rows["means"]["high"]
    wrong = experiments.cross_validate("logistic", against=limit.with_columns(pl.col("number") * 1.3), **options)
    assert rows_of(wrong)["means"]["high"] is None and "a larger stock does not close the gap" in wrong.answer


def test_numerical_error_widens_the_interval(monkeypatch):
    options = QUICK | {"budget": 3, "system_sizes": LADDER, "replicates": 16}
    clean = rows_of(experiments.cross_validate("logistic", **options))["means"]
    off = deterministic.solve("logistic").with_columns(pl.col("number") * 1.012)
    monkeypatch.setattr("experiments.studies.classic.ClassicStudy.finer_limit", lambda study: lambda: off)
    doubtful = rows_of(experiments.cross_validate("logistic", **options))["means"]
    assert doubtful["low"] < clean["low"] and doubtful["high"] > clean["high"]


def test_a_sweep_searches_when_it_is_asked_to():
    table = experiments.sweep("logistic", {"natural_mortality": [0, 0.6]}, LADDER, 8, budget=2, **QUICK)
    assert table["needed_extinction_high"][0] < table["needed_extinction_low"][1]  # turnover adds noise
    assert "needed_means" not in experiments.sweep("logistic", {"capacity": [1]}, [100], 4, **QUICK).columns


@pytest.mark.parametrize(
    "option", [{"budget": -1}, {"budget": float("nan")}, {"budget": "1"}, {"collapse": 1}, {"collapse": 0}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        experiments.cross_validate("logistic", **option, **QUICK)


def test_the_mean_time_to_extinction():
    """It is exactly 130.422 from the founder, and 214.721 from ten fish. Some 440 late losses give 5%."""
    row = experiments.cross_validate("logistic", [10], 2000, **QUICK).persistence.row(0, named=True)
    assert (row["mean_time"], 1 / row["rate"]) == pytest.approx((130.422, 214.721), rel=0.2)
    assert row["early_loss"] == pytest.approx(1 - 130.422 / 214.721, abs=0.07)
    assert row["low"] < row["rate"] < row["high"] < 1.3 * row["low"]


def test_the_rate_of_a_collapse():
    """The chance to stay at 70 fish or more falls at each row by the leading eigenvalue of their transitions."""
    step = master.transitions(fishabm.load("logistic"), 100, np.arange(220))
    exact = -np.log(np.linalg.eigvals(step[70:, 70:]).real.max()) / 0.25
    result = experiments.cross_validate("logistic", [100], 800, collapse=0.695, budget=1, **QUICK)
    assert result.persistence.filter(event="collapse", system_size=100)["rate"].item() == pytest.approx(exact, rel=0.25)
    assert "falling below 70% of the usual stock" in result.answer and result.needed["name"][3] == "collapse"


def test_the_coherence_time_of_a_grazer():
    """By the adjoint of its cycle, τ = 0.4421 Ω."""
    grazer = LifeHistory(
        parameters={"duration": 2000, "output_interval": 0.5, "settle_time": 50},
        mortality=1,
        fecundity=lambda fish, env, p, t: 2 * env.food / (1 + env.food),
        intake={"food": lambda fish, env, p, t: env.food / (1 + env.food)},
        environment={"food": lambda eaten, env, p, t: env.food * (1 - env.food / 4) - eaten.food},
        start={"number": 1, "food": 1},
    )
    table = experiments.cross_validate(grazer, [1e3, 1e4], 64, engine="cohorts", **QUICK).coherence
    assert (table["time"] / table["system_size"]).to_list() == pytest.approx([0.4421] * 2, rel=0.35)
    assert table["cycles"].to_numpy() == pytest.approx(table["time"].to_numpy() / 13.0781, rel=0.01)


@pytest.mark.slow
def test_the_intervals_cover():
    for score in sizes.calibrated("two stages, with a hump", 100, [20])[20].values():
        assert score.coverage >= 0.85 and score.width < 2
