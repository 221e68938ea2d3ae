"""Simulators that we did not write."""

import runpy

import numpy as np
import polars as pl
import pytest
import rebop
from scipy.integrate import solve_ivp

from benchmarks.peers import LOGISTIC, rebop_logistic
from experiments import compare
from tests.marks import ROOT

TIMES = np.linspace(0, 60, 121)


def epidemic(size, seed):
    """Immunity wanes, so the infection settles after one wave."""
    model = rebop.Gillespie()
    model.add_reaction(0.6 / size, ["S", "I"], ["I", "I"])
    model.add_reaction(0.2, ["I"], ["R"])
    model.add_reaction(0.1, ["R"], ["S"])
    run = model.run({"S": round(0.95 * size), "I": round(0.05 * size), "R": 0}, tmax=60, nb_steps=120, rng=seed)
    return run.to_dataframe()


def equations(infection=0.6, recovery=0.2, waning=0.1):
    def change(t, state):
        susceptible, infected, immune = state
        flows = infection * susceptible * infected, recovery * infected, waning * immune
        return flows[2] - flows[0], flows[0] - flows[1], flows[1] - flows[2]

    solved = solve_ivp(change, (0, 60), [0.95, 0.05, 0], t_eval=TIMES, rtol=1e-9, atol=1e-12)
    return {"time": TIMES} | dict(zip("SIR", solved.y, strict=True))


@pytest.fixture(scope="module")
def epidemics():
    return [epidemic(size, seed).assign(system_size=size) for size in (1000, 100_000) for seed in range(8)]


def test_rebop_agrees_with_its_equations(epidemics):
    assert compare(epidemics, equations(), counts=True).verdict == "agrees"


@pytest.mark.parametrize("wrong", [{"infection": 0.66}, {"recovery": 0.18}, {"waning": 0.11}])
def test_rebop_differs_from_equations_with_a_rate_a_tenth_off(epidemics, wrong):
    assert compare(epidemics, equations(**wrong), counts=True).verdict == "differs"


@pytest.mark.slow
def test_rebop_as_a_function():
    result = compare(epidemic, equations(), counts=True, budget=10, seed=1, progress=False)
    assert result.verdict == "agrees"
    assert 20 < result.needed.filter(name="extinction")["system_size"].item() < 200


def test_the_logistic_that_is_timed_in_rebop_is_ours():
    times = np.arange(401) * LOGISTIC.output_interval
    runs = [pl.DataFrame({"time": times, "run": seed, "number": rebop_logistic(1e4, seed)}) for seed in range(8)]
    assert compare(pl.concat(runs), LOGISTIC, counts=True, system_size=1e4).verdict == "agrees"


def virus(*arguments):
    return runpy.run_path(str(ROOT / "examples/mesa_virus.py"))["compared"](*arguments)


def test_mesas_virus_with_few_neighbours_is_not_its_mean_field():
    row = virus(3, [400], 6).statistics.filter(name="Infected_mean").row(0, named=True)
    assert (row["outcome"], row["estimate"] < row["limit"]) == ("differs", True)


@pytest.mark.slow
def test_mesas_virus_keeps_its_gap_unless_it_has_many_neighbours():
    assert virus(3).scaling.filter(name="Infected_mean")["gap"].item() == "stays"
    assert virus(50, [2000], 6).statistics.filter(name="Infected_mean")["outcome"].item() == "agrees"
