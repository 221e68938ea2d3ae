"""The steady states of life histories, against closed forms, PSPManalysis, the built-in solver and the limit."""

import logging
import math
import pickle
from dataclasses import replace
from math import exp, inf, log

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import fishabm
from deterministic.tracing import steady_states
from fishabm import Dead, Event, InputError, LifeHistory, Mean
from tests.marks import ROOT, slow

HABITAT_SHIFT = ROOT / "examples/habitat_shift.py"


def life(parameters=None, **parts):
    times = {"duration": 100, "output_interval": 1}
    return LifeHistory(parameters=times | (parameters or {}), **{"start": {"number": 1}, "sums": {"n": 1}} | parts)


def marked(table, kind, column):
    """A point of invasion is a row of both its branches."""
    return sorted({float(f"{value:.5g}") for value in table.filter(kind=kind)[column]})


ALLEE = life(  # dn/dt = n (n − a) (1 − n)
    {"a": 0.3},
    fecundity=lambda fish, env, p, t: (1 + p.a) * env.n,
    mortality=lambda fish, env, p, t: p.a + env.n**2,
)
RIVALS = life(
    {"on_a": 0.5, "on_b": 0.8},
    species=["a", "b"],
    sums={"na": lambda fish, env, p, t: fish.a, "nb": lambda fish, env, p, t: fish.b},
    fecundity=2,
    mortality=lambda fish, env, p, t: 1 + (env.na + p.on_a * env.nb if fish.a else env.nb + p.on_b * env.na),
)
RICKER = life({"r": 1.5}, events=[Event(every=1, spawn=lambda fish, env, p, t: exp(p.r - env.n), die=1)])
HARVESTED = life(  # logistic growth between harvests
    fecundity=1.5,
    mortality=lambda fish, env, p, t: env.n,
    events=[Event(every=1, die={"catch": 0.4})],
    outputs={"catch": Dead("catch")},
)
AFTER_HARVEST = 1.5 * (0.6 * exp(1.5) - 1) / (exp(1.5) - 1)
SPAWNERS = life(  # they turn what they eat into roe, and spawn once a year
    {"capacity": 3},
    sums={},
    states={"roe": (0, lambda fish, env, p, t: env.food)},
    mortality=0.3,
    intake={"food": lambda fish, env, p, t: env.food},
    environment={"food": lambda eaten, env, p, t: env.food * (1 - env.food / p.capacity) - eaten.food},
    events=[Event(every=1, spawn=lambda fish, env, p, t: fish.roe, set={"roe": 0})],
    start={"number": 1, "food": 1},
)


MATURING = life(  # a year class comes of age within the year, and the sum over the adults then jumps
    stages={"young": (1, "adult")},
    growth=lambda fish, env, p, t: fish.young / (1 + 0.3 * env.adults),
    sums={"adults": lambda fish, env, p, t: fish.adult},
    mortality=lambda fish, env, p, t: 0.4 + fish.young * env.adults,
    events=[Event(every=1, spawn=lambda fish, env, p, t: 3 * fish.adult)],
)


def net_gain(fish, env):
    return 0.5 * (0.5 if fish.adult else 1) * env.food / (3 + env.food) - 0.1


OVERCOMPENSATING = life(  # de Roos et al. (2007), American Naturalist 170: E59
    {"extra": 0, "duration": 1000, "output_interval": 2},
    sums={},
    birth_size=0.01,
    stages={"juvenile": (1, "adult")},
    growth=lambda fish, env, p, t: fish.juvenile * fish.size * max(net_gain(fish, env), 0),
    fecundity=lambda fish, env, p, t: fish.adult * max(net_gain(fish, env), 0) / 0.01,
    mortality=lambda fish, env, p, t: 0.015 + p.extra + max(-net_gain(fish, env), 0),
    intake={"food": lambda fish, env, p, t: fish.size * (net_gain(fish, env) + 0.1) / 0.5},
    environment={"food": lambda eaten, env, p, t: 0.1 * (30 - env.food) - eaten.food},
    outputs={"juveniles": lambda fish, env, p, t: fish.juvenile * fish.size},
    start={"number": 5, "size": 1, "food": 3},
)

