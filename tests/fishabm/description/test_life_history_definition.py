"""Defining and loading a life history: what a mistake is told, what is run, and what travels."""

import hashlib
import json
import math
import pickle
import random
import subprocess
import sys
from dataclasses import replace

import cloudpickle
import numba
import numpy as np
import pytest

import deterministic
import experiments
import fishabm
from fishabm import InputError
from fishabm.compiler import compiled
from fishabm.compiler.layout import LABELS
from fishabm.compiler.plain import plain_model
from fishabm.loading.provenance import provenance
from fishabm.loading.toml_file import as_toml
from tests.life_histories import BIRTH_DEATH, EXAMPLES, SMALL, daphnia
from tests.marks import slow

TEXT = (EXAMPLES / "daphnia.py").read_text("utf-8")
GROWTH = "return max(feeding(env) - fish.size, 0)"
TIMES = {"duration": 2, "output_interval": 1}
TABLE, SLOPES = {"rate": 0.1}, np.array([0.0, 1.0])


def edited(folder, old, new):
    assert old in TEXT
    (folder / "mine.py").write_text(TEXT.replace(old, new), "utf-8")
    return folder / "mine.py"


def refusal(work, *arguments, **keys):
    with pytest.raises(InputError) as caught:
        work(*arguments, **keys)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_a_complete_model_fits_in_40_lines():
    assert len(TEXT.splitlines()) <= 40


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"duration": 2}}, "parameters needs output_interval"),
        ({"parameters": TIMES | {"Settle_Time": 1}}, "differ only in capitals"),
        ({"parameters": TIMES | {"lambda": 1}}, "'lambda' cannot name a parameter"),
        ({"parameters": TIMES | {"copy": 1}}, "that name is in use"),
        ({"parameters": TIMES | {"rate": "fast"}}, "rate must be a finite number"),
        ({"parameters": TIMES | {"duration": -1}}, "duration must be more than 0"),
        ({"environment": {"biomass": 0}}, "'biomass' cannot name an environment variable"),
        ({"environment": {"food": 0}}, "start needs a value for 'food'"),
        ({"start": {"number": 1, "size": 1, "sise": 1}}, "did you mean 'size'"),
        ({"intake": lambda fish, env, p, t: 1}, "intake must be a dict"),
        ({"trait": "birth"}, "must be a parameter: did you mean 'births'"),
        ({"trait": "births"}, "needs the parameter trait_spread"),
        ({"stages": {"young": 1}}, "the stage 'young' must be (size"),
        ({"stages": {"a": (1, "b"), "b": (2, "a")}}, "cannot return to a stage"),
        ({"stages": {"young": (1, "midle"), "middle": (2, "old")}}, "no stage leads to 'middle'"),
        ({"growth": "fast"}, "growth must be a finite number or a plain function of (fish, env, p, t)"),
        ({"growth": lambda fish, p: 1}, "must take (fish, env, p, t), not (fish, p)"),
        ({"growth": lambda fish, env, p, t: TABLE["rate"]}, "uses TABLE, a dict"),
        ({"growth": lambda fish, env, p, t: random.gauss(1, 1)}, "draws random numbers"),
        ({"growth": lambda fish, env, p, t: np.random.default_rng().normal()}, "draws random numbers"),
        ({"growth": lambda fish, env, p, t: json.loads("1")}, "uses the module json"),
    ],
)
def test_a_misshapen_definition_is_refused_on_loading(changes, message):
    assert message in refusal(lambda: fishabm.load(replace(BIRTH_DEATH, **changes)))


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        (
            "p.capacity",
            "p.capcity",
            ['environment["food"]', "line 24", "no parameter 'capcity': did you mean 'capacity'"],
        ),
        ("(1 + env.food)", "(1 + env.algae)", ["growth", "line 12", "the environment has no 'algae'"]),
        (GROWTH, "return capacity - fish.size", ["growth", "line 16", "'capacity', which is not defined"]),
        (GROWTH, "return np.i0(t)\nimport numpy as np", ["growth", "line 16", "lacks `i0`"]),
        (GROWTH, "return 1 - fish.size^2", ["growth", "line 16", "write **"]),
        (GROWTH, "return 'fast'", ["growth", "must return one number"]),
        (GROWTH, "if fish.size < 0.2:\n        return 0.5", ["growth", "returns None at size 0.2"]),
        ("t: p.mortality", "t: 0.3 - fish.size", ["mortality", "is negative", "at size 0.", "time ", "max(..., 0)"]),
        (GROWTH, "return (0.3 - t) ** 0.5", ["growth", "not a real number", "time 0.3"]),
        (GROWTH, "return (0.1, 0.2)[int(t)]", ["growth", "line 16", "IndexError", "time 2"]),
        ("t: p.mortality", "t: p.mortality / fish.size", ["mortality", "ZeroDivisionError", "at size 0, food 1"]),
        ("return feeding(env) * fish.size**2", "return 5.0", ["food changes too fast", "intake does not fall to 0"]),
        ("def growth(fish, env, p, t):", "def growth(fish, env, p, t)", ["mine.py, line 15: SyntaxError"]),
        ("birth_size=0", "birthsize=0", ["mine.py, line 27: ", "'birthsize': did you mean 'birth_size'"]),
        ("daphnia = Life", "Life", ["must define one life history", "it has none"]),
    ],
)
def test_a_mistake_in_a_file_is_told_in_its_authors_terms(old, new, parts, tmp_path, capfd):
    message = refusal(deterministic.solve, edited(tmp_path, old, new))
    assert [part for part in parts if part not in message] == [], message
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"growth": lambda fish, env, p, t: fish.stage == "young"}, "as in `if fish.young:`"),
        (
            {"stages": SMALL.stages | {"young": (lambda fish, p: p.leaving, SMALL.stages["young"][1])}},
            "as fish.leaving",
        ),
        ({"stages": SMALL.stages | {"young": (1, {"inshore": 0.3, "offshore": 0.6})}}, "add up to 0.9, not 1"),
        ({"start": SMALL.start | {"number": 0}}, "there would never be any fish"),
    ],
)
@pytest.mark.slow
def test_a_mistake_in_the_stages_is_told(changes, message):
    assert message in refusal(deterministic.solve, replace(SMALL, **changes))


