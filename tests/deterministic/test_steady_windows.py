"""One life sees the narrow windows in its rates: steady states and growth rates, against closed forms."""

import math
from math import exp, inf, log

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import fishabm
from fishabm import Event, LifeHistory
from tests.marks import slow

TIMES = {"duration": 50, "output_interval": 1}
SLOT = LifeHistory(
    parameters=TIMES | {"lo": 0.6, "width": 0.002, "fishing": 100},
    growth=lambda fish, env, p, t: 0.3 * (1 - fish.size),
    mortality=lambda fish, env, p, t: 0.2 + (p.fishing if p.lo < fish.size < p.lo + p.width else 0),
    fecundity=lambda fish, env, p, t: 5 * fish.size**3 / (1 + env.ssb),
    sums={"ssb": lambda fish, env, p, t: fish.size**3},
    start={"number": 1, "size": 0.5},
)
BRIEF = LifeHistory(
    parameters=TIMES | {"at": 3, "width": 0.05},
    mortality=0.3,
    fecundity=lambda fish, env, p, t: 10 / p.width / (1 + env.n) if p.at < fish.age < p.at + p.width else 0,
    sums={"n": 1},
    start={"number": 1},
)


def young_with_slot(lo, width, fishing, rate=0.0):
    """The state has ssb = R0 − 1."""
    enters, leaves = (-log(1 - size) / 0.3 for size in (lo, lo + width))

    def young(age):
        fished = fishing * min(max(age - enters, 0), leaves - enters)
        return 5 * exp(-(0.2 + rate) * age - fished) * (1 - exp(-0.3 * age)) ** 3

    return sum(quad(young, *ages, epsabs=1e-13)[0] for ages in ((0, enters), (enters, leaves), (leaves, 400)))


def brief_young(at, width, rate=0.0):
    return 10 / width * (exp(-(0.3 + rate) * at) - exp(-(0.3 + rate) * (at + width))) / (0.3 + rate)


def rare(model, **keys):
    return fishabm.growth_rate(fishabm.load(model, **keys)).row(0, named=True)


@pytest.mark.parametrize(("lo", "width", "fishing"), [(0.45, 0.01, 20), (0.6, 0.002, 100), (0.3, 0.001, 200)])
def test_a_harvest_slot(lo, width, fishing):
    found = fishabm.equilibria(fishabm.load(SLOT, lo=lo, width=width, fishing=fishing))
    assert found["ssb"].to_list() == pytest.approx([young_with_slot(lo, width, fishing) - 1], rel=1e-5)


@pytest.mark.parametrize(("width", "fishing"), [(0.002, 100), (0.01, 20)])
def test_the_growth_rate_with_a_slot(width, fishing):
    def rate(lo):
        return brentq(lambda r: young_with_slot(lo, width, fishing, r) - 1, 0, 1)

    found = rare(SLOT, width=width, fishing=fishing)
    assert found["growth_rate"] == pytest.approx(rate(0.6), rel=1e-5)
    assert found["sensitivity_lo"] == pytest.approx((rate(0.60001) - rate(0.59999)) / 2e-5, rel=1e-3)


def test_a_moving_slot_gives_one_branch():
    found = fishabm.equilibria(fishabm.load(SLOT, width=0.01, fishing=20), vary={"lo": (0.44, 0.46)})
    assert set(found["branch"]) == {1}
    assert found["ssb"].to_list() == pytest.approx([young_with_slot(lo, 0.01, 20) - 1 for lo in found["lo"]], rel=1e-4)


@pytest.mark.parametrize(("at", "width"), [(3, 0.1), (4.3, 0.1), (2.2, 0.02)])
def test_a_brief_age_of_breeding(at, width):
    """It is stable: a root needs K(λ) (1 − c/(λ + 0.3)) = 1, with |K| ≤ 1 and 0 < c < 0.3, so that Re λ < 0."""
    found = fishabm.equilibria(fishabm.load(BRIEF, at=at, width=width))
    assert found.select("n", "stable").rows() == [(pytest.approx(brief_young(at, width) - 1, rel=1e-5), True)]
    rate = brentq(lambda r: brief_young(at, width, r) - 1, 0, 3)
    assert rare(BRIEF, at=at, width=width)["growth_rate"] == pytest.approx(rate, rel=1e-5)


def test_every_window_as_wide_as_the_manual_says_is_seen():
    for at in np.geomspace(0.01, 20, 8):
        assert rare(BRIEF, at=at, width=0.002 * at)["r0"] == pytest.approx(brief_young(at, 0.002 * at), rel=1e-5)


def arriving(**parts):
    """One fish arrives in each unit of time, so that a sum is what one life adds to it."""
    usual = {"mortality": 0.3, "sums": {"n": 1}, "start": {"number": 1}, "arrivals": 1}
    return fishabm.equilibria(LifeHistory(parameters=TIMES, **usual | parts)).row(0, named=True)


def test_a_window_that_no_fish_survives():
    found = arriving(mortality=lambda fish, env, p, t: inf if 4.3 < fish.age < 4.32 else 0.3)
    assert found["n"] == pytest.approx((1 - exp(-0.3 * 4.3)) / 0.3, rel=1e-5)


def test_a_smooth_peak_in_a_sum_that_acts_on_nothing():
    found = arriving(sums={"n": lambda fish, env, p, t: exp(-(((fish.age - 4.3) / 0.004) ** 2))})
    assert found["n"] == pytest.approx(0.004 * math.sqrt(math.pi) * exp(-0.3 * 4.3), rel=1e-5)


def test_a_window_between_events():
    model = LifeHistory(
        parameters=TIMES,
        mortality=lambda fish, env, p, t: 0.3 + (50 if 2.37 < fish.age < 2.38 else 0),
        events=[Event(every=1, spawn=1)],
        start={"number": 1},
    )
    assert rare(model)["r0"] == pytest.approx(exp(-0.3) + exp(-0.6) + exp(-1.4) / (1 - exp(-0.3)), rel=1e-5)


@pytest.mark.parametrize("width", [0.1, slow(0.02)])
def test_a_brief_age_of_breeding_is_stable_wherever_it_lies(width):
    found = fishabm.equilibria(fishabm.load(BRIEF, width=width), vary={"at": (4, 7.5)})
    assert found.select("branch", "stable", "kind").unique().rows() == [(1, True, None)]
