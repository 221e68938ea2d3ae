"""The app takes a user's own model."""

import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import deterministic
import fishabm
from deterministic.ebt import solver
from experiments.app import words
from experiments.app.session import Session
from experiments.app.settings import opening
from experiments.app.sliders import sliders
from tests.experiments.app.pictures import charts, fish_figure, values_in

SHORT = {"duration": 12, "settle_time": 6, "sigma": 0.4, "share": 0.2}


def opened(source, **keys):
    return Session(opening(source, fishabm.load(source, **keys), tuple(keys)).changed(seed=3))


@pytest.mark.parametrize(("size", "engine"), [(10, "mesa"), (1e6, "cohorts")])
def test_it_shows_a_true_run_over_the_limit_of_the_same_years(size, engine):
    session = opened("north-sea-cod", **SHORT)
    session.change(system_size=size)
    for _ in range(12):
        session.step()
    scenario = session.settings.scenario
    table = session.run.table()
    assert (session.run.engine, session.run.over) == (engine, True)
    assert_allclose(table["ssb"], fishabm.simulate(scenario, size, seed=3, engine=engine)["ssb"], rtol=1e-12)
    assert_allclose(table["ssb (limit)"], deterministic.solve(scenario, seed=3)["ssb"], rtol=1e-12)
    limit = table["ssb (limit)"].to_numpy()
    assert_allclose(session.run.limit(13, "ssb"), limit, atol=0.01 * np.ptp(limit))  # the one that is drawn
    assert not re.search(r"\b(nan|inf|None)\b", " ".join([fish_figure(session.run), *charts(session.run)]))


def test_the_dots_are_its_fish_and_one_can_be_followed_to_its_death():
    session = opened("north-sea-cod", **SHORT | {"duration": 60})
    session.change(system_size=10)
    session.step()
    session.follow(adult=False)
    run = session.run
    paths = ElementTree.fromstring(fish_figure(run)).iter("path")
    assert sum(path.get("d").count("M") for path in paths) == len(run.model.agents) == run.fish > 0
    assert "It has size" in words.story(run)
    while run.lives.followed in run.lives.living:
        session.step()
    assert re.search(r"died at [\d.]+ \(cause: (natural|fishing)\)", words.story(run))


def test_what_is_summed_over_the_fish_is_charted_for_the_whole_stock_as_their_number_is():
    flies = fishabm.LifeHistory(
        parameters={"duration": 4, "output_interval": 1},
        mortality=0.5,
        sums={"adults": 0.25},
        environment={"food": 0},
        outputs={"eggs": 3, "dead": fishabm.Dead(), "age": fishabm.Mean(2)},
        start={"number": 100, "food": 7},
        labels={"individuals": "flies", "eggs": "Eggs per jar"},
    )
    session = Session(opening("flies", fishabm.load(flies), ()).changed(system_size=0.5))
    expected = {
        "Number of flies": 50 * math.exp(-0.5),
        "Adults, whole stock": 12.5 * math.exp(-0.5),
        "Eggs per jar × Ω": 150 * math.exp(-0.5),
        "Dead, whole stock": 50 * -math.expm1(-0.5),
        "Food": 7,
        "age": 2,
    }
    assert "Biomass, whole stock" in {one.title for one in set(session.series) - set(session.view.series)}  # it is 0
    for title, value in expected.items():
        session.show_series([title])
        (chart,) = charts(session.run, session.view)
        assert (title in chart, values_in(chart, "limit")[1]) == (True, pytest.approx(value, rel=0.01))


def test_a_sliders_step_solves_the_limit_once_and_gives_agents_no_long_past(monkeypatch):
    session = opened("north-sea-cod", **SHORT)
    solutions = []
    monkeypatch.setattr(solver.Train, "run", lambda train, run=solver.Train.run: solutions.append(run(train)))
    session.change(fishing=0.22)
    session.catch_up()
    assert (len(solutions), session.run.engine) == (1, "mesa")
    assert session.settings.changed(system_size=300).engine() != "mesa"


def test_each_parameter_has_a_slider_and_a_refused_value_springs_back():
    session = opened("north-sea-cod", **SHORT)
    stops = {slider.key: slider.stops for slider in sliders(session.start)}
    keys = {"fishing", "natural_mortality", "steepness", "peak_length", "sigma", "share", "mixing", "closed"}
    assert set(stops) == {"system_size", "brood_dispersion", *keys}
    assert (stops["fishing"][0], 0.2 in stops["fishing"], stops["fishing"][-1]) == (0, True, 0.6)
    session.change(natural_mortality=0.0)
    session.catch_up()
    assert session.notice.startswith("Not changed: ")
    assert (session.settings, session.behind) == (session.start, False)