# For each: the model, and its states from the fewest fish to the most.
CLOSED_FORMS = {
    "an unstable threshold": (ALLEE, [{"number": 0.3, "stable": False}, {"number": 1, "stable": True}]),
    "only crowding kills": (
        life(fecundity=2, mortality=lambda fish, env, p, t: env.n),
        [{"number": 2, "stable": True}],
    ),
    "tiny units": (life(fecundity=2, mortality=lambda fish, env, p, t: 1 + 1e12 * env.n), [{"number": 1e-12}]),
    "arrivals, and outputs": (
        life(
            {"output_interval": 2},
            growth=1,
            mortality=lambda fish, env, p, t: env.n,
            arrivals=4,
            outputs={"dead": Dead(), "mean_size": Mean(lambda fish, env, p, t: fish.size)},
        ),
        [{"number": 2, "biomass": 1, "dead": 8, "mean_size": 0.5, "stable": True}],
    ),
    "only a predator limits them": (
        life(
            fecundity=2,
            mortality=lambda fish, env, p, t: 1 + env.foe,
            environment={"foe": lambda eaten, env, p, t: env.foe * (env.n - 1 - 0.1 * env.foe)},
            start={"number": 1, "foe": 1},
        ),
        [{"number": 1.1, "foe": 1, "stable": True}],
    ),
    "food has no rest without fish": (
        life(
            sums={},
            fecundity=lambda fish, env, p, t: env.food,
            mortality=0.5,
            intake={"food": lambda fish, env, p, t: env.food},
            environment={"food": lambda eaten, env, p, t: 3 - eaten.food},
            start={"number": 1, "food": 1},
        ),
        [{"number": 6, "food": 0.5, "stable": True}],
    ),
    "a negative variable": (
        life(
            fecundity=lambda fish, env, p, t: exp(-env.heat - env.n),
            mortality=1,
            environment={"heat": lambda eaten, env, p, t: env.n - 1 - env.heat},
            start={"number": 1, "heat": 1},
        ),
        [{"number": 0.5, "heat": -0.5, "stable": True}],
    ),
    "sudden death": (
        life(
            fecundity=lambda fish, env, p, t: 1 / (1 + env.n),
            mortality=lambda fish, env, p, t: inf if fish.age > 3 else 0,
            outputs={"dead": Dead()},
        ),
        [{"number": 2, "dead": 2 / 3, "stable": True}],
    ),
    "a dated change": (
        life(fecundity=3, mortality=lambda fish, env, p, t: env.n + (1 if t < 30 else 2)),
        [{"number": 1, "stable": True}],
    ),
    "births between harvests": (
        HARVESTED,
        [{"number": AFTER_HARVEST, "catch": AFTER_HARVEST * 0.4 / 0.6, "stable": True}],
    ),
    "a row before the harvest": (
        replace(HARVESTED, events=[Event(every=1, die={"catch": 0.4}, row="before")]),
        [{"number": AFTER_HARVEST / 0.6}],
    ),
    "stocking, and two intervals": (
        life(sums={}, events=[Event(every=1, die=0.5), Event(every=2, add={"number": 3, "size": 2})]),
        [{"number": 4, "biomass": 8, "stable": True}],
    ),
    "an event sets a variable": (
        life(
            environment={"room": 0},
            events=[
                Event(every=1, spawn=lambda fish, env, p, t: 3 * env.room, die=1),
                Event(every=1, set={"room": lambda eaten, env, p, t: 1 / (1 + env.n)}),
            ],
            start={"number": 1, "room": 1},
        ),
        [{"number": 2, "room": 1 / 3, "stable": True}],
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    model, states = CLOSED_FORMS[name]
    assert fishabm.equilibria(model).select(*states[0]).to_dicts() == [pytest.approx(each, rel=1e-4) for each in states]


def test_states_that_lack_a_species_are_listed_and_meet_the_others_at_an_invasion():
    states = fishabm.equilibria(RIVALS).sort("number_a").select("number_a", "number_b", "stable").rows()
    assert states == [pytest.approx(each) for each in [(0, 1, False), (5 / 6, 1 / 3, True), (1, 0, False)]]
    table = fishabm.equilibria(RIVALS, {"on_a": (0.5, 1.5)})
    assert table.columns == ["on_a", "branch", *fishabm.load(RIVALS)._columns, "stable", "kind", "onset_period"]
    assert (table["branch"].n_unique(), marked(table, "invasion", "on_a")) == (3, [1])
    alone = table.filter(table["kind"].is_null(), number_a=0)
    assert alone["stable"].to_list() == (alone["on_a"] > 1).to_list()


def test_branches_that_cross_are_each_followed_through():
    found = steady_states(ALLEE, {"a": (0.2, 1.5)})
    ends = [own["number"].gather([0, -1]).to_list() for own in found.table.partition_by("branch")]
    assert sorted(ends) == [pytest.approx([0.2, 1.5]), pytest.approx([1, 1])]
    assert found.table["kind"].is_null().all()
    assert sum("meets another branch" in note for note in found.notes) == 2


def test_a_closed_loop_of_states_has_its_two_folds():
    circle = life(
        {"x": 0}, fecundity=1, mortality=lambda fish, env, p, t: exp(math.tanh((env.n - 2) ** 2 + p.x**2 - 1))
    )
    table = fishabm.equilibria(circle, {"x": (-2, 2)})
    assert (table["branch"].n_unique(), marked(table, "fold", "x")) == (1, [-1, 1])


def test_tritrophic_has_the_points_of_pspmanalysis():
    """The invasions and the state are printed in its manual, version 0.3.9. The fold is by quadrature."""
    upper = fishabm.equilibria("tritrophic").filter("stable").select("food", "predator", "prey").rows()
    assert upper == [pytest.approx((1.561275e-4, 1.270327e-4, 4.008016e-6), rel=1e-5)]
    table = fishabm.equilibria("tritrophic", {"supply": (0, 4e-4)})
    assert marked(table, "invasion", "supply") == pytest.approx([8.85690e-6, 2.536023e-4], rel=1e-4)
    folds = table.filter(kind="fold").select("supply", "food", "predator").rows()
    assert folds == [pytest.approx((8.84757e-5, 1.3056e-5, 3.772e-5), rel=1e-4)]
    assert table.row(0, named=True)["number"] == 0


@pytest.mark.slow
def test_two_consumers_has_the_state_of_pspmanalysis():
    states = fishabm.equilibria("two-consumers").filter("stable").select("food_1", "food_2", "predator").rows()
    assert states == [pytest.approx((4.69610e-5, 2.49003e-5, 9.57904e-5), rel=1e-4)]


def test_more_deaths_give_more_juveniles_though_the_stock_cycles():
    for extra, juveniles in {0: 1.7838, 0.02: 3.3935, 0.06: 4.4185, 0.1: 4.0107, 0.2: 2.4071}.items():  # closed form
        states = fishabm.equilibria(fishabm.load(OVERCOMPENSATING, extra=extra)).select("juveniles", "stable").rows()
        assert states == [(pytest.approx(juveniles, rel=1e-4), extra > 0.06)]
    assert marked(fishabm.equilibria(OVERCOMPENSATING, {"extra": (0.1, 0.3)}), "invasion", "extra") == [0.2759]


STAGELESS_FLIES = life(  # the blowflies, with a jump in their rates in place of a stage
    {"eggs": 3},
    sums={"adults": lambda fish, env, p, t: fish.age > 14},
    mortality=lambda fish, env, p, t: 0.16073 * (fish.age > 14),
    fecundity=lambda fish, env, p, t: p.eggs * exp(-env.adults / 680) * (fish.age > 14),
)


@pytest.mark.parametrize("model", ["blowflies", STAGELESS_FLIES])
def test_the_blowflies_begin_to_cycle_where_their_delay_equation_does(model):
    """λ + μ = μ (1 − ln(P/μ)) exp(−λ τ) has the root iω where tan(ω τ) = −ω/μ."""
    frequency = brentq(lambda w: math.tan(14 * w) + w / 0.16073, math.pi / 27.9, math.pi / 14)
    eggs = 0.16073 * exp(1 + math.hypot(frequency, 0.16073) / 0.16073)
    onsets = fishabm.equilibria(model, {"eggs": (1, 3)}).filter(kind="hopf").select("eggs", "onset_period").rows()
    assert onsets == [pytest.approx((eggs, 2 * math.pi / frequency), rel=1e-4)]


def test_a_yearly_map_flips_to_a_cycle_of_two_years():
    table = fishabm.equilibria(RICKER, {"r": (-1, 3)})
    assert table["number"].to_list() == pytest.approx(table["r"].to_list(), abs=1e-6)
    points = table.drop_nulls("kind").select("kind", "r", "onset_period").rows()
    assert points == [("invasion", pytest.approx(0, abs=1e-6), None), ("hopf", pytest.approx(2, rel=1e-4), 2)]


def test_an_epidemic_cycles_where_its_ordinary_equations_do():
    def waning(fish, env, p, t):
        return p.waning

    def change(shares, rate):
        well, ill, first, second = shares
        flows = np.array([8 * ill * (1 + 10 * ill) * well, 2 * ill, rate * first, rate * second])
        return np.roll(flows, 1) - flows + 0.01 * (np.array([1, 0, 0, 0]) - shares)

    def leading(rate):
        shares = fsolve(change, [0.2, rate / 6, 0.4, 0.4], rate)
        roots = np.linalg.eigvals([change(shares + 1e-20j * each, rate).imag / 1e-20 for each in np.eye(4)])
        return roots[roots.real.argmax()]

    epidemic = life(
        {"waning": 0.1},
        groups={"health": {"well": 1, "ill": 0, "first": 0, "second": 0}},
        sums={"cases": lambda fish, env, p, t: fish.ill},
        mortality=0.01,
        arrivals=0.01,
        switches={
            ("well", "ill"): lambda fish, env, p, t: 8 * env.cases * (1 + 10 * env.cases),
            ("ill", "first"): 2,
            ("first", "second"): waning,
            ("second", "well"): waning,
        },
    )
    table = fishabm.equilibria(epidemic, {"waning": (0.1, 1)})
    onset = brentq(lambda rate: leading(rate).real, 0.1, 1)
    expected = (onset, 2 * math.pi / abs(leading(onset).imag))
    assert table.filter(kind="hopf").select("waning", "onset_period").rows() == [pytest.approx(expected, rel=1e-3)]
    assert table.filter(cases=0)["stable"].unique().to_list() == [False]


def test_the_example_has_the_three_states_of_the_built_in_model():
    general, own = (
        fishabm.equilibria(fishabm.load(model, shift_size=0.21)).select("food_nursery", "food_reserve", "stable")
        for model in (HABITAT_SHIFT, "reserve-30")
    )
    assert own.height == 3
    assert sorted(general.rows()) == [pytest.approx(row, rel=1e-5) for row in sorted(own.rows())]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "ends"), [("shift_size", (0.05, 0.6)), ("reserve_fraction", (0.01, 0.95)), ("fishing_mortality", (0, 4))]
)
def test_the_example_has_the_points_of_the_built_in_model(key, ends):
    general, own = (fishabm.equilibria(model, {key: ends}) for model in (HABITAT_SHIFT, "reserve-30"))
    for kind, column in (("fold", key), ("hopf", key), ("hopf", "onset_period")):
        assert marked(general, kind, column) == pytest.approx(marked(own, kind, column), rel=1e-3)
    at_ends = [table.select("food_nursery", "food_reserve", "stable")[[0, -1]].rows() for table in (general, own)]
    assert at_ends[0] == [pytest.approx(row, rel=1e-4) for row in at_ends[1]]


