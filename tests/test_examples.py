"""Every public function and class says what it takes and gives, and has an example that runs."""

import doctest
import inspect

import pytest

import fishabm
from docs.tools.reference import public_things

THINGS = dict(public_things())


@pytest.mark.parametrize("name", THINGS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"fishabm": fishabm}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(THINGS[name]), names, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("name", [name for name, thing in THINGS.items() if thing is not fishabm.InputError])
def test_each_argument_and_the_result_are_described(name):
    thing = THINGS[name]
    text = inspect.getdoc(thing)
    is_scenario = inspect.isclass(thing) and issubclass(thing, fishabm.Scenario)  # the reference has tables of keys
    arguments = [] if is_scenario else inspect.signature(thing).parameters
    assert [each for each in arguments if each[0] != "_" and each != "self" and f"{each}:" not in text] == []
    assert inspect.isclass(thing) or "Returns:" in text
