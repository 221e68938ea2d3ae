"""Each lesson shows what it says for nearly any seed. The compiled engines stand in for the agents: one law."""

import math
import re

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import deterministic
import fishabm
from experiments.app.lessons import BROODS, CHANCE, EVOLUTION, FISHING, LESSONS, NOISE, RESERVE, YEARS
from experiments.app.sliders import sliders
from experiments.statistics.period import period
from tests.experiments.app.pictures import charts, heights_in, ticks_in, values_in

OUTSIDE = pl.col("biomass_harvested") + pl.col("biomass_reserve")


def preset(lesson, **keys):
    return fishabm.load(lesson.settings(next(iter(lesson.presets)), 0).scenario, **keys)


def runs(scenario, size, count=20, **options):
    return [fishabm.simulate(scenario, size, seed=seed, **options) for seed in range(count)]


def opened(tab, lesson, **keys):
    session = tab("logistic", 10)
    session.open(lesson.title)
    session.change(**keys)
    session.catch_up()
    return session


def played(session, rows):
    for _ in range(rows):
        session.step()
    return charts(session.run, session.view)


def test_every_lesson_opens_paused_with_agents(tab):
    session = tab("logistic", 10)
    for title, lesson in LESSONS.items():
        for source in lesson.presets:
            session.play_or_pause()
            session.open(title, source)
            session.catch_up()
            assert (session.run.engine, session.run.settings.source, session.playing) == ("mesa", source, False)
    session.open("Your scenario")
    assert session.settings.scenario == fishabm.load("logistic")


@pytest.mark.parametrize("model", CHANCE.presets)
def test_a_small_stock_dies_while_its_limit_and_a_large_one_last(model):
    scenario = CHANCE.settings(model, 0).scenario
    assert deterministic.solve(scenario)["number"].min() * CHANCE.system_size > 2
    small, large = (
        np.mean([run["number"][-1] == 0 for run in runs(scenario, size, 60, engine="cohorts")])
        for size in (CHANCE.system_size, 1000)
    )
    assert (small > 0.9, large < 0.3) == (True, True)


def test_noise_makes_a_cycle_that_fades():
    scenario = preset(NOISE)
    limit = deterministic.solve(scenario).select(OUTSIDE).to_numpy().ravel()
    small, large = (
        np.array([run.select(OUTSIDE).to_numpy().ravel() for run in runs(scenario, size)])
        for size in (NOISE.system_size, 100_000)
    )
    assert limit.std() < 0.01 * limit.mean()
    assert small.std(axis=1).min() > max(0.2 * limit.mean(), 5 * large.std(axis=1).max())
    power = (np.abs(np.fft.rfft(small - small.mean())) ** 2).mean(axis=0)
    assert 5 < scenario.duration / np.convolve(power, np.ones(15), "same").argmax() < 7


def test_a_reserve_makes_a_crowd_stall_and_break_out():
    assert preset(RESERVE).reserve_time > preset(RESERVE).duration
    for run in runs(preset(RESERVE, reserve_time=40, duration=140), RESERVE.system_size):
        before, after = run.filter(pl.col("time") < 40), run.filter(pl.col("time") > 60)
        assert period(after["biomass_nursery"].to_numpy(), 0.25).value == pytest.approx(10, abs=1)
        assert after["number_nursery"].max() > 1.5 * before["number_nursery"].max()
        assert after["food_nursery"].min() < 0.05 < 0.3 < after["food_nursery"].max()


@pytest.mark.slow
def test_evolution_answers_unless_nothing_is_inherited():
    def falls(**keys):
        scenario = preset(EVOLUTION, duration=80, **keys)
        return [scenario.shift_size - run["shift_size_mean"][-1] for run in runs(scenario, EVOLUTION.system_size)]

    assert min(falls()) > 0.02
    assert abs(np.mean(falls(inheritance="genotype", heritability=0))) < 0.01 < 0.05 < np.mean(falls())


def test_the_largest_catch_is_at_half_the_growth_rate_and_heavy_fishing_kills_real_stocks():
    catches = [
        rate * deterministic.solve(preset(FISHING, fishing_mortality=rate))["number"][-1] for rate in (0.1, 0.25, 0.45)
    ]
    assert catches == pytest.approx([0.08, 0.125, 0.045], rel=1e-3)
    assert np.argmax(catches) == FISHING.right
    heavy = runs(preset(FISHING, fishing_mortality=0.45), FISHING.system_size, 200, engine="cohorts")
    assert np.mean([run["number"][-1] == 0 for run in heavy]) > 0.5


def test_a_huge_stock_follows_its_years_and_still_swings():
    scenario = preset(YEARS)
    run = fishabm.simulate(scenario, 1e6, seed=1)["ssb"].to_numpy()[50:]
    limit = deterministic.solve(scenario, seed=1)["ssb"].to_numpy()[50:]
    assert (run - limit).std() < 0.01 * limit.mean() < 0.08 * limit.mean() < limit.std()


