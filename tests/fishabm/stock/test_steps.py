"""Steps that miss nothing: short seasons, instants, coupled and stiff variables, and encounters in groups."""

import math
from dataclasses import replace

import numpy as np
import pytest

import deterministic
import fishabm
from deterministic.ebt import solver
from fishabm import Event, InputError, LifeHistory, Noise
from fishabm.compiler.biology import OF_FISH
from fishabm.compiler.functions import frozen, reads_argument
from fishabm.compiler.layout import COUNT, SIZE
from fishabm.engines.individuals.simulation import Individuals
from fishabm.engines.trial import trial
from fishabm.stock import stock as stocks
from fishabm.stock.classes import Classes
from fishabm.stock.plan import Plan, Resolution

BALANCED = LifeHistory(
    parameters={"duration": 200, "output_interval": 0.5}, growth=1, fecundity=0.5, mortality=0.5, start={"number": 1}
)


def both_sides(scenario):
    """The limit, and fish so many that they should match it."""
    return deterministic.solve(scenario), fishabm.simulate(scenario, 1e12, seed=1)


def test_a_season_that_the_founders_are_too_young_for_is_found():
    def fecundity(fish, env, p, t):
        return 52 * max(fish.size - 2, 0) / (1 + env.crowd) if t % 1 < 1 / 52 else 0

    life = LifeHistory(
        parameters={"duration": 60, "output_interval": 1},
        growth=1,
        mortality=0.3,
        fecundity=fecundity,
        intake={"heads": 1},
        environment={"crowd": lambda eaten, env, p, t: eaten.heads - env.crowd},
        start={"number": 1, "crowd": 1},
    )
    assert [table["number"][-1] for table in both_sides(life)] == pytest.approx([4.374] * 2, rel=0.005)


@pytest.mark.parametrize("day", [50, 123.4567])
def test_one_day_in_200_years_is_found(day):
    life = replace(
        BALANCED,
        parameters=BALANCED.parameters | {"day": 50},
        mortality=lambda fish, env, p, t: 0.5 + (365 if p.day <= t < p.day + 1 / 365 else 0),
    )
    ends = [table["number"][-1] for table in both_sides(fishabm.load(life, day=day))]
    assert ends == pytest.approx([math.exp(-1)] * 2, rel=0.005)


def one_bad_day(fish, env, p, t):
    return 365 if 50 <= t < 50 + 1 / 365 else 0


def deaths_by_a_helper(fish, env, p, t):
    return 0.5 + one_bad_day(fish, env, p, t)


def test_a_jump_is_found_within_a_helper():
    life = replace(BALANCED, mortality=lambda fish, env, p, t: deaths_by_a_helper(fish, env, p, t))
    assert deterministic.solve(life)["number"][-1] == pytest.approx(math.exp(-1), rel=0.005)


def second(one, other):
    return other


def first(one, other):
    return one


def test_the_time_is_seen_to_be_read_however_it_is_handed_on():
    def by_choice(fish, env, p, t):
        return (second if p.late else first)(fish, t)

    def among_the_rest(fish, *rest, scale=1):
        return scale * rest[2]

    rates = (by_choice, among_the_rest, lambda fish, env, p, t: first(p, t))
    assert [reads_argument(frozen("mortality", rate, OF_FISH), "t") for rate in rates] == [True, True, False]


def test_a_brief_smooth_peak_is_found():
    life = replace(BALANCED, mortality=lambda fish, env, p, t: 0.5 + 100 * math.exp(-math.pi * (100 * (t - 77.7)) ** 2))
    assert deterministic.solve(life)["number"][-1] == pytest.approx(math.exp(-1), rel=0.005)


def test_a_rate_that_lasts_an_instant_is_refused():
    life = replace(BALANCED, fecundity=lambda fish, env, p, t: 5.0 if t % 1 == 0 else 0.0)
    for work in (deterministic.solve, lambda life: fishabm.simulate(life, 100, seed=1)):
        with pytest.raises(InputError, match="write what happens then as an Event"):
            work(life)


