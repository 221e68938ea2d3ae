"""The gallery's life histories against published values, and those of independent solvers of the same equations.

A value must be met to 0.5%, or to 2% late in a cycle.
"""

import json
import math
import runpy
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.integrate import simpson
from scipy.special import expit
from scipy.stats import norm

import deterministic
import fishabm
from experiments.studies.table import study_of
from fishabm import Event
from fishabm.gallery.table import builtin_file, builtins
from tests.life_histories import EXAMPLES
from tests.marks import slow

NAMES = [name for name in builtins() if builtin_file(name).suffix == ".py"]


def source_of(name):
    """The names in its file, with its definition as `model`."""
    names = runpy.run_path(str(builtin_file(name)))
    return names | {"model": next(each for each in names.values() if isinstance(each, fishabm.LifeHistory))}


def solved(source, **keys):
    return deterministic.solve(fishabm.load(source, **keys))


def assert_rows(limit, columns, rows, rel=0.005):
    for time, *values in rows:
        found = limit.filter((pl.col("time") - time).abs() < 1e-9).select(columns).row(0)
        assert found == pytest.approx(values, rel=rel, abs=1e-15), time


def statistic(name, source, **keys):
    scenario = fishabm.load(source, **keys)
    study = study_of(scenario, deterministic.solve(scenario))
    return next(each for each in study.statistics() if each.name == name).measure(study.limit).value


@pytest.mark.parametrize("name", NAMES)
def test_the_printed_file_is_the_model(name, tmp_path, capfdbinary):
    from experiments._cli.scenarios import scenarios

    scenarios(name)
    (tmp_path / "mine.py").write_bytes(capfdbinary.readouterr().out)
    assert fishabm.load(tmp_path / "mine.py").model_dump() == fishabm.load(name).model_dump()


def test_the_example_of_the_manual_is_the_gallerys_daphnia():
    assert (EXAMPLES / "daphnia.py").read_text("utf-8") == builtin_file("daphnia").read_text("utf-8")


def test_north_sea_cod():
    limit = solved("north-sea-cod")
    assert_rows(limit, ["ssb"], [(0, 29.9088)])
    rows = [
        (1, 24.5485, 0.97145, 4.92997, 5.42139),
        (5, 12.5990, 0.84392, 3.69809, 2.69713),
        (20, 5.74245, 0.63836, 2.50370, 1.15609),
        (150, 4.82852, 0.58851, 2.24976, 0.96298),
    ]
    assert_rows(limit, ["ssb", "recruits", "number", "yield"], rows)
    assert_rows(solved("north-sea-cod", fishing=0.1143), ["ssb", "yield"], [(150, 10.431, 1.19008)])


@pytest.mark.parametrize("mortality", [0.1, 0.35])
def test_unfished_cod_stay_as_they_are_at_any_mortality(mortality):
    limit = solved("north-sea-cod", fishing=0, natural_mortality=mortality)
    assert limit["number"].to_numpy() == pytest.approx(1 / -math.expm1(-mortality), rel=1e-3)


@pytest.mark.parametrize(
    ("mixing", "rows"),
    [
        (0.3, [(30, 4.11844, 1.02961, 1.03013), (35, 3.72209, 1.62803, 0.92749), (150, 4.09614, 1.92464, 1.02096)]),
        (0, [(150, 3.85799, 4.42640, 0.96101)]),
        (3, [(150, 3.91493, 1.06310, 0.97593)]),
    ],
)
def test_cod_with_a_reserve(mixing, rows):
    limit = solved("north-sea-cod", share=0.2, mixing=mixing)
    assert_rows(limit, [pl.col("ssb") - pl.col("ssb_reserve"), "ssb_reserve", "yield"], rows)


def test_cod_have_the_noise_of_linear_theory():
    """The spawning biomass has a CV of 1.680/√Ω. 5,000 years pin it to some 3%."""
    scenario = fishabm.load("north-sea-cod", duration=5100)
    ssb = fishabm.simulate(scenario, 1e8, seed=1)["ssb"].to_numpy()[100:]
    assert ssb.std() / ssb.mean() * 1e4 == pytest.approx(1.680, rel=0.13)


