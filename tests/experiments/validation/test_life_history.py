"""A life history through the verdict, the report, stored results, sweeps and the command line."""

import html
import json
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import deterministic
import experiments
import fishabm
from experiments.studies.table import study_of
from fishabm import InputError
from fishabm.compiler import scenario as kinds
from tests.life_histories import BIRTH_DEATH, EXAMPLES, SMALL, daphnia

QUICK = {"system_sizes": [5000], "replicates": 8, "seed": 1, "workers": 1, "progress": False}


def run_again(report):
    return html.unescape(re.search(r"Run it again</h2>\n<pre>(.*?)</pre>", report.read_text("utf-8"), re.DOTALL)[1])


@pytest.fixture(scope="module")
def short():
    return fishabm.load(daphnia(), duration=40)


def test_a_definition_gets_its_verdict_and_its_step_errors(short, tmp_path):
    result = experiments.cross_validate(short, **QUICK)
    assert result.verdict == "agrees"
    names = [f"{column}_{kind}" for column in ("number", "biomass", "food") for kind in ("mean", "cv", "period")]
    assert result.statistics["name"].to_list() == names
    errors = dict(result.numerical_error.filter(name="food_mean").select("source", "error").rows())
    assert 0 < errors["limit"] < errors["cohorts"] < 0.005
    names = {"fishabm": fishabm, "experiments": experiments, "definition": daphnia()}
    loading, validating = run_again(result.save(tmp_path)).splitlines()
    exec(loading, names)
    assert eval(validating.removesuffix(")") + ", workers=1)", names).statistics.equals(result.statistics)


def test_a_users_own_series_is_judged(short):
    right, wrong = (deterministic.solve(fishabm.load(short, mortality=rate)) for rate in (0.1, 0.15))
    assert experiments.cross_validate(short, against=right.select("time", "food"), **QUICK).verdict == "agrees"
    assert experiments.cross_validate(short, against=wrong.select("time", "food"), **QUICK).verdict == "differs"


def test_the_traits_change_is_a_statistic():
    scenario = fishabm.load(SMALL)
    study = study_of(scenario, deterministic.solve(scenario))
    values = {statistic.name: statistic.measure(study.limit).value for statistic in study.swept()}
    assert values["leaving_change"] == pytest.approx(study.limit["leaving_mean"][-1] - 0.4)
    assert 0.4 < values["leaving_mean"] < 0.5


@pytest.mark.slow
def test_a_variable_that_swings_about_0_has_a_period_and_no_cv():
    life = replace(
        BIRTH_DEATH,
        environment={"season": lambda eaten, env, p, t: np.cos(2 * t), "unused": 0},
        start={"number": 1, "size": 1, "season": 0, "unused": 0},
    )
    # Half as long a run leaves the estimator 0.2% off even on the exact sine.
    scenario = fishabm.load(life, births=0.6, duration=80, output_interval=0.25)
    rows = {row["name"]: row for row in experiments.cross_validate(scenario, **QUICK).statistics.rows(named=True)}
    assert rows["season_period"]["limit"] == pytest.approx(np.pi, rel=1e-3)
    outcomes = [rows[name]["outcome"] for name in ("season_mean", "season_cv", "unused_mean", "unused_cv")]
    assert outcomes == ["agrees", "described", "agrees", "described"]


def test_a_stored_result_opens_without_its_file_and_runs_only_with_it(command, tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "daphnia.py", tmp_path / "my model.py")
    options = ["--set", "duration=40", "--system-sizes", "5000", "--replicates", "8", "--seed", "1", "--workers", "1"]
    assert command("validate", "my model.py", *options, "--out", "first").returncode == 0
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(kinds, "_KINDS", {})
    monkeypatch.setattr(kinds, "_GIVEN", {})
    text = (tmp_path / "my model.py").read_text("utf-8")
    (tmp_path / "my model.py").write_text(text + "open('ran', 'w').close()\n", "utf-8")

    stored = experiments.load_result("first")
    assert (stored.scenario.duration, stored.provenance["source"]["text"]) == (40, text)
    again = shlex.split(run_again(stored.save("second")))
    with pytest.raises(InputError, match=r"never runs a life history's code: give its file, my model\.py"):
        deterministic.solve(stored.scenario)
    refused = command(*again[1:])
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1) and "sha256" in refused.stderr
    assert not (tmp_path / "ran").exists()

    (tmp_path / "my model.py").write_text(text, "utf-8")
    settings = dict(word.split("=") for word in again if "=" in word)
    assert fishabm.load(again[2], **settings).model_dump() == stored.provenance["scenario"]


def test_a_mistake_is_one_line_and_status_2(command, tmp_path):
    done = command("simulate", EXAMPLES / "daphnia.py", "--set", "mortality=-1", "--system-size", 1e5, "--out", "a.csv")
    assert done.returncode == 2
    assert re.fullmatch(
        r"Error: mortality \(.*line 31.*\) is negative \(-1\) at size 0, food 1, time 0: .*\n", done.stderr
    )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_script_without_a_main_guard_uses_several_workers(short, tmp_path):
    script = (EXAMPLES / "daphnia.py").read_text("utf-8") + (
        "import experiments, fishabm\n"
        f"result = experiments.cross_validate(fishabm.load(daphnia, duration=40), **{QUICK | {'workers': 2}})\n"
        "result.runs.write_parquet('runs.parquet')\n"
    )
    (tmp_path / "script.py").write_text(script, "utf-8")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert pl.read_parquet(tmp_path / "runs.parquet").equals(experiments.cross_validate(short, **QUICK).runs)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["habitat_shift", "size_selective"])
def test_each_example_agrees_by_default(command, tmp_path, name):
    """The Daphnia example is the gallery's, and is validated there."""
    assert command("validate", EXAMPLES / f"{name}.py", "--seed", 1, "--budget", 0, "--out", "out").returncode == 0
    assert json.loads((tmp_path / "out/verdict.json").read_text("utf-8"))["warnings"] == []


def test_an_infection_that_no_stock_can_keep_is_not_blamed_on_the_steps():
    """It falls to 1e-24 between two epidemics, so the second comes only in the limit."""
    model = fishabm.LifeHistory(
        parameters={"duration": 12, "output_interval": 0.25, "settle_time": 8},
        groups={"health": {"well": 0.99, "ill": 0.01}},
        sums={"cases": lambda fish, env, p, t: fish.ill},
        switches={("well", "ill"): lambda fish, env, p, t: 20 * env.cases * (t > 5), ("ill", "well"): 10},
        start={"number": 1},
    )
    result = experiments.cross_validate(model, **QUICK)
    assert result.limit["cases"].min() == pytest.approx(0.01 * np.exp(-50), rel=0.015, abs=0)
    assert (result.verdict, result.warnings) == ("differs", ())
