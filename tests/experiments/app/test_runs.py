"""Whatever is pressed, the page shows a true run over its true limit."""

import itertools
import re
import shlex
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import deterministic
import fishabm
from experiments.app import words
from experiments.app.charts import MOST_POINTS, thinned
from experiments.app.lessons import CHANCE, LESSONS
from experiments.app.run import FIRST_ROWS
from experiments.app.settings import opening
from experiments.app.sliders import sliders
from fishabm import InputError
from tests.experiments.app.pictures import ROOM, charts, fish_figure


def play(session, rows):
    for _ in range(rows):
        session.step()
    return session.run


def drawn(run):
    """All that the page makes of a run, which must be well formed and have no undefined number."""
    figures = [fish_figure(run), *charts(run)]
    said = [say(run) for say in (words.census, words.engine, words.ending, words.story)]
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(figures + said))
    return [ElementTree.fromstring(figure) for figure in figures]


def assert_is_a_run_of(scenario, run):
    table = fishabm.simulate(scenario, run.settings.system_size, seed=run.settings.seed, engine=run.engine)
    limit, rows = deterministic.solve(scenario), run.row + 1
    for column in scenario._columns:
        assert_allclose(run.past(column), table[column].to_numpy()[:rows], rtol=1e-12, atol=1e-12)
        assert_allclose(run.limit(rows + 5, column), limit[column].to_numpy()[: rows + 5], rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize(
    ("size", "inheritance", "engine", "pressed", "rows"),
    [
        (200, "population", "mesa", 0, 10),
        (200, "genotype", "mesa", 7, 15),
        (1e6, "population", "cohorts", 0, 10),
        (1e6, "population", "cohorts", 13, FIRST_ROWS + 10),  # past what is computed at first
        (1e6, "genotype", "cohorts", 13, 30),
    ],
)
def test_a_reserve_created_now_is_one_planned_for_now(tab, size, inheritance, engine, pressed, rows):
    keys = {"inheritance": inheritance, "duration": (rows + 10) / 4}
    session = tab("first-response", size, **keys)
    before = play(session, pressed).past("biomass_nursery")
    session.change(reserve_fraction=0.5)
    session.create_reserve()
    assert session.run.count("number_reserve") > 0
    run = play(session, rows - pressed)
    assert (run.engine, run.row, session.can_create_reserve) == (engine, rows, False)
    assert_allclose(run.past("biomass_nursery")[: pressed + 1], before, rtol=1e-12)
    assert_is_a_run_of(fishabm.load("first-response", reserve_fraction=0.5, reserve_time=pressed / 4, **keys), run)


@pytest.mark.parametrize("change", [{"system_size": 500}, {"seed": 2}, {"fishing_mortality": 1.0}, {}])
def test_a_reserve_that_was_created_comes_again_after_any_restart(tab, change):
    session = tab("reserve-30", 200, reserve_time=1000, duration=3)
    play(session, 4)
    session.create_reserve()
    session.change(**change) if change else session.reset()
    session.catch_up()
    assert (session.run.now, words.reserve(session.run)[:28]) == (0, "The reserve comes at time 1,")
    keys = {key: value for key, value in change.items() if key not in ("seed", "system_size")}
    assert_is_a_run_of(fishabm.load("reserve-30", reserve_time=1, duration=3, **keys), play(session, 6))
    session.one_or_many()
    session.catch_up()
    assert [side.settings.scenario.reserve_time for side in session.stocks.sides] == [1, 1]


def test_a_reserve_whose_time_has_passed_waits_for_the_button(tab):
    session = tab("no-reserve", 200, reserve_time=1, duration=5)
    play(session, 8)
    assert not session.can_create_reserve
    session.change(reserve_fraction=0.4)
    assert (play(session, 2).now, session.run.count("number_reserve")) == (2.5, 0)
    session.create_reserve()
    assert_is_a_run_of(fishabm.load("no-reserve", reserve_fraction=0.4, reserve_time=2.5, duration=5), play(session, 8))


@pytest.mark.parametrize(
    "change",
    [
        {"fishing_mortality": 1.0},
        {"reserve_fraction": 0.1},
        {"inheritance": "genotype"},
        {"seed": 2},
        {"system_size": 30},
    ],
)
def test_any_other_change_starts_again(tab, change):
    keys = {"reserve_time": 0.5, "duration": 2}
    session = tab("first-response", 100, **keys)
    play(session, 4)
    session.change(**change)
    run = play(session, 3)
    assert run.now == 0.75
    keys |= {key: value for key, value in change.items() if key not in ("seed", "system_size")}
    assert_is_a_run_of(fishabm.load("first-response", **keys), run)


@pytest.mark.parametrize("model", CHANCE.presets)
@pytest.mark.parametrize("size", [100, 1e6])
def test_the_classic_models_run_as_they_do_elsewhere(tab, model, size):
    run = play(tab(model, size, duration=8, settle_time=0), 20)
    assert (run.engine == "mesa") == (size == 100)
    assert_is_a_run_of(fishabm.load(model, duration=8, settle_time=0), run)


def test_the_command_shown_writes_the_run_shown(tab, command, tmp_path):
    file = tmp_path / "my own.toml"
    file.write_text("duration = 3\nreserve_fraction = 0.2")
    session = tab(str(file), 100, fecundity=1500)
    session.change(trait_spread=0.15)
    play(session, 3)
    session.create_reserve()
    run = play(session, 20)
    assert words.ending(run) == "The run has reached its end."
    assert command(*shlex.split(run.actual.command(run.engine))[1:]).returncode == 0
    assert_allclose(run.past("biomass_reserve"), pl.read_csv(tmp_path / "run.csv")["biomass_reserve"], rtol=1e-12)


def test_a_run_is_downloaded_with_its_limit(tab):
    table = play(tab("logistic", 100), 8).table()
    scenario = fishabm.load("logistic", duration=2, settle_time=0)
    assert table.select("time", "number").equals(fishabm.simulate(scenario, 100, seed=1, engine="mesa"))
    assert_allclose(table["number (limit)"], deterministic.solve(scenario)["number"], rtol=1e-8)


def test_twenty_stocks_at_two_sizes_are_runs_of_successive_seeds(tab):
    session = tab("logistic", 10, seed=5, fishing_mortality=0.25, duration=40)
    session.one_or_many()
    while session.is_busy:
        session.frame()
    for side, size in zip(session.stocks.sides, (10, 1000), strict=True):
        runs = [fishabm.simulate(session.settings.scenario, size, seed=seed) for seed in range(5, 25)]
        assert all(ours.equals(theirs) for ours, theirs in zip(side.runs, runs, strict=True))
        lost = sum(run["number"][-1] == 0 for run in runs)
        assert (lost > 0) == (size == 10)
        assert f"Ω = {size:,}: {lost} of 20 stocks died out" in "".join(session.stocks.charts(session.series, ROOM))
    assert [chart.count('data-series="stock"') for chart in session.stocks.charts(session.series, ROOM)] == [20] * 4
    session.change(fishing_mortality=0.0)
    session.catch_up()
    assert session.stocks.sides[0].settings.scenario.fishing_mortality == 0
    session.step()
    assert (session.stocks, session.run.now) == (None, 0.25)


def test_with_many_stocks_on_screen_the_download_and_the_command_are_of_those(tab, command, tmp_path):
    session = tab("logistic", 10, seed=5, duration=4, settle_time=0)
    session.one_or_many()
    while session.is_busy:
        session.frame()
    runs = session.stocks.table().partition_by("system_size", "seed", as_dict=True, include_key=False)
    assert set(runs) == set(itertools.product((10, 1000), range(5, 25)))
    assert runs[1000, 24].equals(fishabm.simulate(session.settings.scenario, 1000, seed=24))
    assert command(*shlex.split(session.stocks.command())[1:]).returncode == 0
    assert_allclose(runs[10, 5]["number"], pl.read_csv(tmp_path / "run.csv")["number"], rtol=1e-12)


def test_no_refusal_hides_that_the_stock_has_died_out(tab):
    session = tab("logistic", 20, initial_density=1, fishing_mortality=1.0)
    session.play_or_pause()
    session.type_seed("seven")
    assert session.message.startswith("Not changed")
    while session.is_busy:
        session.frame()
    assert session.message == words.ending(session.run)
    session.type_seed("seven")
    assert re.fullmatch(r"The stock has died out\. .* Not changed: .*", session.message)


def test_play_pause_step_and_reset(tab):
    session = tab("logistic", 100)
    session.frame()
    assert session.run.now == 0
    session.play_or_pause()
    session.frame()
    session.play_or_pause()
    session.frame()
    assert session.run.now == 0.25
    first = play(session, 40).past("number")
    session.reset()
    assert play(session, 41).past("number").tolist() == first.tolist()


def test_a_larger_system_keeps_closer_to_the_limit(tab):
    gaps = []
    for size in (200, 10_000, 1e8):
        run = play(tab("reserve-30", size, reserve_time=0), 30)
        gaps.append(np.abs(run.past("biomass_nursery") - run.limit(run.row + 1, "biomass_nursery")).mean())
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 0.01


def test_every_corner_of_the_controls(tab):
    """Each scenario slider at either end, at the smallest size and at the largest."""
    own = tab("first-response", 30, reserve_time=0.5, duration=2)
    sessions = [own, *(tab(model, 1, duration=2, settle_time=0) for model in CHANCE.presets)]
    for session in sessions:
        ends = {slider.key: (slider.stops[0], slider.stops[-1]) for slider in sliders(session.start)}
        if session is own:
            ends["inheritance"] = ("population", "genotype")
        for corner in itertools.product(*ends.values()):
            wanted = dict(zip(ends, corner, strict=True))
            session.change(**wanted)
            session.follow(adult=True)
            drawn(session.run)
            drawn(play(session, 8))
            assert session.run.over
            assert all(getattr(session.run.settings.scenario, key) == wanted[key] for key in list(wanted)[1:])


def test_what_cannot_be_run_is_said_and_the_run_goes_on(tab):
    session = tab("logistic", 1e6, capacity=1e5, initial_density=1e5, fishing_mortality=0.1)
    session.change(system_size=1e8)
    session.catch_up()
    assert (session.settings.system_size, session.notice[-14:]) == (1e6, "Ω = 1,000,000.")
    session = tab("logistic", 10, duration=400_000)
    session.change(growth_rate=3.0)
    session.catch_up()
    assert ("time steps" in session.notice, session.behind) == (True, False)
    session = tab("exponential", 10, duration=100)
    session.change(birth_rate=1.0)
    assert "would grow more than" in session.notice
    for text in ("", "-1", "1.5", "seven", "9" * 30):
        session.change()
        session.type_seed(text)
        assert "seed must be a whole number" in session.notice
    assert (play(session, 1).now, session.run.settings) == (0.25, session.start)


def test_a_scenario_opens_at_a_size_that_it_can_run_or_is_refused():
    class Other(fishabm.Scenario):
        pass

    assert opening("logistic", fishabm.load("logistic", capacity=1e9), ()).engine() == "cohorts"
    with pytest.raises(InputError, match="too many fish"):
        opening("exponential", fishabm.load("exponential", initial_density=1e9, birth_rate=2), ())
    with pytest.raises(InputError, match="not other"):
        opening("other", Other(model="other", duration=1, output_interval=1, settle_time=0), ())


def test_no_slider_rounds_a_scenarios_own_value(tab):
    stops = {slider.key: slider.stops for slider in sliders(tab("no-reserve", 30, fishing_mortality=7.77).start)}
    assert stops["fishing_mortality"][-2:] == (3, 7.77)
    for lesson in LESSONS.values():
        for source in lesson.presets:
            assert lesson.system_size in lesson.settings(source, 1).sizes


@pytest.mark.parametrize("size", [100, 10_000])
def test_extinction_ends_the_run(tab, size):
    session = tab("first-response", size, fecundity=0)
    session.set_speed("fastest")
    session.play_or_pause()
    while session.playing:
        session.frame()
    run = session.run
    assert words.census(run).endswith(" · 0 fish · 0 adult")
    assert words.ending(run).startswith("The stock has died out.")
    session.follow(adult=False)
    assert (session.notice, session.can_create_reserve) == ("There is no fish to follow just now.", False)
    drawn(run)
    session.reset()
    assert not play(session, 1).over


def test_an_empty_stock_with_immigrants_goes_on(tab):
    run = play(tab("logistic", 10, initial_density=0, immigration=0.1), 100)
    assert (run.now, run.past("number")[0], run.past("number").max() > 0) == (25, 0, True)


def test_the_dots_are_the_fish(tab):
    run = play(tab("first-response", 500, reserve_time=0), 4)
    paths = list(drawn(run)[0].iter("path"))
    for name in ("nursery", "harvested", "reserve"):
        dots = sum(path.get("d").count("M") for path in paths if path.get("data-fish") == name)
        every = int(re.search(r"1 in (\d+) drawn", fish_figure(run))[1]) if name == "nursery" else 1
        fish = getattr(run.model, name).fish
        assert dots == sum(one.fish_id % every == 0 for one in fish) > 0
        assert len(fish) == run.count(f"number_{name}")
    assert len({path.get("stroke") for path in paths}) > 4


def test_a_long_line_keeps_its_peaks():
    times = np.arange(40_001.0)
    kept_times, kept = thinned(times, np.cos(2 * np.pi * times / 40))
    assert kept.size < 1.1 * MOST_POINTS
    assert (kept_times[-1], np.mean(np.abs(kept) > 0.999) > 0.9, abs(kept.mean()) < 0.02) == (40_000, True, True)


@pytest.mark.slow
def test_single_lives_and_selection_are_those_of_the_agent_log(tab, tmp_path):
    session = tab("first-response", 200, trait_spread=0.3, reserve_time=2, duration=22)
    fishabm.simulate(session.settings.scenario, 200, seed=1, engine="mesa", agent_log=tmp_path / "log")
    events = pl.read_parquet(tmp_path / "log/events.parquet")
    assert_a_followed_fish_has_its_logged_life(session, events)
    assert_broods_are_compared_with_their_own_survivors(play(session, 72 - session.run.row), events)


def assert_a_followed_fish_has_its_logged_life(session, events):
    for adult, rows in ((False, 4), (True, 8)):
        play(session, rows)
        session.follow(adult)
        run, fish = session.run, session.run.lives.followed
        assert (fish.adult, len(list(drawn(run)[0].iter("circle")))) == (adult, 1)
        while fish.alive:
            assert f"It has size {fish.size:.3f}" in words.story(run)
            session.step()
        life = events.filter(fish_id=fish.fish_id)
        assert [event[0] for event in run.lives.followed_life] == life["event"].to_list()
        told = [float(time) for time in re.findall(r"at (?:time )?([\d.]+\d)", words.story(run))]
        assert told == pytest.approx(life.filter(pl.col("event") != "founded")["time"].to_list(), abs=0.005)
        assert not list(drawn(run)[0].iter("circle"))


def assert_broods_are_compared_with_their_own_survivors(run, events):
    start, end, newborns, adults = run.selection.comparison()
    born = events.filter(pl.col("event") == "born", pl.col("time").is_between(start, end, closed="left"))
    matured = events.filter(event="matured").join(born, on="fish_id", how="semi")  # to the log's end, which is later
    assert 5 < end < 18
    for traits, fish in ((newborns, born), (adults, matured)):
        assert (traits.count, traits.mean) == (fish.height, pytest.approx(fish["shift_size"].mean()))
    assert f"the {matured.height:,} of them that became adult" in charts(run)[-1]