def test_blowflies():
    assert statistic("adults_period", "blowflies") == pytest.approx(37.648, rel=0.005)
    assert statistic("adults_mean", "blowflies") == pytest.approx(2354.5, rel=0.005)
    adults = solved("blowflies").filter(pl.col("time") >= 500)["adults"]
    assert (adults.min(), adults.max()) == pytest.approx((579.5, 4471.3), rel=0.005)


def test_medfly():
    assert statistic("growth_rate", "medfly", duration=300, settle_time=200) == pytest.approx(0.419057, rel=0.001)


def test_tritrophic():
    columns = ["food", "predator", "prey", "number", "biomass"]
    short = {"duration": 100, "settle_time": 50}
    rows = [
        (50, 1.2736e-4, 1.3964e-4, 4.496e-6, 5.429e-4, 1.9993e-4),
        (100, 1.3409e-4, 1.427e-4, 4.008e-6, 4.922e-4, 2.1995e-4),
    ]
    assert_rows(solved("tritrophic", **short), columns, rows)
    shrinking = [(100, 6.28396e-6, 1.45615e-4, 4.59622e-6, 1.15357e-3, 1.32437e-3)]
    assert_rows(solved("tritrophic", adult_founders=1e-4, adult_length=250, **short), columns, shrinking)


@pytest.mark.slow
def test_tritrophic_nears_its_steady_state():
    assert statistic("food_mean", "tritrophic", duration=20_000, settle_time=15_000) == pytest.approx(
        1.561276e-4, rel=0.005
    )


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({}, (1.582237, 22.5, 39.05004, 0.748021 + 12.31549)),
        ({"infected_upkeep": 0.1, "infected_mortality": 0}, (2.345319, 8.55825, 27.37606, 1.65109 + 14.84649)),
    ],
)
def test_infection(keys, values):
    columns = ["food", pl.col("number") - pl.col("carriers"), "carriers", "adult_biomass"]
    assert_rows(solved("infection", **keys), columns, [(2000, *values)])


@pytest.mark.slow
def test_hosts_without_the_infection_cycle():
    keys = {"transmission": 0, "duration": 4000, "settle_time": 3000, "output_interval": 0.5}
    assert statistic("food_period", "infection", **keys) == pytest.approx(46.24, rel=0.005)
    food = solved("infection", **keys).filter(pl.col("time") >= 3000)["food"]
    assert (food.min(), food.max()) == pytest.approx((0.96339, 1.2387), rel=0.005)


@pytest.mark.parametrize("duration", [25, slow(100)])
def test_cods_reaction_norm(duration):
    limit = solved("cod-reaction-norm", duration=duration, settle_time=10)
    rows = [(25, 93 - 90.171, -0.1232, 7.446, 1.4953, 4.1729), (100, 93 - 80.766, -0.346, 7.431, 1.7966, 4.186)]
    columns = [93 - pl.col("intercept_mean"), "slope_mean", "intercept_sd", "ssb", "number"]
    assert_rows(limit, columns, [row for row in rows if row[0] <= duration])


def test_births_of_two_sizes():
    small = pl.col("small_born")
    assert_rows(solved("deb-births"), [small, pl.col("number") - small], [(5, 11.6178, 3.8132), (10, 360.213, 144.049)])


@pytest.mark.parametrize(("feeding", "rate"), [(1, 0.6955081), slow(0.98, 0.6825396)])
def test_the_growth_rate_with_two_sizes_of_egg(feeding, rate):
    assert statistic("growth_rate", "deb-births", feeding=feeding, duration=30, settle_time=20) == pytest.approx(
        rate, rel=0.001
    )