def test_the_built_in_model_marks_where_its_fish_vanish_too():
    assert fishabm.equilibria("no-reserve", {"fishing_mortality": (3, 5)})["kind"][-1] == "invasion"


def departures(found, row, time_step):
    """Return the limit's largest distance from a state in the second quarter of a run from beside it, and the last."""
    limit = fishabm.solve(found.start_on(row, nudge=0.01), time_step=time_step)
    away = np.abs(limit["number"].to_numpy() / found.table["number"][row] - 1)
    assert away[0] == pytest.approx(0.01, abs=1e-4)
    return [part.max() for part in np.array_split(away, 4)[1::2]]


@pytest.mark.parametrize(
    ("model", "keys", "time_step", "stable"),
    [
        (ALLEE, {"duration": 30}, 0.1, [False, True]),
        (RICKER, {"r": 1.98}, 1, [True]),
        (RICKER, {"r": 2.02}, 1, [False]),
        (SPAWNERS, {"capacity": 3, "duration": 400}, 0.05, [True]),
        (SPAWNERS, {"capacity": 3.5, "duration": 400}, 0.05, [False]),
        (MATURING, {}, 0.02, [True]),
        (OVERCOMPENSATING, {"extra": 0.075}, 0.25, [False]),
        (OVERCOMPENSATING, {"extra": 0.09}, 0.25, [True]),
        slow("daphnia", {"mortality": 0.02, "duration": 400}, 0.05, [True]),
        slow("daphnia-deb", {"duration": 200, "settle_time": 0}, 0.1, [True]),
        slow("north-sea-cod", {"share": 0.3}, 0.1, [True]),
        slow("roach", {"duration": 1800, "settle_time": 0}, 1, [False]),
        slow("infection", {"duration": 1000, "settle_time": 0}, 0.5, [False, True]),
        slow("tritrophic", {"supply": 1e-4}, 1, [False, False, True]),
        slow("tritrophic", {"supply": 3.5e-4, "duration": 10_000}, 1, [False, False]),
        slow(HABITAT_SHIFT, {"shift_size": 0.21, "duration": 400}, 0.05, [True, False, True]),
    ],
)
def test_the_limit_returns_to_a_stable_state_and_leaves_any_other(model, keys, time_step, stable):
    """The train knows nothing of the linearisation."""
    found = steady_states(fishabm.load(model, **keys))
    assert found.table["stable"].to_list() == stable
    for row, is_stable in enumerate(stable):
        early, late = departures(found, row, time_step)
        assert (late < 0.8 * early < 0.02 or late < 1e-3) if is_stable else (late > 1.2 * early or late > 0.1)