@pytest.mark.parametrize("interval", [0.5, 1])
def test_two_variables_that_drive_each_other_keep_their_cycle(interval):
    life = replace(
        BALANCED,
        environment={"x": lambda eaten, env, p, t: -math.tau * env.y, "y": lambda eaten, env, p, t: math.tau * env.x},
        start={"number": 1, "x": 1, "y": 0},
        growth=0,
    )
    limit = deterministic.solve(fishabm.load(life, duration=50, output_interval=interval))
    assert limit.select("x", "y").row(-1) == pytest.approx((1, 0), abs=0.01)


def test_a_limit_that_cannot_be_pinned_down_warns(caplog, monkeypatch):
    """Lorenz's equations. No amount of work would do, so it may be given up sooner than usual."""
    monkeypatch.setattr(solver, "PROMISE", solver.PROMISE._replace(most_work=1e7))
    life = replace(
        BALANCED,
        environment={
            "x": lambda eaten, env, p, t: 10 * (env.y - env.x),
            "y": lambda eaten, env, p, t: env.x * (28 - env.z) - env.y,
            "z": lambda eaten, env, p, t: env.x * env.y - 8 / 3 * env.z,
        },
        start={"number": 1, "x": 1, "y": 1, "z": 1},
        growth=0,
    )
    deterministic.solve(fishabm.load(life, duration=60))
    assert "chaotic" in caplog.text


def test_steps_are_not_needlessly_fine():
    """Constant rates need no more than a dozen steps to a lifetime."""
    assert trial(fishabm.load(replace(BALANCED, growth=0, fecundity=0), duration=10)).work.steps < 60


def test_encounters_with_newborns_and_with_those_that_mature_are_of_second_order():
    """As encounters, the same crowding must give what it gives as a sum."""
    crowded = LifeHistory(
        parameters={"duration": 8, "output_interval": 1},
        growth=1,
        stages={"young": (0.5, "adult")},
        fecundity=lambda fish, env, p, t: 3 * fish.adult,
        start={"number": 0.1},
    )
    by_sum = replace(
        crowded, sums={"crowd": lambda fish, env, p, t: 1 + fish.adult}, mortality=lambda fish, env, p, t: env.crowd
    )
    by_encounter = replace(
        crowded,
        encounters={"crowd": lambda fish, other, env, p, t: 1 + other.adult},
        mortality=lambda fish, env, p, t: fish.crowd,
    )
    exact = deterministic.solve(by_sum, time_step=0.002)["number"]
    errors = [
        (deterministic.solve(by_encounter, time_step=step)["number"] - exact).abs().max() for step in (0.04, 0.01)
    ]
    assert errors[1] < errors[0] / 8


def test_grouped_encounters_are_close_to_those_of_all_pairs():
    """Each tree's shade among some 1,200, at the least fineness, against the sum over all others."""
    scenario = fishabm.load("forest", duration=10, settle_time=5)
    forest = Individuals(Plan(scenario, Resolution(scenario.output_interval, 1.0, 1.0, Classes(1))), 10, 1, None)
    forest.run()
    sizes = forest.stock.fish[:, SIZE]
    pairs = math.pi * sizes**2 / 4 * np.clip(1 - (sizes[:, None] / sizes) ** 12, 0, None) ** 2
    exact = pairs @ forest.stock.fish[:, COUNT] / 10
    assert forest.stock.progress.points < len(sizes) / 2
    assert np.abs(forest.stock.fish[:, forest.stock.layout.encounters.first] - exact).max() < 0.005 * exact.max()


def test_cohorts_that_multiply_are_refused(monkeypatch):
    monkeypatch.setattr(stocks, "MOST_COHORTS", 1000)
    with pytest.raises(InputError, match="more than the limit of 1,000 cohorts"):
        deterministic.solve(fishabm.load("cod-reaction-norm", legal=55))


SHORT = {"duration": 20, "output_interval": 1}


def assert_ends(life, column, value, seed=None):
    tables = (deterministic.solve(life, seed=seed), fishabm.simulate(life, 1e12, seed=seed or 1))
    assert [table[column][-1] for table in tables] == pytest.approx([value] * 2, rel=0.01, abs=1e-3)


def test_a_season_that_only_a_brief_stage_meets_is_found():
    life = LifeHistory(
        parameters=SHORT,
        stages={"egg": ("age", 0.3, "larva"), "larva": ("age", 0.4, "adult")},
        mortality=lambda fish, env, p, t: 20 if fish.larva and 0.33 < t % 1 < 0.37 else 0,
        events=[Event(every=1, add={"number": 1})],
    )
    assert_ends(life, "number", 1 + 19 * math.exp(-0.8))