@pytest.mark.slow
def test_births_of_one_size_steadily_and_in_pulses():
    source = source_of("deb-births")
    effort = source["effort"]

    def eggs(fish, env, p, t):
        return effort(fish, p) / 1e-9

    steady = replace(source["model"], birth_size=1e-9, fecundity=eggs)
    pulse = Event(every=1, spawn=lambda fish, env, p, t: fish.store, set={"store": 0})
    pulsed = replace(steady, fecundity=0, states=steady.states | {"store": (0, eggs)}, events=[pulse])
    long = {"duration": 30, "settle_time": 20, "output_interval": 1}
    assert statistic("growth_rate", steady, **long) == pytest.approx(0.6468233, rel=0.001)
    assert statistic("growth_rate", pulsed, **long) == pytest.approx(0.4771416, rel=0.001)
    assert_rows(solved(pulsed), ["number"], [(10, 75.3219)])


def test_daphnia_with_an_energy_budget():
    rows = [(10, 7.66, 1267), (20, 0.707, 3231), (40, 1.078, 2297)]
    assert_rows(solved("daphnia-deb", duration=40, settle_time=20), ["food", "number"], rows)


@pytest.mark.slow
def test_daphnia_with_an_energy_budget_settle():
    assert_rows(
        solved("daphnia-deb"), ["food", "number", "adults", "biomass"], [(600, 1.117916, 1971.21, 459.735, 10545.3)]
    )


@pytest.mark.slow
def test_daphnia_with_an_energy_budget_on_constant_food():
    fed = replace(source_of("daphnia-deb")["model"], intake={}, environment={"food": 0})
    assert statistic("growth_rate", fed, duration=100, settle_time=60) == pytest.approx(0.392538, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("poison", "grows"), [(1.31634938 * 0.995, True), (1.31634938 * 1.005, False)])
def test_the_poison_at_which_an_egg_just_replaces_itself(poison, grows):
    """One cohort lives out its life, and its eggs are only counted."""
    model = source_of("daphnia-deb")["model"]
    counted = replace(
        model,
        intake={"eggs": model.fecundity},
        fecundity=0,
        environment={"food": 0, "laid": lambda eaten, env, p, t: eaten.eggs},
        start={"number": 1, "food": 10, "laid": 0},
    )
    assert (solved(counted, poison=poison, mortality=0)["laid"][-1] > 1) == grows


YEAR_CLASSES = ["food", "number", "biomass", "eggs"]


def test_roach():
    limit = solved("roach")
    assert_rows(
        limit, YEAR_CLASSES, [(90, 0.318635, 2.25151e-3, 1.35063e-3, 0), (180, 0.610772, 9.13867e-4, 1.63119e-3, 0)]
    )
    late = [(95 * 90, 29.458, 1.2247e-4, 1.836e-3, 0.066696), (96 * 90, 0.084505, 0.027116, 7.6589e-4, 0)]
    assert_rows(limit, YEAR_CLASSES, late, rel=0.02)
    assert statistic("number_period", "roach") == pytest.approx(7 * 90, rel=0.005)


def test_roach_whose_large_fish_forage_better():
    rows = [(90, 0.906297, 2.25182e-3, 1.34849e-3, 2.30858e-4), (220 * 90, 1.22205, 3.03023e-3, 1.76754e-3, 4.42293e-3)]
    assert_rows(solved("roach", alpha=0.93, duration=220 * 90), YEAR_CLASSES, rows)


def test_perch():
    rows = [
        (90, 0.898798, 6.97938e-4, 4.73954e-3, 3.49705e-3),
        (270, 18.5983, 1.18166e-4, 6.09783e-3, 0.424095),
        (11700, 22.9455, 1.64917e-4, 5.13209e-3, 0.262117),
    ]
    assert_rows(solved("perch"), YEAR_CLASSES, rows)


def test_perch_without_cannibalism():
    limit = solved("perch", voracity=0, duration=160 * 90)
    assert_rows(limit, YEAR_CLASSES, [(270, 0.136192, 0.0535657, 2.57998e-3, 0)])
    late = [(159 * 90, 2.4628, 3.1713e-4, 6.378e-3, 0.42477), (160 * 90, 0.104, 0.1727, 1.6886e-3, 0)]
    assert_rows(limit, YEAR_CLASSES, late, rel=0.02)