@pytest.mark.parametrize("engine", ["mesa", "individuals", "cohorts"])
def test_a_late_nan_is_met_before_a_long_run(engine):
    life = daphnia(mortality=lambda fish, env, p, t: 0.1 * np.sqrt(1 - t / 150))
    message = refusal(fishabm.simulate, life, 1e5, engine=engine)  # which would take minutes, or days
    assert message.startswith("mortality") and "is NaN at size" in message and "time 150" in message


def test_an_explosion_is_refused_before_it_takes_memory():
    scenario = fishabm.load(BIRTH_DEATH, duration=2000)
    assert "the population explodes" in refusal(deterministic.solve, scenario)
    assert "the population explodes" in refusal(fishabm.simulate, scenario, 1000)
    assert "goes up to system size" in refusal(fishabm.simulate, fishabm.load(scenario, duration=200), 1000)
    assert "goes up to system size" in refusal(
        fishabm.simulate, fishabm.load(scenario, duration=30), 1e6, engine="individuals"
    )
    assert "explodes" in refusal(fishabm.simulate, daphnia(fecundity=lambda fish, env, p, t: 1e15 * fish.size), 1000)


def test_keys_are_listed_changed_and_checked():
    scenario = fishabm.load(
        replace(BIRTH_DEATH, parameters=BIRTH_DEATH.parameters | {"K": 1}, birth_size=lambda p: p.K), k=2
    )
    assert {"births", "deaths", "K", "duration", "settle_time"} < set(type(scenario).model_fields)
    changed = fishabm.load(scenario, K=3, duration=8)
    assert (scenario.K, changed.K, changed.settle_time) == (2, 3, 4)
    assert len({scenario, changed, fishabm.load(changed, K=2, duration=2)}) == 2
    assert "did you mean 'deaths'" in refusal(fishabm.load, scenario, death=1)
    assert "must be less than 1" in refusal(fishabm.load, SMALL, trait_spread=1)