def test_a_scenario_on_a_state_is_as_at_the_end_and_can_be_sent_to_a_worker():
    model, _ = CLOSED_FORMS["a dated change"]
    started = pickle.loads(pickle.dumps(steady_states(model).start_on(0)))
    assert fishabm.solve(started)["number"].to_list() == pytest.approx([1] * 101, rel=1e-4)
    assert fishabm.simulate(started, 1e6, seed=1)["number"].to_list() == pytest.approx([1] * 101, rel=0.02)


def test_it_says_where_it_looked_and_what_it_held(caplog):
    with caplog.at_level(logging.INFO, "fishabm"):
        fishabm.equilibria(HABITAT_SHIFT)
    for words in ("no starting point", "shift_size is held at the founders' mean", "at the end, at time 120"):
        assert words in caplog.text


def test_a_branch_that_runs_away_is_told_of():
    open_stock = life({"b": 0}, sums={}, fecundity=lambda fish, env, p, t: p.b, mortality=1, arrivals=1)
    found = steady_states(open_stock, {"b": (0, 2)})
    assert (1 / found.table["number"]).to_list() == pytest.approx((1 - found.table["b"]).to_list(), abs=1e-6)
    assert "grows without bound as it nears b = 1" in found.notes[-1]


def test_a_branch_reaches_the_end_of_its_range_where_something_vanishes_with_the_key():
    fed = life(
        {"supply": 1},
        fecundity=lambda fish, env, p, t: 2 + env.food,
        mortality=lambda fish, env, p, t: env.n,
        environment={"food": lambda eaten, env, p, t: p.supply - env.food},
        start={"number": 1, "food": 1},
    )
    table = fishabm.equilibria(fed, {"supply": (0, 1)})
    assert table.select("supply", "food", "number", "stable", "kind").row(0) == (0, 0, pytest.approx(2), True, None)