def test_the_charts_of_a_huge_stock_visibly_swing(tab):
    recruits, number = (heights_in(chart, "fish")[50:] for chart in played(opened(tab, YEARS, system_size=1e6), 150))
    assert (np.ptp(recruits) > 0.2, np.ptp(number) > 0.1) == (True, True)


def test_the_two_kinds_of_noise_are_about_equal_at_the_size_that_is_told():
    assert "equal at Ω = 50" in YEARS.answer
    scenario = preset(YEARS)
    limits = np.array([deterministic.solve(scenario, seed=seed)["number"][50:] for seed in range(20)])
    fish = np.array([run["number"][50:] for run in runs(scenario, 50, engine="cohorts")])
    assert 0.5 < np.mean((fish - limits) ** 2) / limits.var(axis=0).mean() < 2


def test_unequal_broods_end_most_stocks_and_leave_the_limit_alone(tab):
    stops = next(slider.stops for slider in sliders(BROODS.settings("north-sea-cod", 0)) if slider.label == "Broods")
    assert (stops[0], stops[-1], BROODS.varies_broods) == (0.01, math.inf, True)
    sessions = [opened(tab, BROODS, brood_dispersion=k) for k in (math.inf, 0.01)]
    assert_array_equal(*(session.run.limit(151, "number") for session in sessions))
    poisson, unequal = (runs(session.settings.scenario, BROODS.system_size, 60) for session in sessions)
    lost = [np.mean([run["number"][-1] == 0 for run in each]) for each in (poisson, unequal)]
    assert (lost[0] < 0.05, lost[1] > 0.65) == (True, True)
    recruits = np.concatenate([run.filter(pl.col("number") > 0)["recruits"] for run in unequal])
    assert np.median(recruits) < recruits.mean() / 2


def test_a_larger_catch_is_drawn_higher_in_whatever_order_they_are_tried(tab):
    session = opened(tab, FISHING)
    heights = {}
    for rate in (0.1, 0.25, 0.45, 0.1):
        session.change(fishing_mortality=0.2)  # on the slider's way
        session.catch_up()
        session.change(fishing_mortality=rate)
        _, catch = played(session, 240)
        heights[rate] = heights_in(catch, "limit")[-1]
    assert [heights[rate] / heights[0.25] for rate in (0.1, 0.45)] == pytest.approx([0.64, 0.36], abs=0.04)
    assert heights_in(catch, "earlier")[-1] == pytest.approx(heights[0.45], abs=0.002)


def test_after_a_change_the_limit_before_is_drawn_on_the_same_axes(tab):
    session = tab("logistic", 100, growth_rate=0.5, fishing_mortality=0.25)
    session.change(fishing_mortality=0.1)
    _, catch = played(session, 1)
    assert [values_in(catch, line)[-1] for line in ("earlier", "limit")] == pytest.approx([12.5, 8], rel=0.01)
    session.reset()
    assert values_in(played(session, 1)[1], "earlier").size == 0


@pytest.mark.parametrize("lesson", LESSONS.values(), ids=LESSONS)
def test_no_limit_is_drawn_ahead_until_the_answer_is_shown(tab, lesson):
    session = opened(tab, lesson)
    played(session, 2)
    session.change(fishing=0.3) if session.settings.is_life_history else session.change(fishing_mortality=0.3)
    for chart in played(session, 1)[: len(session.view.series)]:
        assert [heights_in(chart, line).size for line in ("fish", "limit", "earlier")] == [2, 2, 3]
    session.show_answer()
    assert heights_in(charts(session.run, session.view)[0], "limit").size > 60


def test_the_axis_of_the_trait_does_not_tell_where_it_will_go(tab):
    session = opened(tab, EVOLUTION)
    assert min(ticks_in(charts(session.run, session.view)[1])) > session.settings.scenario.shift_size - 0.02


@pytest.mark.parametrize("lesson", LESSONS.values(), ids=LESSONS)
def test_no_words_before_the_vote_tell_what_happens(lesson):
    told = " ".join([lesson.title, lesson.watch, *(each.equation for each in lesson.presets.values())])
    assert not re.search(r"\b(dies?|cycles?|swings?|rhythm|evol\w+|falls?|middling)\b", told, re.IGNORECASE)


def test_a_lesson_keeps_its_answer_until_asked_and_then_the_prediction_stands(tab):
    session = tab("logistic", 10)
    session.open(FISHING.title)
    session.predict(0)
    assert (session.prediction, session.shows_answer) == (0, False)
    session.show_answer()
    session.predict(1)
    assert (session.prediction, session.shows_answer) == (0, True)
    session.open(CHANCE.title)
    assert (session.prediction, session.shows_answer) == (None, False)