def test_a_model_is_compiled_once_for_all_its_parameter_values(monkeypatch):
    deterministic.solve(BIRTH_DEATH)
    monkeypatch.setattr(compiled, "_compile", None)
    travelled = pickle.loads(pickle.dumps(fishabm.load(BIRTH_DEATH, deaths=1)))
    assert deterministic.solve(travelled)["number"][-1] == pytest.approx(1, abs=1e-3)


def test_a_scenario_keeps_the_values_that_its_functions_saw():
    """As in a notebook, where a cell is run again and there is no source text."""
    cell = {}
    exec("rate = 0.6\ndef half(): return rate / 2\ndef deaths(fish, env, p, t): return 2 * half()", cell)
    life = replace(BIRTH_DEATH, mortality=cell["deaths"])
    before = fishabm.load(life)
    assert before == fishabm.load(life)
    cell["rate"] = 1.0
    after = fishabm.load(life)
    assert before != after and provenance(before) != provenance(after)
    ends = [deterministic.solve(scenario)["number"][-1] for scenario in (before, after)]
    assert ends == pytest.approx([math.exp(0.8), 1], rel=2e-3)


@pytest.mark.slow
def test_closures_defaults_arrays_and_jitted_helpers_compile():
    scale, double = 0.15, numba.njit(lambda x: 2 * x)

    def deaths(fish, env, p, t, factor=2):
        return factor * double(scale) * np.interp(fish.size, SLOPES, SLOPES) * math.cos(0)

    found = deterministic.solve(replace(BIRTH_DEATH, mortality=deaths))
    assert found["number"][-1] == pytest.approx(math.exp(0.8), rel=2e-3)


@pytest.mark.slow
def test_a_scenario_travels_to_a_process_without_its_files(tmp_path):
    (tmp_path / "my_helpers.py").write_text("def saturating(food):\n    return food / (1 + food)\n")
    path = edited(tmp_path, "env.food / (1 + env.food)", "saturating(env.food)\nfrom my_helpers import saturating")
    scenario = fishabm.load(path, duration=10, capacity=2)
    path.unlink()
    (tmp_path / "my_helpers.py").unlink()
    program = (
        "import pickle, sys, fishabm; scenario = pickle.load(sys.stdin.buffer);"
        "pickle.dump((scenario, fishabm.simulate(scenario, 100, seed=1)), sys.stdout.buffer)"
    )
    done = subprocess.run([sys.executable, "-c", program], input=cloudpickle.dumps(scenario), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    back, run = pickle.loads(done.stdout)
    assert back == scenario and hash(back) == hash(scenario)
    assert run.equals(fishabm.simulate(scenario, 100, seed=1))


def test_provenance_holds_the_files_text_and_hash(tmp_path):
    path = edited(tmp_path, "algae", "algae")
    first = json.loads(json.dumps(provenance(fishabm.load(path))))
    assert first["source"]["text"] == TEXT
    assert first["scenario"]["sha256"] == hashlib.sha256(TEXT.encode()).hexdigest()
    second = provenance(fishabm.load(edited(tmp_path, "algae", "plankton")))
    assert second["scenario"] != first["scenario"]


def test_a_file_with_another_hash_is_refused_without_being_run(tmp_path):
    wanted = fishabm.load(EXAMPLES / "daphnia.py").sha256
    path = edited(tmp_path, "daphnia = ", f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndaphnia = ")
    assert "is not the life history asked for" in refusal(fishabm.load, path, sha256=wanted)
    assert not (tmp_path / "ran").exists()
    assert "is not the life history asked for" in refusal(fishabm.load, BIRTH_DEATH, sha256=wanted)


def test_a_toml_file_never_runs_code(tmp_path):
    scenario = fishabm.load(EXAMPLES / "daphnia.py")
    path = edited(tmp_path, "daphnia = ", f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndaphnia = ")
    for text, message in ((as_toml(scenario), "runs only from its own .py"), (f"model = '{path}'", "unknown model")):
        (tmp_path / "scenario.toml").write_text(text, "utf-8")
        assert message in refusal(fishabm.load, tmp_path / "scenario.toml")
    assert not (tmp_path / "ran").exists()


WHOLE = 1


@pytest.mark.parametrize(
    ("mortality", "message"),
    [
        (lambda fish, env, p, t: WHOLE * 2**32 * 2**32 / 2.0**65, "is 0.5 in plain Python and 0 once compiled"),
        (lambda fish, env, p, t: max(0, math.sqrt(1 - t)), "fails with ValueError"),
    ],
)
def test_a_rate_that_compiling_changes_is_refused(mortality, message):
    model = replace(BIRTH_DEATH, mortality=mortality)
    assert message in refusal(deterministic.solve, model)
    assert message in refusal(fishabm.simulate, model, 100, seed=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"heritabilty": 0.9, "leaving": 1, "trait_spread": 0} | TIMES}, "did you mean 'heritability'"),
        ({"parameters": {"Heritability": 0.9, "leaving": 1, "trait_spread": 0} | TIMES}, "differ only in capitals"),
        ({"environment": {"food": lambda env, eaten, p, t: 1 - env.food - eaten.food}}, "in that order"),
    ],
)
def test_a_slip_that_would_run_is_refused(changes, message):
    assert message in refusal(lambda: fishabm.load(replace(SMALL, **changes)))


