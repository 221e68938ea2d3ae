"""Runs that start on steady states: where they start, when they have left, and the law of a chain that is known."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.linalg import expm

import fishabm
from experiments.bifurcations import findings, fish
from experiments.bifurcations.leaving import Landscape
from experiments.bifurcations.starts import measured, stable_states
from experiments.inputs.source import Runner
from experiments.verdict.equivalence import share_interval
from fishabm.gallery.models.tritrophic import tritrophic
from tests.marks import ROOT

ALLEE = '''"""dn/dt = n (n - threshold) (1 - n)"""
from fishabm import LifeHistory

allee = LifeHistory(
    parameters=dict(threshold=0.3, duration=10, output_interval=1),
    sums={"crowd": 1},
    fecundity=lambda fish, env, p, t: (1 + p.threshold) * env.crowd,
    mortality=lambda fish, env, p, t: p.threshold + env.crowd**2,
    start={"number": 0.01},
)
'''
LINE = ["equilibria", "allee.py", "--workers", "1", "--out", "out"]


@pytest.fixture
def allee(tmp_path):
    (tmp_path / "allee.py").write_text(ALLEE, "utf-8")


def master_equation(threshold, size):
    """The chances at time 10 to be extinct, or below the threshold; and if not, the mean and scatter from time 5."""
    counts = np.arange(5 * int(size) + 20)
    density = counts / size
    births, deaths = counts * (1 + threshold) * density, counts * (threshold + density**2)
    rates = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1)
    step = expm(rates - np.diag(rates.sum(axis=1)))
    founders, above = stats.poisson.pmf(counts, size), density > threshold
    power = np.linalg.matrix_power
    law = np.mean([founders @ power(step, time) * (power(step, 10 - time) @ above) for time in range(5, 11)], axis=0)
    mean = law @ density / law.sum()
    return (founders @ power(step, 10))[0], 1 - law.sum(), mean, np.sqrt(law @ (density - mean) ** 2 / law.sum())


@pytest.mark.draws
@pytest.mark.parametrize("replicates", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_the_share_that_leave_and_the_rest_follow_the_master_equation(command, tmp_path, allee, replicates):
    runs = ["--system-sizes", "31", "--replicates", replicates, "--seed", "1"]
    done = command(*LINE, "--vary", "threshold=0.2:0.8:3", *runs)
    assert done.returncode == 0, done.stderr
    leaving = pl.read_csv(tmp_path / "out/leaving.csv")
    means = pl.read_csv(tmp_path / "out/means.csv").filter(column="number")
    assert leaving["threshold"].to_list() == means["threshold"].to_list() == [0.2, 0.5, 0.8]
    assert leaving["animals"].to_list() == pytest.approx([31] * 3, rel=1e-4)
    for share, mean in zip(leaving.rows(named=True), means.rows(named=True), strict=True):
        extinct, left, exact_mean, scatter = master_equation(share["threshold"], 31)
        assert stats.binomtest(share["left"], replicates, left).pvalue > 1e-4
        assert stats.binomtest(share["died_out"], replicates, extinct).pvalue > 1e-4
        assert share["left_low"] < share["left_share"] < share["left_high"]
        error = scatter / np.sqrt(replicates - share["left"])  # as if each run had one row
        assert mean["runs_mean"] == pytest.approx(exact_mean, abs=3 * error)
        assert mean["runs_scatter"] == pytest.approx(scatter, abs=3 * error)
    assert "Most leave above threshold = 0." in done.stdout
    assert (tmp_path / "out/diagram.png").exists()


def test_a_stopped_command_goes_on_to_the_same_tables(command, tmp_path, allee, monkeypatch):
    line = [*LINE, "--vary", "threshold=0.4:0.6:2", "--system-sizes", "20", "--replicates", "4", "--seed", "2"]
    made = []
    one_run = fish._one_run

    def stopping(*arguments):
        made.append(arguments)
        if len(made) == 4:
            raise KeyboardInterrupt
        return one_run(*arguments)

    monkeypatch.setattr(fish, "_one_run", stopping)
    assert command(*line).returncode != 0
    assert not (tmp_path / "out/equilibria.json").exists()
    assert "Going on from 3 of 8 runs" in command(*line).stderr
    assert len(made) == 9
    resumed = (tmp_path / "out/means.csv").read_text("utf-8")
    assert command(*line).returncode == 0
    assert (tmp_path / "out/means.csv").read_text("utf-8") == resumed
    without_runs = [*LINE, "--vary", "threshold=0.4:0.6"]
    assert "--force" in command(*without_runs).stderr
    command(*without_runs, "--force")
    files = {"branches.csv", "points.csv", "diagram.png", "diagram.pdf", "equilibria.json"}
    assert {path.name for path in (tmp_path / "out").iterdir()} == files


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vary threshold=0.2:0.8:5", "needs --system-sizes"),
        ("--vary threshold=0.2:0.8 --replicates 5", "need system sizes"),
        ("--vary threshold=0.2:0.8:500 --system-sizes 10", "200 values"),
        ("--vary threshold=0.2:0.8 --system-sizes 10 --engine cohort", "cohorts"),
        ("--vary threshold=0.2:0.8 --system-sizes -1", "system size"),
        ("--vary threshold=0:0 --system-sizes 10", "two different numbers"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_no_folder(command, tmp_path, allee, options, cause):
    done = command(*LINE, *options.split())
    assert (done.returncode, done.stderr.count("\n"), cause in done.stderr) == (2, 1, True), done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.draws
def test_with_events_runs_are_compared_on_the_date_of_the_state():
    """Half die in the middle of each year, so rows between the years would have half the fish: n' = 2 n/(1 + n/2)."""
    life = fishabm.LifeHistory(
        parameters={"young": 4, "duration": 10, "output_interval": 0.5},
        sums={"crowd": 1},
        events=[
            fishabm.Event(every=1, first=0.25, die=0.5),
            fishabm.Event(every=1, spawn=lambda fish, env, p, t: p.young / (1 + env.crowd), die=1),
        ],
        start={"number": 0.1},
    )
    scenario = fishabm.load(life)
    branches = fishabm.equilibria(scenario, {"young": (3, 5)})
    tables = fish.tables_of_runs(scenario, "young", branches, fish.Fish([4.0], [1e8], 2, "cohorts"), 1, Runner())
    (row,) = tables["means"].filter(column="number").rows(named=True)
    assert (row["steady_value"], row["runs_mean"], row["runs_scatter"]) == pytest.approx((2, 2, 0), abs=2e-3)
    with pytest.raises(fishabm.InputError, match="multiple"):
        stable_states(fishabm.load(life, duration=10.5), "young", 4, [10], "auto")