@pytest.mark.slow
def test_two_consumers():
    columns = ["predator", "food_1", "food_2", "number_first", "number_second", "prey", "biomass"]
    values = (9.579056e-5, 4.6961e-5, 2.490028e-5, 1.896028e-4, 1.533655e-4, 4.008016e-6, 1.5200803e-4)
    assert_rows(solved("two-consumers"), columns, [(10_000, *values)])


def test_forest():
    columns = ["number_first", "number_second", "number_third", "biomass"]
    rows = [(10, 51.93, 37.16, 32.46, 196.6 + 222.1 + 138.5), (35, 14.38, 8.975, 0.8177, 55.94 + 381.1 + 3.849)]
    assert_rows(solved("forest"), columns, rows)


def seed_rain(limit, column):
    """Over a landscape of patches of all ages."""
    time = limit["time"].to_numpy()
    return simpson(0.1 * np.exp(-math.pi * time**2 / 400) * limit[column].to_numpy(), x=time)


WHOLE_PATCH = {"duration": 35.10667, "output_interval": 35.10667 / 280}


@pytest.mark.slow
def test_the_seed_rain_of_three_trees():
    model = source_of("forest")["model"]
    seeds = model.outputs["seeds"]
    outputs = {
        "of_first": lambda tree, env, p, t: tree.first * seeds(tree, env, p, t),
        "of_second": lambda tree, env, p, t: tree.second * seeds(tree, env, p, t),
        "of_third": lambda tree, env, p, t: tree.third * seeds(tree, env, p, t),
    }
    limit = solved(replace(model, outputs=outputs), **WHOLE_PATCH)
    assert [seed_rain(limit, name) for name in outputs] == pytest.approx([0.002541, 0.23209, 0.21984], rel=0.005)


@pytest.mark.slow
def test_a_forest_of_one_species(tmp_path):
    text = builtin_file("forest").read_text("utf-8")
    text = text.replace("(0.042, 0.0085, 0.00022, 0.00018, 0.00014)", "(0.059, 0.012, 0.00041, 0.00044, 0.00073)")
    (tmp_path / "one.py").write_text(
        text.replace(', "second": seedlings(SECOND), "third": seedlings(THIRD)', ""), "utf-8"
    )
    rows = [(10, 65.73, 331.5), (20, 34.36, 333.8), (35, 11.011, 398.9)]
    assert_rows(solved(tmp_path / "one.py"), ["number", "biomass"], rows)
    assert seed_rain(solved(tmp_path / "one.py", **WHOLE_PATCH), "seeds") == pytest.approx(0.07529, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_agrees_by_default(name, command, tmp_path):
    done = command("validate", name, "--seed", 1, "--budget", 0, "--out", "out")
    assert (done.returncode, "WARNING" in done.stderr) == (0, False), done.stdout + done.stderr
    assert json.loads((tmp_path / "out/verdict.json").read_text("utf-8"))["warnings"] == []


def test_the_primrose_follows_its_kernel_by_the_midpoint_rule():
    sizes, width = np.linspace(-7, 10, 851, retstep=True)
    flowers, survives = expit(6.9 * sizes - 18), expit(0.75 * sizes - 0.65)
    seedlings = width * norm.pdf(sizes, -0.08, 0.76)
    kernel = width * norm.pdf(sizes[:, None], 0.96 + 0.59 * sizes, 0.67) * (1 - flowers) * survives
    kernel += np.outer(seedlings, 0.007 * flowers * np.exp(1 + 2.2 * sizes))
    plants = np.linalg.matrix_power(kernel, 40) @ seedlings
    assert_rows(
        solved("evening-primrose"), ["number", "diameter"], [(40, plants.sum(), plants @ np.exp(sizes) / plants.sum())]
    )


def test_flour_beetles_settle_at_rickers_steady_state():
    assert_rows(solved("flour-beetles"), ["number"], [(100, math.log(2.613) / 0.003731)])