def test_the_search_goes_on_beyond_a_jump_and_finds_each_piece_of_a_broken_branch():
    """Crowding puts the first spawning off to the age a = ⌈1 + n⌉, where n = eggs × 2^(2 − a) − 1."""
    late = life(
        {"eggs": 6},
        events=[
            Event(every=1, die=0.5),
            Event(every=1, spawn=lambda fish, env, p, t: 2 * p.eggs * (fish.age > 1 + env.n) / (1 + env.n)),
        ],
    )
    assert fishabm.equilibria(fishabm.load(late, eggs=5))["number"].to_list() == pytest.approx([3])
    found = steady_states(late, {"eggs": (1.5, 17)})
    pieces = [own["eggs"].gather([0, -1]).to_list() for own in found.table.partition_by("branch")]
    for (first, last), (low, high) in zip(pieces, [(1.5, 2), (4, 6), (12, 16)], strict=True):
        assert low <= first < last <= high
    assert found.table["kind"].is_null().all()
    assert "= 2, 4, 6, 12 and 16." in " ".join(found.notes)


def rows_of(found, *columns):
    assert not found.doubts
    return [pytest.approx(row, rel=1e-4) for row in found.table.select(*columns, "stable").rows()]


@pytest.mark.parametrize(("crowding", "state"), [(1, (1, 1.5, True)), (0, (1, 0.5, False))])
def test_food_that_has_no_rest_without_fish(crowding, state):
    """Lotka and Volterra's model. Without crowding it cycles for ever, and never returns to its state."""
    model = life(
        {"crowding": crowding},
        fecundity=lambda fish, env, p, t: env.food,
        mortality=lambda fish, env, p, t: 0.5 + p.crowding * env.n,
        intake={"food": lambda fish, env, p, t: env.food},
        environment={"food": lambda eaten, env, p, t: env.food - eaten.food},
        start={"number": 1, "food": 1},
    )
    assert rows_of(steady_states(model), "number", "food") == [state]