def test_a_parameter_that_nothing_reads_cannot_be_changed():
    model = replace(BIRTH_DEATH, mortality=0.4)
    assert fishabm.load(model, births=2).births == 2
    assert "no function reads p.deaths" in refusal(fishabm.load, model, deaths=1)


def test_each_file_gets_its_own_neighbours_and_may_vary_their_model(tmp_path):
    for name, capacity in (("a", 1), ("b", 2)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "basis.py").write_text(TEXT.replace("capacity=3", f"capacity={capacity}"), "utf-8")
        variant = "from dataclasses import replace\nfrom basis import daphnia\nlarge = replace(daphnia, birth_size=0.1)"
        (tmp_path / name / "model.py").write_text(variant, "utf-8")
        scenario = fishabm.load(tmp_path / name / "model.py")
        assert (scenario.capacity, plain_model(scenario).results(LABELS, [0.0] * 9, [0.0] * 2, 0)[0]) == (capacity, 0.1)


SEASONAL = replace(
    BIRTH_DEATH,
    parameters={"season": 0.055, "duration": 10, "output_interval": 0.25},
    fecundity=0,
    mortality=lambda fish, env, p, t: 2.0 if t % 1 < p.season else 0.0,
)


@pytest.mark.parametrize("season", [slow(0.04), slow(0.055), slow(20 / 365), 0.5])
def test_a_season_keeps_its_length(season):
    scenario = fishabm.load(SEASONAL, season=season)
    assert -math.log(deterministic.solve(scenario)["number"][-1]) == pytest.approx(20 * season, rel=0.005)
    if season < 0.1:
        run = fishabm.simulate(scenario, 2e5, seed=1)
        assert -math.log(run["number"][-1]) == pytest.approx(20 * season, abs=0.025)


def test_a_sweep_spells_a_parameter_as_its_author_does():
    model = replace(
        BIRTH_DEATH,
        parameters={"M": 1, "error": 1} | TIMES,
        mortality=lambda fish, env, p, t: p.M * p.error,
        fecundity=0,
    )
    assert experiments.sweep(model, {"m": [1, 2]}, workers=1, progress=False)["M"].to_list() == [1, 2]
    assert "a column of every sweep" in refusal(experiments.sweep, model, {"error": [1, 2]})