def test_a_season_that_only_some_years_have_is_found():
    life = LifeHistory(
        parameters=SHORT,
        noise={"luck": Noise()},
        mortality=lambda fish, env, p, t: 3 * max(env.luck, 0) if 0.55 < t % 1 < 0.6 else 0,
        start={"number": 1},
    )
    luck = deterministic.solve(life, seed=3)["luck"][:-1]
    assert_ends(life, "number", math.exp(-0.15 * luck.clip(0).sum()), seed=3)
    assert luck.max() > 0


COMING_OF_AGE = {
    "by a stage": {
        "stages": {"young": ("age", 2, "adult")},
        "events": [fishabm.Event(every=1, spawn=lambda fish, env, p, t: fish.adult)],
    },
    "by the age": {"events": [fishabm.Event(every=1, spawn=lambda fish, env, p, t: fish.age >= 2)]},
}


@pytest.mark.parametrize("how", COMING_OF_AGE)
def test_a_year_class_among_steady_arrivals_spawns_whole_on_the_day_that_it_comes_of_age(how):
    life = fishabm.LifeHistory(
        parameters={"duration": 8, "output_interval": 1},
        mortality=0.3,
        arrivals=0.3,
        start={"number": 1},
        **COMING_OF_AGE[how],
    )
    survival = np.exp(-0.3 * np.arange(9))
    pulses = [1.0, 0.0]
    for year in range(2, 9):
        pulses.append(pulses[: year - 1] @ survival[year:1:-1] + survival[2] - survival[year])
    exact = np.convolve(pulses, survival)[:9] + 1 - survival
    for run in (deterministic.solve(life), fishabm.simulate(life, 1e10, seed=1, engine="cohorts")):
        assert run["number"].to_numpy() == pytest.approx(exact, rel=0.005)


def test_a_window_of_sizes_is_found():
    life = LifeHistory(
        parameters=SHORT, growth=1, mortality=lambda fish, env, p, t: 5 * (2.3 < fish.size < 2.45), start={"number": 1}
    )
    assert_ends(life, "number", math.exp(-0.75))


def test_no_fish_crosses_a_threshold_that_it_stops_short_of():
    life = LifeHistory(
        parameters=SHORT | {"duration": 100},
        growth=lambda fish, env, p, t: max(1 - fish.size, 0),
        mortality=0.05,
        stages={"young": (1.0002, "adult")},
        outputs={"adults": lambda fish, env, p, t: fish.adult},
        arrivals=0.05,
    )
    assert_ends(life, "adults", 0)


def test_a_rare_species_is_followed_beside_an_abundant_one():
    life = LifeHistory(
        parameters=SHORT | {"duration": 10},
        species=["common", "rare"],
        fecundity=lambda fish, env, p, t: fish.rare,
        arrivals={"common": 1e6},
        start={"number": 1e-3, "species": "rare"},
    )
    assert_ends(life, "number_rare", 1e-3 * math.exp(10))


@pytest.mark.parametrize("engine", ["mesa", "individuals", "cohorts"])
def test_a_lone_fish_meets_nobody(engine):
    life = LifeHistory(
        parameters=SHORT,
        groups={"patch": {"here": 0.5, "there": 0.5}},
        switches={("here", "there"): 1, ("there", "here"): 1},
        encounters={"risk": 1},
        mortality=lambda fish, env, p, t: 0.5 * fish.risk,
        start={"number": 1},
    )
    runs = (fishabm.simulate(life, 1, seed=seed, engine=engine)["number"] for seed in range(30))
    assert {run[-1] for run in runs if run[0] == 1} == {1}


def test_a_few_fish_in_cohorts_lose_no_arrivals_at_a_threshold():
    """The mean is 5, and that of 10,000 rows has a standard error of 0.022."""
    life = LifeHistory(
        parameters={"duration": 1040, "output_interval": 10},
        growth=1,
        stages={"young": (2, "older"), "older": (4, "adult")},
        mortality=0.2,
        arrivals=1,
    )
    scenario = fishabm.load(life)
    means = [fishabm.simulate(scenario, 1, seed=seed, engine="cohorts")["number"][5:].mean() for seed in range(100)]
    assert np.mean(means) == pytest.approx(5, abs=0.11)
