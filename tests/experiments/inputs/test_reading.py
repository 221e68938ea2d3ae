"""However the runs were saved, they are the same runs. A doubt is named, with an option that settles it."""

import json
import re
import shlex

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import experiments
from experiments import compare
from experiments.inputs.tables.many_runs import read_runs
from experiments.inputs.tables.options import Reading
from fishabm import InputError
from fishabm.tables import grid
from tests.experiments.inputs.simulators import logistic_limit, many

RUNS = many(replicates=4).select("run", "time", "prey")
STEPS = RUNS.with_columns(step=(4 * pl.col("time")).cast(int)).sort("step", "run")
WIDE = RUNS.pivot("run", index="time", values="prey")
PREAMBLE = [["BehaviorSpace results (NetLogo 6.4.0)"], ["m.nlogo"], ["e"], ["12/24/2026 10:00:00:000 +0000"]]
PREAMBLE += [["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [-16, 16, -16, 16]]
NETLOGO = {"columns": {"prey": "count sheep"}, "step_length": 0.25}


def quoted_lines(rows):
    return "".join(",".join("" if cell is None else f'"{cell}"' for cell in row) + "\n" for row in rows)


def behaviorspace_table(steps=STEPS, rate=lambda run: 0.5):
    rows = ([run, rate(run), "true", step, prey] for run, _, prey, step in steps.rows())
    return quoted_lines([*PREAMBLE, ["[run number]", "rate", "grass?", "[step]", "count sheep"], *rows])


def behaviorspace_spreadsheet(steps=STEPS, rate=lambda run: 0.5):
    runs = range(1, 5)
    counts = {(run, step): prey for run, _, prey, step in steps.rows()}

    def cells(step):
        return [cell for run in runs for cell in ((step, counts[run, step]) if (run, step) in counts else (None, None))]

    return quoted_lines(
        [
            *PREAMBLE,
            ["[run number]", *(run for run in runs for _ in range(2))],
            ["rate", *(cell for run in runs for cell in (rate(run), None))],
            ["[reporter]", *["[step]", "count sheep"] * 4],
            ["[total steps]", *[120] * 8],
            [],
            ["[all run data]", *["[step]", "count sheep"] * 4],
            *([None, *cells(step)] for step in range(121)),
        ]
    )


def from_r(table, separator=",", row_names=True, decimal="."):
    header = [f'"{name}"' for name in [""] * (row_names and separator != " ") + table.columns]
    rows = (
        [f'"{number}"'] * row_names
        + [f'"{cell}"' if isinstance(cell, str) else f"{cell:g}".replace(".", decimal) for cell in row]
        for number, row in enumerate(table.rows(), 1)
    )
    return "".join(separator.join(row) + "\r\n" for row in (header, *rows))


def wide(*names):
    return WIDE.rename(dict(zip("1234", names, strict=True)))


TEXTS = {
    "BehaviorSpace table": (behaviorspace_table(), NETLOGO),
    "BehaviorSpace spreadsheet": (behaviorspace_spreadsheet(), NETLOGO),
    "write.csv": (from_r(RUNS), {}),
    "write.csv2": (from_r(RUNS, ";", decimal=","), {}),
    "write.table": (from_r(RUNS, " "), {}),
    "shuffled": (RUNS.sort(pl.col("time").hash(1), "run").write_csv(), {}),
    "runs named by words": (RUNS.with_columns(run="rep " + pl.col("run").cast(str)).write_csv(), {}),
    "another name for the runs": (RUNS.rename({"run": "lake"}).write_csv(), {"columns": {"run": "lake"}}),
    "no name for the runs": (RUNS.drop("run").write_csv(), {}),
    "wide": (from_r(wide("prey_1", "prey_2", "prey_3", "prey_4")), {}),
    "wide from a matrix": (from_r(wide("V1", "V2", "V3", "V4")), {}),
    "wide by run": (from_r(wide("run1", "run2", "run3", "run4"), row_names=False), {}),
    "wide from cbind": (from_r(wide("prey", "prey.1", "prey.2", "prey.3")), {}),
    "wide with no names": (re.sub("V.", "", from_r(wide("V1", "V2", "V3", "V4"))), {}),
    "wide by number": (WIDE.write_csv(), {}),
    "melted": (from_r(RUNS.with_columns(other=1).unpivot(index=["run", "time"])), {}),
    "with a comment": (RUNS.write_csv().replace("\n3,5.0", "\n# restarted\n3,5.0"), {}),
}


def assert_the_runs(source, **options):
    found = read_runs(source, ["prey"], Reading(**options)).data
    found = found.select(pl.col("run") + 1, pl.col("time") * options.get("step_length", 1), "prey")
    assert_frame_equal(found, RUNS, check_dtypes=False)


@pytest.mark.parametrize("name", TEXTS)
def test_a_file(name, tmp_path):
    text, options = TEXTS[name]
    (tmp_path / "runs.csv").write_text(text, "utf-8")
    assert_the_runs(tmp_path / "runs.csv", **options)


def test_frames_parquet_and_mesas_rows(tmp_path):
    import pandas as pd

    RUNS.write_parquet(tmp_path / "runs")
    rows = [
        {"RunId": run, "iteration": run, "Step": step, "n": 5, "prey": prey, "AgentID": agent, "wealth": agent}
        for run, _, prey, step in STEPS.rows()
        for agent in (1, 2)
    ]
    assert_the_runs(tmp_path / "runs")
    assert_the_runs(pd.DataFrame(RUNS.to_dict(as_series=False)).set_index(["run", "time"]))
    assert_the_runs(RUNS.drop("run").pipe(lambda table: [table[at : at + 121] for at in range(0, 484, 121)]))
    assert_the_runs(rows, step_length=0.25)
    assert_the_runs(pd.DataFrame(rows), step_length=0.25)


def test_a_folder_and_a_pattern(tmp_path):
    for (run,), own in RUNS.group_by("run"):
        own.drop("run").write_csv(tmp_path / f"n100000_run{4 * run}.csv")
    (tmp_path / "model.nlogo").write_text("to go end")
    assert_the_runs(tmp_path)
    assert_the_runs(f"{tmp_path}/n*.csv")
    logistic_limit().write_csv(tmp_path / "limit.csv")
    assert compare(tmp_path, tmp_path / "limit.csv", counts=True, system_size=1e5).extinction["runs"].item() == 4
    assert compare(f"{tmp_path}/n{{system_size}}_run*.csv", logistic_limit(), counts=True).holds_from == 1e5


@pytest.mark.parametrize("name", ["BehaviorSpace table", "write.csv", "write.csv2", "write.table", "with a comment"])
def test_a_long_file_is_read_in_bulk_to_the_same_numbers(name, tmp_path, monkeypatch):
    text, options = TEXTS[name]
    (tmp_path / "runs.csv").write_text(text, "utf-8")
    monkeypatch.setattr("experiments.inputs.tables.text.SAMPLE_LINES", 100)
    if name != "with a comment":
        monkeypatch.setattr(grid, "MOST_ROWS", 200)  # too few to read it line by line
    assert_the_runs(tmp_path / "runs.csv", **options)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("\n3,5.0,", "\n3,", "line 264 .* too few"), ("\n3,5.0,", "\n3,5.0,x", "line 264, column 3")],
)
def test_a_fault_far_down_a_long_file_is_found(old, new, cause, tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.inputs.tables.text.SAMPLE_LINES", 100)
    (tmp_path / "runs.csv").write_text(RUNS.write_csv().replace(old, new), "utf-8")
    with pytest.raises(InputError, match=cause):
        assert_the_runs(tmp_path / "runs.csv")


def test_a_run_at_each_event_is_read_at_even_times():
    def deaths(run):
        times = np.sort(np.random.default_rng(run).exponential(5, 3000))
        return pl.DataFrame({"run": run, "time": [0.0, *times], "prey": range(3000, -1, -1)}).filter(pl.col("time") < 6)

    times = np.linspace(0, 6, 61)
    runs = pl.concat(map(deaths, range(8)))
    result = compare(runs, {"time": times, "prey": np.exp(-times / 5)}, counts=True, system_size=3000)
    alive = runs.filter(pl.col("time") <= 2, run=0)["prey"][-1]
    assert result.runs.filter(pl.col("time").is_close(2), replicate=0)["prey"].item() == pytest.approx(alive / 3000)
    assert result.verdict == "agrees"
    rounded = read_runs(runs.with_columns(pl.col("time").round(3)), ["prey"], Reading())
    assert (
        rounded.data.filter(pl.col("time") <= 2.0004, run=0)["prey"][-1]
        == runs.filter(pl.col("time") < 2.0005, run=0)["prey"][-1]
    )
    with pytest.raises(InputError, match=r"run 0 goes back to time .*: 'batch' is 0 and 1"):
        read_runs(runs.with_columns(batch=pl.col("run") // 4, run=pl.col("run") % 4), ["prey"], Reading())


def test_what_was_noted_of_each_run_is_no_setting():
    assert_the_runs(RUNS.with_columns(elapsed=pl.col("run") / 7, extinct=pl.col("run") > 2, job_id=pl.col("run")))


EIGHT = many()
DENSITIES = EIGHT.with_columns(pl.col("prey") / 1e5)
OTHER = many(first_seed=100, capacity=1.3).with_columns(pl.col("prey") / 1e5)
LOWER = many(first_seed=200, capacity=0.7).with_columns(pl.col("prey") / 1e5, pl.col("run") + 8)


def with_rate(table, rate):
    return table.with_columns(rate=rate)


def rate_of(run):
    return 0.5 if run < 4 else 0.6


# The table, options that it needs anyway, and the option that the message must name.
DOUBTS = {
    "counts": (EIGHT, "", "--counts"),
    "counts of no size": (EIGHT.drop("system_size"), "--system-size 1e5", "--counts"),
    "densities": (DENSITIES, "--counts", "leave out --counts"),
    "steps": (DENSITIES.with_columns(Step=4 * pl.col("time")).drop("time"), "", "--step-length"),
    "steps called time": (DENSITIES.with_columns(pl.col("time") * 4), "", "--step-length 0.25"),
    "two settings": (
        pl.concat([with_rate(DENSITIES, 1), with_rate(OTHER, 2).with_columns(pl.col("run") + 8)]),
        "",
        "--where rate=1",
    ),
    "two settings with the same runs": (
        pl.concat([with_rate(DENSITIES, 1), with_rate(OTHER, 2)]),
        "",
        "--where rate=1",
    ),
    "the size by another name": (
        many(sizes=(1000, 100_000)).rename({"system_size": "K"}),
        "--counts",
        "--columns system_size=K",
    ),
    "two sliders": (
        behaviorspace_table(rate=rate_of),
        "--counts --system-size 1e5 --step-length 0.25 --columns 'prey=count sheep'",
        "--where rate=0.5",
    ),
    "side by side": (
        behaviorspace_spreadsheet(rate=rate_of),
        "--counts --system-size 1e5 --step-length 0.25 --columns 'prey=count sheep'",
        "--where rate=0.5",
    ),
    "one seed twice": (
        pl.concat([DENSITIES, DENSITIES.filter(run=1).with_columns(pl.col("run") + 8)]),
        "",
        "--assume copies",
    ),
    "a run cut short": (DENSITIES.filter((pl.col("run") > 1) | (pl.col("time") <= 25)), "", "--duration 25.0"),
    "other names": (DENSITIES.rename({"prey": "count sheep"}), "", "--columns 'prey=count sheep'"),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_named_and_its_option_settles_it(name, command, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments.Result, "save", lambda *_, **__: None)
    table, needed, option = DOUBTS[name]
    (tmp_path / "runs.csv").write_text(table if isinstance(table, str) else table.write_csv(), "utf-8")
    logistic_limit().write_csv(tmp_path / "limit.csv")
    line = ["compare", "runs.csv", "limit.csv"]
    refused = command(*line, *shlex.split(needed))
    assert (refused.returncode, refused.stderr.count("\n"), option in refused.stderr) == (2, 1, True), refused.stderr
    settled = "" if option.startswith("leave") else f"{needed} {option}" + " 0.25" * (name == "steps")
    assert command(*line, *shlex.split(settled)).returncode == 0


def test_two_settings_that_no_column_tells_apart_do_not_average_to_agreement():
    runs = pl.concat([OTHER, LOWER])
    with pytest.raises(InputError, match=r"two kinds.*8 near 0.7.*8 near 1.3.*one-setting"):
        compare(runs, logistic_limit())
    assert compare(runs, logistic_limit(), assume=["one-setting"]).verdict == "inconclusive"


def test_the_names_of_files_can_show_two_settings(tmp_path):
    for run in range(4):
        DENSITIES.filter(run=run + 1).drop("run").write_csv(tmp_path / f"rate0.{5 + run // 2}_run{run % 2}.csv")
    with pytest.raises(InputError, match="vary in two parts"):
        compare(tmp_path, logistic_limit())
    assert compare(f"{tmp_path}/rate0.5_*", logistic_limit()).extinction["runs"].item() == 2


@pytest.mark.parametrize(
    ("runs", "options", "cause"),
    [
        (
            pl.concat(DENSITIES.filter(run=1).with_columns(run=run) for run in range(5)),
            {"assume": ["copies"]},
            "own seed",
        ),
        (DENSITIES.filter(run=1), {}, "only one run"),
        (DENSITIES.filter(time=30), {}, "nothing in common|record each step"),
        (EIGHT.drop("system_size"), {}, "counts=True and system_size"),
        (EIGHT.drop("system_size"), {"counts": True}, "give it with system_size"),
        (EIGHT, {"counts": True, "system_size": 10}, "sizes of their own"),
        (DENSITIES, {"where": {"speed": 1}}, "no setting 'speed'"),
        (DENSITIES, {"assume": ["extinkt"]}, "did you mean 'extinct'"),
        (DENSITIES, {"judge": ["pray"]}, "did you mean 'prey'"),
        (DENSITIES, {"duration": 50}, "no time after 30"),
        (DENSITIES, {"settle_time": 30}, "too few rows"),
        (DENSITIES, {"seed": 1}, "for a function"),
        (DENSITIES.with_columns(system_size=0), {}, "above 0"),
        ("nowhere/*.csv", {}, "no file matches"),
        (3, {}, "not a int"),
    ],
)
def test_what_cannot_be_compared_says_why(runs, options, cause):
    with pytest.raises(InputError, match=cause):
        compare(runs, logistic_limit(), **options)


def test_the_command_has_the_folder_and_status_of_validate(command, tmp_path):
    EIGHT.write_csv(tmp_path / "runs.csv")
    np.savetxt(tmp_path / "limit.txt", logistic_limit(capacity=1.2).to_numpy())
    refused = command("compare", "runs.csv", "limit.txt", "--counts")
    assert (refused.returncode, "--limit-columns time=1,prey=2" in refused.stderr) == (2, True)
    done = command("compare", "runs.csv", "limit.txt", "--counts", "--limit-columns", "time=1,prey=2", "--out", "out")
    stored = json.loads((tmp_path / "out/verdict.json").read_text("utf-8"))
    assert (done.returncode, stored["verdict"]) == (1, "differs")
    again = re.search(r"<pre>fishabm (.*)</pre>", (tmp_path / "out/report.html").read_text("utf-8"))[1]
    assert command(*shlex.split(again), "--out", "out").stdout == done.stdout
