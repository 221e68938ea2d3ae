"""What users have stored opens in every later version. Never change the files under stored/: add a folder."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import experiments
import fishabm
from fishabm.loading.provenance import versions
from fishabm.loading.scenarios import from_keys
from fishabm.support.files import FORMAT

STORED = Path(__file__).with_name("stored")
RESULTS = sorted(path.parent for path in STORED.glob("*/*/verdict.json"))


def name_of(folder):
    return folder.relative_to(STORED).as_posix()


def record_in(path):
    return json.loads(pl.read_parquet_metadata(path)["fishabm"])


def scenario_of(record, folder):
    """As its user would name it again. A life history's file is a built-in, or lies beside the stored folder."""
    if "source" not in record:
        return from_keys(record["scenario"])
    name = record["source"]["file"]
    return fishabm.load(folder.parent / name if Path(name).suffix else name, **record["scenario"])


def skip_if_hashed_by_another_python(record):
    """A life history is recognised by its bytecode."""
    if "source" in record and not record["versions"]["python"].startswith("{}.{}.".format(*sys.version_info)):
        pytest.skip("it was stored with another version of Python")


def test_every_format_has_its_files():
    for number in range(1, FORMAT + 1):
        assert {"habitat-shift", "sweep", "log", "scenarios"} <= {
            path.name for path in (STORED / str(number)).iterdir()
        }


@pytest.mark.parametrize("folder", RESULTS, ids=name_of)
def test_a_result_opens_whole_and_its_report_can_be_made_again(folder, tmp_path):
    stored, result = json.loads((folder / "verdict.json").read_text("utf-8")), experiments.load_result(folder)
    del stored["format"]  # it describes the file, and is no part of the result
    private = {"chaotic": result._chaotic, "brief": result._brief._asdict()}
    for name, value in stored.items():
        found = private[name] if name in private else getattr(result, name)
        if isinstance(found, pl.DataFrame):
            assert [{key: row[key] for key in old} for row, old in zip(found.to_dicts(), value, strict=True)] == value
        else:
            assert json.loads(json.dumps(found)) == value
    for name in ("limit", "runs", "estimates", *(path.stem for path in folder.glob("risk.parquet"))):
        table = pl.read_parquet(folder / f"{name}.parquet")
        assert_frame_equal(getattr(result, name).select(table.columns), table)
    if "compared" not in stored["provenance"]:  # a user's own simulator has no scenario
        assert stored["provenance"]["scenario"].items() <= result.scenario.model_dump().items()
    assert result.verdict in result.save(tmp_path).read_text("utf-8")


@pytest.mark.parametrize("name", ["habitat-shift", "logistic"])
def test_a_result_runs_again_from_its_provenance(name):
    stored = experiments.load_result(STORED / "1" / name)
    assert fishabm.load(STORED / "1" / name / "scenario.toml") == stored.scenario
    options = stored.provenance["options"] | {"seed": stored.provenance["seed"], "workers": 1, "progress": False}
    again = experiments.cross_validate(stored.scenario, **options)
    assert_frame_equal(again.limit, stored.limit, rel_tol=1e-6)
    # Another processor or numpy may round one draw the other way, and the runs then part.
    assert again.estimates["seed"].to_list() == stored.estimates["seed"].to_list()
    assert again.statistics["estimate"].to_list() == pytest.approx(
        stored.statistics["estimate"].to_list(), rel=0.05, abs=0.01
    )


@pytest.mark.parametrize("path", sorted(STORED.glob("*/scenarios/*.toml")), ids=name_of)
def test_a_built_in_and_the_defaults_that_it_rests_on_keep_their_values(path):
    assert fishabm.load(path) == fishabm.load(path.stem)


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/*sweep")), ids=name_of)
def test_a_sweep_opens_and_is_known_for_finished(folder, tmp_path):
    record = record_in(folder / "sweep.parquet")["provenance"]
    skip_if_hashed_by_another_python(record)
    out = shutil.copytree(folder, tmp_path / "sweep")
    table = experiments.sweep(scenario_of(record, folder), **record["options"], seed=record["seed"], out=out)
    assert_frame_equal(table, pl.read_parquet(folder / "sweep.parquet"))


def test_a_sweep_runs_again_from_its_provenance():
    folder = STORED / "1/sweep"
    record, table = record_in(folder / "sweep.parquet")["provenance"], pl.read_parquet(folder / "sweep.parquet")
    again = experiments.sweep(scenario_of(record, folder), **record["options"], seed=record["seed"], workers=1)
    assert_frame_equal(again.select(table.columns), table.with_columns(pl.col("seed").fill_null(again["seed"])))


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/*log")), ids=name_of)
def test_an_agent_log_keeps_its_columns(folder, tmp_path):
    record = record_in(folder / "events.parquet")["provenance"]
    fishabm.simulate(scenario_of(record, folder), seed=record["seed"], agent_log=tmp_path, **record["options"])
    for name in ("events.parquet", "census.parquet"):
        old, new = pl.read_parquet(folder / name), pl.read_parquet(tmp_path / name)
        assert old.schema.items() <= new.schema.items()
        assert old.height > 20


def test_a_definition_made_in_python_keeps_the_hash_that_old_reports_print():
    skip_if_hashed_by_another_python(record_in(STORED / "1/life-history-log/events.parquet")["provenance"])
    growers = runpy.run_path(str(STORED / "1/growers.py"))["growers"]
    assert fishabm.load(growers).sha256 == "0aef8bb19b16c1510577d86783d74f47acd5c98af34136fe05a84ba8057116d1"


def test_the_call_that_made_a_result_before_there_was_a_search_may_make_it_again(tmp_path):
    record = json.loads((STORED / "1/logistic/verdict.json").read_text("utf-8"))["provenance"]
    out = shutil.copytree(STORED / "1/logistic", tmp_path / "out")
    options = record["options"] | {"seed": record["seed"], "budget": 0.1, "workers": 1, "progress": False}
    experiments.cross_validate(scenario_of(record, out), out=out, **options)
    assert json.loads((out / "verdict.json").read_text("utf-8"))["format"] == FORMAT


@pytest.mark.parametrize("name", ["2/habitat-shift", "2/coast", "2/north-sea-cod", "3/matrix"])
def test_the_call_that_made_a_result_may_make_it_again_in_its_folder(name, tmp_path):
    out = shutil.copytree(STORED / name, tmp_path / "out")
    record = experiments.load_result(out).provenance
    options = record["options"] | {"seed": record["seed"], "workers": 1, "progress": False}
    experiments.cross_validate(scenario_of(record, STORED / name), out=out, **options)
    assert experiments.load_result(out).provenance["versions"] == versions()


@pytest.mark.parametrize(("name", "file"), [("logistic", "verdict.json"), ("sweep", "sweep.json")])
def test_a_newer_format_says_to_upgrade(tmp_path, name, file):
    folder = shutil.copytree(STORED / "1" / name, tmp_path / name)
    record = json.loads((folder / file).read_text("utf-8")) | {"format": FORMAT + 1}
    (folder / file).write_text(json.dumps(record), "utf-8")
    with pytest.raises(fishabm.InputError, match="upgrade"):
        if name == "sweep":
            experiments.sweep("logistic", {"capacity": [1]}, out=folder)
        else:
            experiments.load_result(folder)