def test_fish_that_only_crowding_and_a_predator_kill_have_a_state_without_it():
    model = life(
        fecundity=1,
        mortality=lambda fish, env, p, t: env.n + env.foe,
        environment={"foe": lambda eaten, env, p, t: env.foe * (env.n - 0.1)},
        start={"number": 1, "foe": 0.5},
    )
    assert rows_of(steady_states(model), "number", "foe") == [(0.1, 0.9, True), (1, 0, False)]


def test_three_rivals_of_which_no_two_can_coexist():
    """May and Leonard (1975): each has 1/(1 + a + b), which is stable while a + b < 2."""

    def mortality(fish, env, p, t):
        if fish.x:
            return 1 + env.nx + 0.8 * env.ny + p.b * env.nz
        return 1 + (env.ny + 0.8 * env.nz + p.b * env.nx if fish.y else env.nz + 0.8 * env.nx + p.b * env.ny)

    sums = {
        "nx": lambda fish, env, p, t: fish.x,
        "ny": lambda fish, env, p, t: fish.y,
        "nz": lambda fish, env, p, t: fish.z,
    }
    model = life({"b": 1.1}, species=["x", "y", "z"], sums=sums, fecundity=2, mortality=mortality)
    assert rows_of(steady_states(model), "nx", "ny", "nz")[-1] == (*[1 / 2.9] * 3, True)
    found = steady_states(model, {"b": (1.05, 1.5)})
    (hopf,) = found.table.filter(kind="hopf").select("b", "onset_period").rows()
    assert hopf == pytest.approx((1.2, 2 * math.pi / (0.2 / math.sqrt(3))), rel=1e-3)
    # Equal founders stay equal, so the limit rests on the state even where that is unstable.
    assert "1.5: from the scenario's own start, a rough run of the limit looks steady" in found.doubts[0]


