"""While a run is being prepared, the page still answers."""

import threading

import pytest

from experiments.app import session as sessions
from experiments.app.lessons import CHANCE, FISHING
from experiments.app.run import Run
from fishabm import InputError


@pytest.fixture
def slow_runs(monkeypatch):
    """From its call on, no run is ready until the event that it returns is set."""
    ready = threading.Event()

    def slow_run(settings):
        assert ready.wait(60), "the page waited for this run"
        return Run(settings)

    yield lambda: monkeypatch.setattr(sessions, "Run", slow_run) or ready
    ready.set()


def test_a_vote_and_play_are_taken_while_a_lesson_is_prepared(tab, slow_runs):
    session = tab("logistic", 10)
    ready = slow_runs()
    session.open(FISHING.title)
    session.frame()
    session.predict(1)
    session.play_or_pause()
    session.frame()
    assert (session.message, session.prediction, session.shows_another_lesson) == (sessions.WAIT, 1, True)
    ready.set()
    session.catch_up()
    session.frame()
    assert (session.run.settings, session.run.now > 0, session.message) == (session.start, True, "")


@pytest.mark.parametrize("last", [0.3, 0.0])
def test_a_slider_that_is_moved_again_meanwhile_ends_at_its_last_value(tab, slow_runs, last):
    session = tab("logistic", 10, fishing_mortality=0.0)
    ready = slow_runs()
    for value in (0.1, 0.2, last):
        session.change(fishing_mortality=value)
        session.frame()
    ready.set()
    session.catch_up()
    assert session.run.settings.scenario.fishing_mortality == session.settings.scenario.fishing_mortality == last


@pytest.mark.parametrize(("refused", "shown"), [({20}, FISHING), ({20, 300}, CHANCE)])
def test_a_refusal_before_a_lesson_has_opened_leaves_one_that_runs(tab, monkeypatch, refused, shown):
    def choosy_run(settings):
        if settings.system_size in refused:
            raise InputError("not this one")
        return Run(settings)

    session = tab("logistic", 10)
    monkeypatch.setattr(sessions, "Run", choosy_run)
    session.open(CHANCE.title)
    session.catch_up()
    session.open(FISHING.title)
    session.change(system_size=20)
    session.catch_up()
    assert (session.lesson, session.run.settings, session.message) == (
        shown,
        session.start,
        "Not changed: not this one.",
    )
