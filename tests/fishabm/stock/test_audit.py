"""Every function gives the value that plain Python gives, or the model is refused."""

import math

import numpy as np
import pytest

import deterministic
import fishabm
from fishabm import Dead, Event, InputError, LifeHistory
from fishabm.stock.audit import Audit

TABLE = (0.0, 0.1, 0.2)


def model(duration=6, **parts):
    parameters = {"duration": duration, "output_interval": 1}
    return LifeHistory(parameters=parameters, **{"start": {"number": 1}} | parts)


def half(x):
    """Compiled, the product overflows to 0."""
    whole = 2**32 + int(0 * x)
    return whole * whole / 2.0**65


def rate(fish, env, p, t):
    return half(t)


def halved_in_place(fish, env, p, t):
    chance = 2
    chance **= -round(fish.age)
    return chance


@pytest.mark.parametrize(
    "die",
    [
        lambda fish, env, p, t: 2 ** -round(fish.age),
        lambda fish, env, p, t: pow(2, -round(fish.age)),
        lambda fish, env, p, t: sum([2**-n for n in range(round(fish.age) + 1, 70)]),
        lambda fish, env, p, t: 2 ** (70 - round(fish.age)) / 2.0**70,
        halved_in_place,
    ],
)
def test_a_power_of_whole_numbers_is_right(die):
    halving = model(events=[Event(every=1, die=die)])
    right = np.cumprod([1, *(1 - 0.5**age for age in range(1, 7))])
    assert deterministic.solve(halving)["number"].to_numpy() == pytest.approx(right)


def test_a_power_may_still_be_an_index_or_of_an_array():
    def mortality(fish, env, p, t):
        return np.clip(TABLE[2 ** int(t >= 0)], 0, 1) + np.sum(np.array(TABLE) ** 2)

    assert deterministic.solve(model(mortality=mortality))["number"][-1] == pytest.approx(math.exp(-0.25 * 6), 1e-3)


PATCHES = {"patch": {"bay": 1, "sea": 0}}
PLACES = {
    "events[0].die": {"events": [Event(every=1, die=rate)]},
    "events[0].spawn": {"events": [Event(at=2.5, spawn=rate)]},
    "events[0].switch": {"events": [Event(every=1, switch={("bay", "sea"): rate})], "groups": PATCHES},
    'events[0].set["size"]': {"events": [Event(every=1, set={"size": rate})]},
    'events[0].set["food"]': {
        "events": [Event(every=1, set={"food": lambda eaten, env, p, t: half(t)})],
        "environment": {"food": 0},
        "start": {"number": 1, "food": 1},
    },
    'outputs["catch"]': {"events": [Event(at=1, die=0.5)], "outputs": {"catch": Dead(of=rate)}},
    'encounters["shade"]': {"encounters": {"shade": lambda fish, other, env, p, t: half(t)}},
    'the size that ends "young"': {
        "growth": 1,
        "stages": {"egg": (0.01, "young"), "young": (lambda fish, p: 0.02 + half(p.duration) / 100, "old")},
    },
    'the chance of "bay"': {
        "groups": {"patch": {"bay": lambda fish, p: half(p.duration), "sea": lambda fish, p: 1 - half(p.duration)}}
    },
    "birth_size": {"birth_size": lambda p: half(p.duration)},
    'states["fat"] at birth': {"states": {"fat": (lambda p: half(p.duration), 0)}},
    "arrivals": {"arrivals": lambda eaten, env, p, t: half(t)},
}


@pytest.mark.parametrize("role", PLACES)
def test_a_function_that_compiling_changes_is_refused(role):
    with pytest.raises(InputError, match=r"in plain Python and .* once compiled") as refusal:
        deterministic.solve(model(**PLACES[role]))
    assert str(refusal.value).startswith(role) and "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    "die",
    [
        lambda fish, env, p, t: 0.1 * (2 + ~fish.bay),
        lambda fish, env, p, t: max(0, math.sqrt(2 - t)) / 2,
        lambda fish, env, p, t: 0.1 if round(1e19 * t) > 0 else 0.2,
    ],
)
def test_other_differences_are_refused_before_a_simulation_too(die):
    with pytest.raises(InputError, match=r"events\[0\]\.die"):
        fishabm.simulate(model(events=[Event(every=1, die=die)], groups=PATCHES), 100, seed=1)


def test_an_event_is_checked_at_few_dates_but_late_and_for_a_kind_that_comes_once(monkeypatch):
    def late(fish, env, p, t):
        return half(t) if t > 900 else 0

    def once(fish, env, p, t):
        return half(t) if fish.sea else 0

    visit = Event(at=700.5, add={"number": 1, "patch": "sea"})
    leave = Event(at=701.5, die=lambda fish, env, p, t: fish.sea)
    times = []
    check = Audit._check
    monkeypatch.setattr(Audit, "_check", lambda *given, **more: times.append(given[3]) or check(*given, **more))
    for die, when in ((late, pytest.approx(930, abs=30)), (once, 701)):
        times.clear()
        with pytest.raises(InputError, match="once compiled"):
            deterministic.solve(model(1000, events=[Event(every=1, die=die), visit, leave], groups=PATCHES))
        assert times[-1] == when and len(times) < 110


def test_an_overflow_or_a_zero_divisor_that_compiled_code_gets_past_is_only_warned_of(caplog):
    quota = Event(every=1, die=lambda fish, env, p, t: 0.5 * min(1, 1 / fish.size))
    assert deterministic.solve(model(events=[quota]))["number"][-1] == pytest.approx(0.5**6)
    assert "events[0].die" in caplog.text and "ZeroDivisionError" in caplog.text