def test_a_closed_branch_is_found_if_the_scenario_lies_on_it():
    model = life(
        {"k": 0.62},
        fecundity=lambda fish, env, p, t: 2 * exp(0.1 * (1 - ((p.k - 0.62) / 0.08) ** 2)) * env.n / (1 + env.n**2),
        mortality=1,
    )
    assert marked(fishabm.equilibria(model, {"k": (0, 1)}), "fold", "k") == pytest.approx([0.54, 0.7], rel=1e-3)


WARMTH = life(  # it has states where b > 2: n = (b ± √(b² − 4))/2
    {"heat": 0},
    fecundity=lambda fish, env, p, t: 3 * exp(-(((p.heat - 15) / 7) ** 2)) * env.n / (1 + env.n**2),
    mortality=1,
)


def test_more_values_are_searched_if_no_state_is_found(caplog):
    reach = 7 * math.sqrt(log(1.5))
    table = fishabm.equilibria(WARMTH, {"heat": (-10, 30)})
    assert marked(table, "fold", "heat") == pytest.approx([15 - reach, 15 + reach], rel=1e-4)
    assert "No steady state" not in caplog.text


@pytest.mark.parametrize(("vary", "where"), [(None, "began with no fish"), ({"heat": (-10, 5)}, "-0.1, 0, 1.4")])
def test_finding_no_state_is_warned_of(caplog, vary, where):
    assert fishabm.equilibria(WARMTH, vary).is_empty()
    (warned,) = (record.message for record in caplog.records if record.levelno == logging.WARNING)
    assert warned.startswith("No steady state with fish was found")
    assert where in warned


SHARES = {
    "if": lambda fish, env, p, t: env.cases / env.n if env.n > 0 else 0.0,
    "max": lambda fish, env, p, t: env.cases / max(env.n, 1e-12),
}


@pytest.mark.parametrize("guard", SHARES)
def test_a_rate_that_reads_a_ratio_of_sums(guard):
    """Mothers pass on an infection, which spoils the clean eggs in proportion to its share x of the stock."""
    share = SHARES[guard]

    def clean(fish, env, p, t):
        return (fish.clean + 0.9 * (1 - p.v) * fish.ill) * (1 - 0.8 * share(fish, env, p, t))

    model = life(
        {"v": 0.95},
        groups={"health": {"clean": 0.5, "ill": 0.5}},
        sums={"n": 1, "cases": lambda fish, env, p, t: fish.ill},
        mortality=lambda fish, env, p, t: 0.1 + env.n,
        fecundity={"ill": lambda fish, env, p, t: 0.9 * p.v * fish.ill, "clean": clean},
        start={"number": 0.5},
    )
    x = np.polynomial.Polynomial([0, 1])
    low, high = 0.755 * ((1 - x + 0.045 * x) * (1 - 0.8 * x) - 0.855 * (1 - x)).roots()
    states = fishabm.equilibria(model).sort("cases").select("n", "cases", "stable").rows()
    assert states == [pytest.approx(row) for row in [(0.9, 0, True), (0.755, low, False), (0.755, high, True)]]

    table = fishabm.equilibria(model, {"v": (0.7, 1)})
    expected = np.where(table["cases"] > 0, 0.9 * table["v"] - 0.1, 0.9)
    assert table["number"].to_numpy() == pytest.approx(expected, rel=1e-5)
    uninfected = table.filter(cases=0, stable=True)["v"]
    assert (uninfected.min(), uninfected.max()) == (0.7, 1)


def test_transmission_by_the_share_that_is_ill():
    """3 (1 − x) = n + 1 and n = 1 − x/2, where x is that share."""
    model = life(
        groups={"health": {"well": 1, "ill": 0}},
        sums={"n": 1, "cases": lambda fish, env, p, t: fish.ill},
        fecundity={"well": 1},
        mortality=lambda fish, env, p, t: env.n + 0.5 * fish.ill,
        switches={
            ("well", "ill"): lambda fish, env, p, t: 3 * env.cases / env.n if env.n > 0 else 0.0,
            ("ill", "well"): 0.5,
        },
    )
    states = fishabm.equilibria(model).select("n", "cases", "stable").rows()
    assert states == [pytest.approx((0.8, 0.32, True)), pytest.approx((1, 0, False))]


