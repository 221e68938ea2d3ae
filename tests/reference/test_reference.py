"""The reference solver against closed forms, and against values that were found in other ways."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from fishabm import AtStart, Dead, Event, LifeHistory, Mean, Noise, Trait
from tests import reference

CLOSE = 0.002  # of a column's range


def life_of(duration, interval=1, parameters=None, **keywords):
    times = {"duration": duration, "output_interval": interval}
    return LifeHistory(parameters=times | (parameters or {}), **{"start": {"number": 1}} | keywords)


def assert_follows(life, truths, **options):
    """Each column follows its function of time, and is not much further from it than the reference says."""
    answer = reference.solve(life, **options)
    times = life.parameters["output_interval"] * np.arange(len(answer.rows))
    for name, truth in truths.items():
        found = answer.column(name)
        gap = np.abs(found - [truth(time) for time in times]).max() / reference.ranges(found)
        assert gap < CLOSE, name
        assert gap < 2 * answer.errors[answer.columns.index(name)], name


def test_it_shares_no_code_with_the_products_numerics():
    sources = [path for path in Path(__file__).parent.glob("*.py") if not path.name.startswith("test_")]
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    ours = {name for name in modules if name.split(".")[0] in ("fishabm", "deterministic", "experiments")}
    assert ours == {"fishabm.description.names", "fishabm.description.parts"}


def test_logistic_growth():
    life = life_of(
        8, fecundity=1, mortality=lambda fish, env, p, t: env.crowd, sums={"crowd": 1}, start={"number": 0.1}
    )
    assert_follows(life, {"number": lambda t: 1 / (1 + 9 * math.exp(-t))})


def test_a_predator_and_its_food():
    life = life_of(
        6,
        fecundity=lambda fish, env, p, t: env.food,
        mortality=1,
        intake={"food": lambda fish, env, p, t: env.food},
        environment={"food": lambda eaten, env, p, t: env.food - eaten.food},
        start={"number": 1, "food": 2},
    )
    path = integrate.solve_ivp(
        lambda t, y: [y[0] * (y[1] - 1), y[1] * (1 - y[0])], (0, 6), [1, 2], rtol=1e-9, dense_output=True
    ).sol
    assert_follows(life, {"number": lambda t: path(t)[0], "food": lambda t: path(t)[1]})


def test_a_narrow_slot_of_sizes_that_is_fished_for_a_while():
    life = life_of(10, 2, growth=1, mortality=lambda fish, env, p, t: 0.02 + 5 * (abs(fish.size - 7.4) < 0.1) * (t < 8))
    assert_follows(life, {"number": lambda t: math.exp(-0.02 * t - (t > 7.5))})


def test_a_threshold_in_the_environment_and_a_short_season_of_arrivals():
    life = life_of(
        3,
        environment={"heat": 1},
        mortality=lambda fish, env, p, t: 2 * (env.heat > 1.37),
        arrivals=lambda eaten, env, p, t: 50 * (abs(t - 0.51) < 0.01),
        start={"heat": 0},
    )
    assert_follows(life, {"number": lambda t: (t > 0) * math.exp(-2 * max(t - 1.37, 0))})


def test_a_label_that_is_rare_brief_and_deadly():
    life = life_of(
        3,
        groups={"place": {"home": 1, "out": 0}},
        switches={("home", "out"): 0.2, ("out", "home"): 100},
        mortality=lambda fish, env, p, t: 50 * fish.out,
        outputs={"away": lambda fish, env, p, t: fish.out},
    )
    rates = np.array([[-0.2, 100], [0.2, -150]])
    assert_follows(life, {"away": lambda t: linalg.expm(t * rates)[1, 0]})


def test_growth_that_depends_on_a_label_which_switches():
    """A fish grows until it first switches, so its size is the lesser of t and an exponential wait."""
    life = life_of(
        3,
        groups={"mood": {"keen": 1, "idle": 0}},
        switches={("keen", "idle"): 1},
        growth=lambda fish, env, p, t: fish.keen,
        outputs={"large": lambda fish, env, p, t: fish.size > 0.7},
    )
    truths = {"biomass": lambda t: 1 - math.exp(-t), "large": lambda t: (t > 0.7) * math.exp(-0.7)}
    assert_follows(life, truths, lines=2**16)


def test_an_infection_comes_back_from_a_deep_trough():
    life = life_of(
        8,
        groups={"health": {"well": 0.99, "ill": 0.01}},
        sums={"sick": lambda fish, env, p, t: fish.ill},
        switches={("well", "ill"): lambda fish, env, p, t: 20 * env.sick * (t > 4), ("ill", "well"): 10},
    )
    answer = reference.solve(life)
    assert answer.scarcest == pytest.approx(0.01 * math.exp(-40), rel=0.05)
    assert answer.column("sick")[-1] == pytest.approx(1 / (2 + 100), rel=0.05)


def test_stages_with_chances_and_sudden_death():
    life = life_of(
        4,
        growth=2,
        arrivals=1,
        stages={"young": (1.3, {"inshore": 0.3, "offshore": 0.7}), "offshore": ("age", 2.2, "spent")},
        mortality={"age": lambda fish, env, p, t: np.where(fish.spent, math.inf, 0)},
        outputs={"near": lambda fish, env, p, t: fish.inshore, "lost": Dead("age")},
        start={},
    )
    truths = {"near": lambda t: 0.3 * max(t - 0.65, 0), "lost": lambda t: 0.7 * np.clip(t - 2.2, 0, 1)}
    assert_follows(life, truths)


def test_a_yearly_harvest_above_a_size():
    life = life_of(
        14,
        arrivals=1,
        mortality=0.1,
        growth=lambda fish, env, p, t: 0.2 * (100 - fish.size),
        events=[Event(every=1, die={"fishing": lambda fish, env, p, t: fish.size > 90})],
        outputs={"catch": Dead("fishing")},
        start={},
    )
    first = 5 * math.log(10)  # the age at size 90

    def catch(t):
        return 10 * (math.exp(-0.1 * first) - math.exp(-0.1 * np.clip(t, first, first + 1)))

    assert_follows(life, {"catch": catch})


def test_fish_that_shrink_at_events_stay_mature():
    life = life_of(
        14,
        arrivals=1,
        growth=1,
        mortality=0.1,
        stages={"young": (5, "adult")},
        events=[Event(every=0.25, set={"size": lambda fish, env, p, t: fish.size - 0.125})],
        outputs={"adults": lambda fish, env, p, t: fish.adult},
        start={},
    )
    assert reference.solve(life).column("adults")[-1] == pytest.approx(1.2591, rel=0.002)


def test_a_census_of_whole_ages_before_spawning():
    life = life_of(
        10,
        mortality=0.5,
        events=[Event(every=1, row="before", spawn=lambda fish, env, p, t: fish.age >= 3)],
        outputs={"adults": lambda fish, env, p, t: fish.age >= 3},
    )
    assert reference.solve(life).column("adults")[6] == pytest.approx(2 * math.exp(-3), rel=0.001)


def test_a_matrix_model_whose_functions_take_no_arrays():
    life = life_of(
        6,
        groups={"kind": {"small": 1, "large": 0}},
        events=[
            Event(
                every=1,
                spawn=lambda fish, env, p, t: (0, 0.8)[fish.large],
                die=lambda fish, env, p, t: 0.1 if fish.small else math.sqrt(0.25),
                switch={("small", "large"): lambda fish, env, p, t: max(fish.small / 3, 0)},
            )
        ],
    )
    matrix = np.array([[0.6, 0.8], [0.3, 0.5]])
    assert_follows(life, {"number": lambda t: np.linalg.matrix_power(matrix, t)[:, 0].sum()}, lines=4)


def test_a_settled_past_with_species_and_a_parameter_from_time_0():
    life = life_of(
        3,
        parameters={"unfished": AtStart("heads"), "half": lambda p: p.unfished / 2},
        species=["pike", "perch"],
        mortality=1,
        sums={"heads": 1},
        outputs={
            "left": lambda fish, env, p, t: 0.5 / p.half,
            "pike_age": Mean(lambda fish, env, p, t: fish.age, "pike"),
        },
        start={"newborns": {"pike": 1, "perch": 3}, "past": 2},
    )
    truths = {
        "left": lambda t: math.exp(-t),
        "number_perch": lambda t: 3 * (1 - math.exp(-2)) * math.exp(-t),
        "pike_age": lambda t: t + 1 - 2 / math.expm1(2),
    }
    assert_follows(life, truths)


def test_good_and_bad_years():
    luck = [0.3, -1, 2, 0.5]
    life = life_of(3, noise={"luck": Noise(every=1)}, mortality=lambda fish, env, p, t: np.exp(env.luck) / 4)
    truths = {"luck": luck.__getitem__, "number": lambda t: math.exp(-np.exp(luck[:t]).sum() / 4)}
    assert_follows(life, truths, noise={"luck": luck})


def test_large_fish_eat_small_ones():
    life = life_of(
        3,
        encounters={"risk": lambda fish, other, env, p, t: other.size > 2 * fish.size},
        mortality=lambda fish, env, p, t: fish.risk,
        start={"founders": [{"number": 0.7, "size": 3}, {"number": 1, "size": 1}]},
    )
    assert_follows(life, {"number": lambda t: 0.7 + math.exp(-0.7 * t)})


def test_a_threshold_on_a_trait():
    cull = Event(at=1, die=lambda fish, env, p, t: fish.z > 0.5)
    life = life_of(2, parameters={"z": 0}, traits={"z": Trait(1, 1)}, events=[cull])
    kept = stats.truncnorm(-math.inf, 0.5)
    truths = {
        "number": lambda t: stats.norm.cdf(0.5) if t else 1,
        "z_mean": lambda t: kept.mean() if t else 0,
        "z_sd": lambda t: kept.std() if t else 1,
    }
    assert_follows(life, truths)


def test_a_trait_that_sets_when_a_fish_is_first_fished():
    life = life_of(
        10,
        parameters={"largest": 100},
        traits={"largest": Trait(7, 0.49)},
        growth=lambda fish, env, p, t: 0.5 * (fish.largest - fish.size),
        mortality=lambda fish, env, p, t: 0.1 + 0.5 * (fish.size > 90),
    )

    def survival(largest):
        fished = max(10 + 2 * math.log(1 - 90 / largest), 0) if largest > 90 else 0
        return stats.norm.pdf(largest, 100, 10) * math.exp(-1 - 0.5 * fished)

    truth = integrate.quad(survival, 40, 160, points=[90.61])[0]
    assert reference.solve(life).column("number")[-1] == pytest.approx(truth, rel=0.002)


def test_truncation_selection_follows_the_true_rule_of_inheritance():
    """The truth is the density of breeding values on a grid, with no assumption that it stays normal."""
    cut = math.sqrt(2)
    life = life_of(
        10,
        parameters={"x": 0},
        traits={"x": Trait(1, 0.5)},
        sums={"chosen": lambda fish, env, p, t: fish.x > cut},
        events=[Event(every=1, spawn=lambda fish, env, p, t: (fish.x > cut) / env.chosen, die=1)],
    )
    grid = np.linspace(-12, 12, 961)
    shares = [stats.norm.pdf(grid)]
    for _ in range(10):
        parents = shares[-1] * stats.norm.cdf(grid - cut)
        young = np.convolve(np.convolve(parents, parents)[::2], stats.norm.pdf(grid, 0, math.sqrt(0.5)), "same")
        shares.append(young / young.sum())
    truths = {
        "x_mean": lambda t: np.average(grid, weights=shares[t]),
        "x_sd": lambda t: math.sqrt(np.cov(grid, aweights=shares[t], ddof=0)),
    }
    assert_follows(life, truths, lines=2**18)


def test_a_correlated_trait_is_dragged_along():
    """Under eggs in proportion to exp(x), breeding values stay normal and their means gain G (1, 0) a generation."""
    life = life_of(
        4,
        parameters={"x": 0, "y": 0},
        traits={"x": Trait(0.4, 0.5, {"y": -0.5}), "y": Trait(0.6, 0.8)},
        events=[Event(every=1, spawn=lambda fish, env, p, t: np.exp(fish.x), die=1)],
    )
    assert_follows(life, {"x_mean": lambda t: 0.16 * t, "y_mean": lambda t: -0.12 * t}, lines=2**18)


@pytest.mark.parametrize("rule", ["population", "genotype"])
def test_one_generation_of_a_single_trait(rule):
    """With eggs in proportion to the trait, the parents' mean is 1 + its variance, and h² of that gain passes on."""
    life = life_of(
        1,
        parameters={"w": 1, "trait_spread": 0.9, "heritability": 0.4, "inheritance": rule},
        trait="w",
        events=[Event(every=1, spawn=lambda fish, env, p, t: fish.w, die=1)],
    )
    assert_follows(life, {"w_mean": lambda t: 1 + t * 0.4 * 0.3**2}, lines=2**18)
