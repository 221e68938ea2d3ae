"""Models that a solver easily gets wrong, with their closed forms. The limit and a huge stock must both be right."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import deterministic
import fishabm
from deterministic.ebt import solver
from fishabm import Dead, Event, LifeHistory, Noise, Trait
from fishabm.stock.approximations import LATTICE_POINTS
from fishabm.stock.classes import Classes, normal_classes

ONE = {"number": 1}


def times(duration, interval=1, **more):
    return {"duration": duration, "output_interval": interval, **more}


@pytest.fixture
def right(caplog):
    """Checks a column against its exact rows, within 0.5% of their range in the limit and 1% in the fish."""

    def check(model, column, exact, of_value=None, size=1e14, seed=None):
        limit = deterministic.solve(model, seed=seed)
        fish = fishabm.simulate(model, size, seed=seed or 1, engine="cohorts")
        expected = exact(limit["time"].to_numpy()) if callable(exact) else np.array(exact)
        for table, share in ((limit, 0.005), (fish, 0.01)):
            assert table[column].to_numpy() == pytest.approx(expected, abs=share * np.ptp(expected))
            if of_value:
                assert table[column].to_numpy() == pytest.approx(expected, rel=of_value, abs=1e-300)
        assert caplog.messages == []

    return check


# Thresholds in traits

CULLED = LifeHistory(
    parameters=times(2, z=0, low=0.5, high=99),
    traits={"z": Trait(genetic_sd=1, heritability=1)},
    events=[Event(at=1, die=lambda fish, env, p, t: p.low < fish.z < p.high)],
    start=ONE,
)


@pytest.mark.parametrize(("low", "high"), [(0.5, 99), (-2.6, 99), (0.61, 0.64)])
def test_a_cull_between_two_values_of_a_trait(right, low, high):
    left = 1 - stats.norm.cdf(high) + stats.norm.cdf(low)
    mean = (stats.norm.pdf(high) - stats.norm.pdf(low)) / left
    scenario = fishabm.load(CULLED, low=low, high=high)
    right(scenario, "number", [1, left, left], of_value=0.015)
    right(scenario, "z_mean", [0, mean, mean])


def test_too_few_subcohorts_are_warned_of(caplog):
    found = deterministic.solve(CULLED, subcohorts=5)["number"][-1]
    error = abs(found - stats.norm.cdf(0.5)) / stats.norm.sf(0.5)
    (said,) = caplog.messages
    assert error > 0.05 and float(said.split("off by ")[1].split("%")[0]) >= 100 * error / 2
    assert "subcohorts" in said and "chao" not in said


def test_a_landing_size_that_inherited_growth_reaches_at_different_ages(right):
    model = LifeHistory(
        parameters=times(10, largest=100),
        traits={"largest": Trait(genetic_sd=7, heritability=0.49)},
        growth=lambda fish, env, p, t: 0.5 * (fish.largest - fish.size),
        mortality=lambda fish, env, p, t: 0.1 + 0.5 * (fish.size > 90),
        start=ONE,
    )
    largest = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, 100, 10)
    landed = -2 * np.log(np.maximum(1 - 90 / largest, 1e-300))
    right(model, "number", [np.exp(-0.1 * t - 0.5 * np.maximum(t - landed, 0)).mean() for t in range(11)], 0.015)


def test_a_stage_that_ends_where_a_trait_says(right):
    model = LifeHistory(
        parameters=times(8, ripe=4),
        traits={"ripe": Trait(genetic_sd=0.5, heritability=1)},
        growth=1,
        stages={"young": (lambda fish, p: fish.ripe, "adult")},
        outputs={"adults": lambda fish, env, p, t: fish.adult},
        start=ONE,
    )
    right(model, "adults", lambda t: stats.norm.cdf(t, 4, 0.5))


@pytest.mark.parametrize("heritability", [0.5, 1])
def test_breeding_values_keep_the_skew_that_selection_gives_them(right, heritability):
    """The whole distribution is followed on a grid. Taken to be normal, its spread would be off by 2% of its range."""
    model = LifeHistory(
        parameters=times(10, x=0, h2=1),
        traits={"x": Trait(genetic_sd=1, heritability=lambda p: p.h2)},
        sums={"chosen": lambda fish, env, p, t: fish.x > 1},
        events=[Event(every=1, spawn=lambda fish, env, p, t: (fish.x > 1) / env.chosen, die=1)],
        start=ONE,
    )
    values = np.arange(-8, 14, 0.01) + 0.005
    density = stats.norm.pdf(values)
    segregation = stats.norm.pdf(np.arange(-500, 501) * 0.01, scale=math.sqrt(0.5))
    means, sds = [], []
    for _ in range(11):
        means.append(np.average(values, weights=density))
        sds.append(math.sqrt(np.average((values - means[-1]) ** 2, weights=density)))
        parents = density * stats.norm.cdf(values, 1, math.sqrt(1 / heritability - 1) + 1e-9)
        midparents = np.convolve(parents, parents)
        density = np.convolve(np.convolve(midparents, [1, 2, 1], "same")[::2], segregation, "same")
        density /= density.sum()
    right(fishabm.load(model, h2=heritability), "x_mean", means)
    right(fishabm.load(model, h2=heritability), "x_sd", sds)


@pytest.mark.parametrize("traits", [1, 2, 3])
def test_a_lattice_has_the_moments_of_normal_deviates(traits):
    lattice = Classes(5, LATTICE_POINTS[traits - 1])
    shares, deviates = normal_classes(lattice, np.ones(traits, bool), is_all_inherited=False)
    assert (deviates.T * shares) @ deviates == pytest.approx(np.eye(2 * traits), abs=1e-12)
    assert shares @ np.exp(deviates[:, :traits].mean(axis=1)) == pytest.approx(math.exp(0.5 / traits), rel=0.003)


# Windows and thresholds in states, time and the environment


@pytest.mark.parametrize(("opens", "closes"), [(0, 8), (7, 7.6)])
def test_a_narrow_slot_that_is_fished_for_a_time(right, opens, closes):
    model = LifeHistory(
        parameters=times(40, 2, opens=0, closes=8),
        growth=1,
        mortality=lambda fish, env, p, t: 0.02 + 5 * (7.3 < fish.size < 7.5 and p.opens <= t < p.closes),
        start=ONE,
    )
    right(fishabm.load(model, opens=opens, closes=closes), "number", lambda t: np.exp(-0.02 * t - (t > 7.5)), 0.015)


def test_a_deadly_window_in_the_first_days_of_fish_that_an_event_adds(right):
    model = LifeHistory(
        parameters=times(8),
        events=[Event(every=1, first=0.5, add=ONE)],
        mortality=lambda fish, env, p, t: 60 * (0 < fish.age < 9 / 365),
    )
    right(model, "number", lambda t: t * math.exp(-60 * 9 / 365))


def test_fish_that_stop_growing_at_a_size_have_reached_it(right):
    model = LifeHistory(
        parameters=times(10),
        arrivals=1,
        mortality=0.2,
        growth=lambda fish, env, p, t: fish.size < 2.7,
        outputs={"grown": lambda fish, env, p, t: fish.size >= 2.7},
    )
    right(model, "grown", lambda t: 5 * (math.exp(-0.54) - np.exp(-0.2 * t.clip(2.7))))


def test_a_narrow_window_in_the_environment(right):
    model = LifeHistory(
        parameters=times(20, 2),
        environment={"warmth": lambda eaten, env, p, t: 1},
        mortality=lambda fish, env, p, t: 20 * (11.3 < env.warmth < 11.35),
        start=ONE | {"warmth": 0},
    )
    right(model, "number", lambda t: np.exp(-1.0 * (t > 11.35)))


def test_fish_that_arrive_only_within_a_window_of_the_environment(right):
    model = LifeHistory(
        parameters=times(3),
        environment={"warmth": lambda eaten, env, p, t: 16 * math.pi * math.cos(math.tau * t)},
        arrivals=lambda eaten, env, p, t: 100 * (2 < env.warmth < 2.2 and t % 1 < 0.25),
        start={"warmth": 0},
    )
    right(model, "number", lambda t: 100 * t * (math.asin(2.2 / 8) - math.asin(2 / 8)) / math.tau)


def test_a_brief_kill_whose_date_depends_on_the_year(right):
    model = LifeHistory(
        parameters=times(12),
        noise={"luck": Noise(every=1)},
        mortality=lambda fish, env, p, t: 30 * (env.luck < 0 and abs(t % 1 - 0.5 - 0.1 * env.luck) < 0.005),
        start=ONE,
    )
    kills = np.cumsum([0, *(deterministic.solve(model, seed=1)["luck"][:-1] < 0)])
    assert kills[-1] >= 3
    right(model, "number", np.exp(-0.3 * kills), seed=1)


def test_a_knife_edge_harvest_of_steady_arrivals(right):
    model = LifeHistory(
        parameters=times(15),
        arrivals=1,
        mortality=0.1,
        growth=lambda fish, env, p, t: 0.2 * (100 - fish.size),
        events=[Event(every=1, die={"fishing": lambda fish, env, p, t: fish.size > 90})],
        outputs={"catch": Dead("fishing")},
    )
    age = 5 * math.log(10)
    right(model, "catch", lambda t: 10 * (math.exp(-0.1 * age) - np.exp(-0.1 * t.clip(age, age + 1))), 0.015)


def test_sudden_death_at_a_size_and_a_count_above_another(right):
    model = LifeHistory(
        parameters=times(6, 0.5),
        arrivals=1,
        growth=1,
        mortality=lambda fish, env, p, t: math.inf if fish.size > 4.3 else 0,
        outputs={"large": lambda fish, env, p, t: fish.size > 3.9},
    )
    right(model, "large", lambda t: t.clip(3.9, 4.3) - 3.9)


def test_events_that_set_a_state_keep_the_spread_of_cohorts(right):
    """A fish gains 1/4 between two events, and loses 1/8 at each."""
    model = LifeHistory(
        parameters=times(14),
        arrivals=1,
        growth=1,
        mortality=0.1,
        stages={"young": (5, "adult")},
        events=[Event(every=0.25, set={"size": lambda fish, env, p, t: fish.size - 0.125})],
        outputs={"adults": lambda fish, env, p, t: fish.adult},
    )
    born = (np.arange(140_000) + 0.5) / 10_000

    def adults(time):
        largest = time - born - 0.125 * (4 * time - np.ceil(4 * born))  # just before the event of that time
        return np.exp(-0.1 * (time - born))[(largest >= 5) & (born < time)].sum() / 10_000

    right(model, "adults", [adults(time) for time in range(15)])


# Whole ages


@pytest.mark.parametrize("months", [1, 12])
def test_a_census_counts_the_fish_that_have_just_come_of_age(right, months):
    model = LifeHistory(
        parameters=times(2, 1 / 12, months=1),
        outputs={
            "from_then": lambda fish, env, p, t: fish.age >= p.months / 12,
            "whole_years": lambda fish, env, p, t: int(fish.age),
            "after_then": lambda fish, env, p, t: fish.age > p.months / 12,
        },
        mortality=lambda fish, env, p, t: 1 + (t % 1 > fish.age + 1),  # it rounds only the time down, and is always 1
        start=ONE,
    )
    scenario = fishabm.load(model, months=months)
    right(scenario, "from_then", np.exp(-np.arange(25) / 12) * (np.arange(25) >= months))
    right(scenario, "after_then", np.exp(-np.arange(25) / 12) * (np.arange(25) > months))


def test_a_year_class_that_moves_between_patches_keeps_its_whole_age(right):
    model = LifeHistory(
        parameters=times(4),
        groups={"patch": {"bay": 1, "sea": 0}},
        switches={("bay", "sea"): 0.7, ("sea", "bay"): lambda fish, env, p, t: fish.age},
        arrivals=1e-9,
        outputs={"grown": lambda fish, env, p, t: fish.age >= 2, "young": lambda fish, env, p, t: fish.age < 1.37},
        start=ONE,
    )
    right(model, "grown", [0, 0, 1, 1, 1])


def test_old_year_classes_keep_their_ages(right):
    model = LifeHistory(
        parameters=times(150),
        events=[Event(every=1, add=ONE, die=lambda fish, env, p, t: 1.0 if fish.age == 100 else 0.01)],
        start=ONE,
    )
    right(model, "number", lambda t: 100 * (1 - 0.99 ** np.minimum(t + 1, 100)))


# Rare labels


def epidemic(contact, recovery, first, time):
    """The share infected, by the logarithms of the shares well and infected."""

    def change(_, logs):
        well, ill = np.exp(logs)
        return [-contact * ill, contact * well - recovery]

    found = integrate.solve_ivp(change, (0, time.max()), np.log([1, first]), rtol=1e-10, dense_output=True)
    return np.exp(found.sol(time.clip(0))[1]) * (time >= 0)


EPIDEMIC = LifeHistory(
    parameters=times(60, contact=3, recovery=2, date=30),
    groups={"health": {"well": 1, "ill": 0, "immune": 0}},
    sums={"cases": lambda fish, env, p, t: fish.ill},
    switches={
        ("well", "ill"): lambda fish, env, p, t: p.contact * env.cases,
        ("ill", "immune"): lambda fish, env, p, t: p.recovery,
    },
    events=[Event(at=lambda p: p.date, add={"number": 1e-3, "health": "ill"})],
    start=ONE,
)


def test_an_epidemic_that_starts_late(right):
    right(EPIDEMIC, "cases", lambda t: epidemic(3, 2, 1e-3, t - 30))


def test_the_last_of_a_label_is_followed_however_rare():
    limit = deterministic.solve(fishabm.load(EPIDEMIC, contact=10, recovery=1, date=0, duration=70))
    exact = epidemic(10, 1, 1e-3, limit["time"].to_numpy())
    assert exact[-1] < 1e-29
    assert limit["cases"].to_numpy() == pytest.approx(exact, rel=0.015, abs=0)


def test_an_outbreak_that_only_bad_years_allow(right):
    model = LifeHistory(
        parameters=times(12),
        noise={"rain": Noise(every=1)},
        groups={"health": {"well": 1 - 1e-4, "ill": 1e-4}},
        sums={"cases": lambda fish, env, p, t: fish.ill},
        switches={("well", "ill"): lambda fish, env, p, t: 3 * env.cases * (env.rain > 0.3)},
        start=ONE,
    )
    wet = np.cumsum([0, *(deterministic.solve(model, seed=2)["rain"][:-1] > 0.3)])
    assert wet[-1] >= 3
    right(model, "cases", 1 / (1 + (1e4 - 1) * np.exp(-3 * wet)), seed=2)


def test_a_label_that_is_rare_brief_and_deadly(right):
    model = LifeHistory(
        parameters=times(10),
        groups={"place": {"home": 1, "out": 0}},
        switches={("home", "out"): 0.2, ("out", "home"): 100},
        mortality=lambda fish, env, p, t: 50 * fish.out,
        outputs={"away": lambda fish, env, p, t: fish.out},
        start=ONE,
    )
    rates, vectors = np.linalg.eig([[-0.2, 100], [0.2, -150]])
    shares = vectors[1] * np.linalg.solve(vectors, [1, 0])
    right(model, "away", lambda t: (np.exp(np.outer(t, rates)) @ shares) * (t > 0), of_value=0.015)


# What is said when the promise cannot be kept


def test_disruptive_selection_that_no_expansion_follows_is_warned_of(caplog):
    """Against the whole distribution, its breeding values' spread is off by 4% of its range."""
    model = LifeHistory(
        parameters=times(10, x=0),
        traits={"x": Trait(genetic_sd=1, heritability=1)},
        events=[Event(every=1, spawn=lambda fish, env, p, t: 0.1 if -1 < fish.x < 1.1 else 1, die=1)],
        start=ONE,
    )
    deterministic.solve(model)
    assert float(caplog.text.split("off by ")[1].split("%")[0]) > 2


def test_an_error_that_is_left_is_told_and_not_called_chaos(monkeypatch, caplog):
    monkeypatch.setattr(solver, "PROMISE", solver.PROMISE._replace(most_work=1e4))
    scenario = fishabm.load(EPIDEMIC, duration=61)
    limit = deterministic.solve(scenario)
    exact = epidemic(3, 2, 1e-3, limit["time"].to_numpy() - 30)
    error = np.abs(limit["cases"].to_numpy() - exact).max() / exact.max()
    (said,) = caplog.messages
    assert error > 0.005 and float(said.split("off by ")[1].split("%")[0]) >= 100 * error / 2
    assert "numerical error" in said and "chao" not in said