def largest_gap(scenario, state, run):
    run = measured(scenario, run)
    return max((run[name] / value - 1).abs().max() for name, value in state.steady.items() if value)


@pytest.mark.draws
def test_a_huge_stock_of_the_built_in_model_stays_on_either_of_its_two_stable_states():
    scenario = fishabm.load("reserve-30", duration=20)
    states = stable_states(scenario, "shift_size", 0.212, [1e10], "cohorts")
    assert len(states) == 2
    for state in states:
        assert largest_gap(scenario, state, state.engines[1e10].engine.simulate(1e10, 1, time_step=0.01)) < 0.01


@pytest.mark.draws
@pytest.mark.parametrize(("engine", "size"), [("mesa", 3e3), ("individuals", 1e5), ("cohorts", 1e8)])
def test_each_engine_founds_both_areas_in_real_units(engine, size):
    keys = {"reserve_time": 0.02, "duration": 0.04, "output_interval": 0.02, "settle_time": 0, "trait_spread": 0.2}
    scenario = fishabm.load(ROOT / "examples/real_units.toml", **keys)
    (state,) = stable_states(scenario, "reserve_fraction", 0.02, [size], engine)
    run = state.engines[size].engine.simulate(size, 1)
    for name in ("number_nursery", "number_harvested", "number_reserve", "adults_harvested", "adults_reserve"):
        count = state.steady[name] / scenario._units.density * size
        assert run[name].to_list() == pytest.approx([state.steady[name]] * 3, rel=4.5 / np.sqrt(count) + 0.01), name