def test_a_state_that_is_missed_is_warned_of(caplog, command, tmp_path):
    """The stock rests at 1, where its death rate rises too steeply to be told from a jump."""
    (tmp_path / "steep.py").write_text(
        "import math, fishabm\n"
        "model = fishabm.LifeHistory(\n"
        "    parameters={'duration': 20, 'output_interval': 1}, sums={'n': 1}, start={'number': 0.9}, fecundity=1,\n"
        "    mortality=lambda fish, env, p, t: 1 + 0.05 * math.tanh(1e12 * (env.n - 1)),\n"
        ")\n"
    )
    assert fishabm.equilibria(tmp_path / "steep.py").is_empty()
    warned = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert "may have been missed" in warned[-1]
    assert warned[-1] in command("equilibria", "steep.py").stdout


@pytest.mark.slow
def test_food_that_is_eaten_soon_after_each_pulse():
    """The state is that of scipy's solve_ivp over one year, solved by fsolve."""
    model = life(
        sums={},
        mortality=0.6,
        intake={"food": lambda fish, env, p, t: env.food},
        environment={"food": lambda eaten, env, p, t: 2 * (1 - env.food) - eaten.food},
        events=[
            Event(every=1, first=0.4, spawn=lambda fish, env, p, t: 30 * env.food),
            Event(every=1, first=0.8, die=0.3, set={"food": lambda eaten, env, p, t: env.food + 1}),
        ],
        start={"number": 1, "food": 1},
    )
    assert rows_of(steady_states(model), "number", "food") == [(44.32799, 0.04270177, True)]


def test_a_balance_that_only_jumps_across_0_is_no_state():
    assert fishabm.equilibria(life(fecundity=1, mortality=lambda fish, env, p, t: 2 if env.n > 1 else 0.5)).is_empty()


def test_a_stock_that_dies_out_has_an_empty_table():
    assert fishabm.equilibria(fishabm.load(RICKER, r=log(0.5))).is_empty()
    assert fishabm.equilibria(RICKER, {"r": (-2, -1)}).columns[:2] == ["r", "branch"]


@pytest.mark.parametrize(
    ("model", "keys", "vary", "message"),
    [
        ("flour-beetles", {"variation": 0.2}, None, "good and bad years"),
        ("flour-beetles", {}, {"variation": (0, 0.2)}, "good and bad years"),
        ("perch", {}, None, "encounters"),
        ("evening-primrose", {}, None, "drawn from a Normal"),
        ("medfly", {}, None, "nothing limits this stock"),
        slow("cod-reaction-norm", {}, None, "changes how a fish grows"),
        ("infection", {"infected_upkeep": 0.01}, None, "changes how a fish grows"),
        (life(fecundity=2, mortality=lambda fish, env, p, t: env.n + t / 1000), {}, None, "keep changing with t"),
        (life(fecundity=2, mortality=lambda fish, env, p, t: env.n + (t % 1 < 0.1)), {}, None, "keep changing with t"),
        (life(mortality=lambda fish, env, p, t: env.n), {}, None, "no fish is born"),
        (life(fecundity=lambda fish, env, p, t: -1 - env.n, mortality=1), {}, None, "fecundity .* is negative"),
        (RIVALS, {"on_a": 1, "on_b": 1}, None, "can rest at any value"),
        (RICKER, {}, {"duration": (10, 20)}, "does not change the steady states"),
        (replace(RICKER, outputs={"stable": 1}), {}, None, "two columns named stable"),
    ],
)
def test_refusals(model, keys, vary, message):
    with pytest.raises(InputError, match=message):
        fishabm.equilibria(fishabm.load(model, **keys), vary)


@pytest.mark.parametrize(("interval", "is_empty"), [(0.5, True), (2.5, True), (2, False)])
def test_a_note_says_why_the_dead_are_not_given(interval, is_empty):
    found = steady_states(fishabm.load(HARVESTED, output_interval=interval))
    assert (found.table["catch"].item() is None) == is_empty
    assert any("set output_interval to 1 or a multiple" in note for note in found.notes) == is_empty