@pytest.mark.slow
def test_the_food_chain_has_one_stable_state_where_it_has_three():
    """As the manual says: from a trace, the predator grows in the cycles of the fish, and they settle."""
    states = fishabm.equilibria(fishabm.load("tritrophic", supply=1.5e-4))
    assert (states.height, states["stable"].sum()) == (3, 1)
    rare = replace(tritrophic, start={**tritrophic.start, "predator": 1e-12})
    limit = fishabm.solve(fishabm.load(rare, supply=1.5e-4, duration=5000))
    assert limit["predator"][-1] == pytest.approx(states.filter("stable")["predator"].item(), rel=0.02)


# A predator holds its prey low, or is absent. The unstable state lies between.
STATES = pl.DataFrame({"number": [1.0, 3.0, 10.0], "predator": [2.0, 1.0, 0.0]})


@pytest.mark.parametrize(
    ("last_rows", "stable", "has_left"),
    [
        ([(2.8, 1.1), (2.8, 1.1)], [True, False, True], False),  # nearer to the unstable state, but on our side
        ([(3.2, 0.9), (3.2, 0.9)], [True, False, True], True),
        ([(1.0, 2.0), (4.0, 0.8)], [True, False, True], False),  # one swing
        ([(1.0, 2.0), (1.0, 0.0)], [True, False, False], True),  # the predator is lost, though it could invade
        ([(1.0, 2.0), (0.0, 2.0)], [True, False, True], True),
        ([(2.2, 1.4), (2.2, 1.4)], [True, True, False], True),  # with no unstable state between two stable ones
    ],
)
def test_what_counts_as_leaving(last_rows, stable, has_left):
    rows = [(time, *row) for time, row in enumerate([(1.0, 2.0)] * 19 + last_rows)]
    run = pl.DataFrame(rows, ["time", "number", "predator"], orient="row")
    assert Landscape(STATES, stable, 0, ["number"]).is_left_by(run) == has_left


@pytest.mark.parametrize(
    ("left", "expected"),
    [([40, 30, 10, 0], [(1.5, 1, 2, True)]), ([0, 16, 26, 40], [(1.4, 0, 3, False)]), ([0, 0, 16, 24], [])],
)
def test_a_threshold_lies_between_values_that_are_clearly_on_either_side(left, expected):
    rows = [(value, count / 40, *share_interval(count, 40)) for value, count in enumerate(left)]
    shares = pl.DataFrame(rows, ["key", "left_share", "left_low", "left_high"], orient="row")
    assert list(findings.thresholds(shares, "key")) == [pytest.approx(each) for each in expected]


def test_it_says_where_no_run_can_leave_since_there_is_no_other_state():
    """The branch is an S, with three states between its folds at a = 1 and 2."""
    scenario = fishabm.load("tritrophic")
    branches = pl.DataFrame(
        {"a": [0.0, 1.5, 2, 1.5, 1, 1.5, 3], "branch": 1, "stable": [True] * 2 + [False] * 3 + [True] * 2}
    )
    shares = {"system_size": 10.0, "replicates": 9, "left": 0, "left_share": 0.0, "left_low": 0.0, "left_high": 0.3}
    leaving = pl.DataFrame({"a": [1.2, 1.5, 2.1, 3], "stretch": [1, 2, 2, 2]} | shares)
    (said,) = [line for line in findings.lines_of_runs(scenario, "a", branches, leaving) if "no other" in line]
    assert "At a = 2.1 and 3 no other steady state with fish was found" in said
    assert "only if it dies out" in said


def test_an_invasion_is_listed_once():
    kinds = [None, "invasion", None, None, "fold", "invasion"]
    branches = pl.DataFrame({"key": [1.0, 2.000001, 3, 3, 1.5, 2], "branch": [1, 1, 1, 2, 2, 2], "kind": kinds})
    assert findings.special_points(branches, "key").rows() == [("fold", 1.5, 2), ("invasion", 2, 2)]


def test_without_a_key_the_command_lists_the_states(command):
    """The blowflies' adults rest at crowding × ln(eggs/mortality), with cycles around them."""
    flies = fishabm.load("blowflies")
    lines = command("equilibria", "blowflies").stdout.splitlines()
    assert lines[0].split() == ["unstable"]
    adults = next(line.split()[1] for line in lines if line.startswith("adults"))
    assert float(adults.replace(",", "")) == pytest.approx(
        flies.crowding * np.log(flies.eggs / flies.mortality), rel=1e-3
    )
