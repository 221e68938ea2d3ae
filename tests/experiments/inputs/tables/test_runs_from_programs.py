"""Many runs as programs print them: with banners, headings and marks of their own."""

import re
import shlex
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from experiments.inputs.tables import parse_columns, read_table
from experiments.inputs.tables.many_runs import read_runs
from experiments.inputs.tables.options import Reading
from fishabm import InputError
from fishabm.tables import grid
from tests.experiments.inputs.tables.test_tables_from_programs import behaviorspace

RUNS = [[11, 14, 12, 17], [21, 20, 25, 23], [31, 38, 34, 30]]
CONSOLE = """// Initial random seed:
9081726354

// RunInitializeCallbacks():
initializeSLiMModelType(modelType = 'nonWF');
initializeMutationType(1, 0.5, "f", 0);
initializeGenomicElementType(1, m1, 1);
initializeGenomicElement(g1, 0, 999);

// Starting run at generation <start>:
1\x20

"""


@pytest.fixture
def read(tmp_path):
    def read(text, series=("N",), **options):
        (tmp_path / "runs").write_text(text, "utf-8")
        data = read_runs(tmp_path / "runs", series, Reading(from_python=False, **options)).data
        return data.group_by("run", maintain_order=True).agg(series[-1])[series[-1]].to_list()

    return read


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def printed(heading, row="{time},{N}\n", runs=RUNS):
    """Each run under its heading."""
    lines = []
    for number, run in enumerate(runs, 1):
        lines.append(heading.format(run=number, letter="ABC"[number - 1]))
        lines += [row.format(time=time, N=count, run=number) for time, count in enumerate(run)]
    return "".join(lines)


@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_slims_console(read, separator):
    row = separator.join(["{time}", "{run}", "{N}\n"])
    columns = {"time": 1, "run": 2, "N": 3}
    assert read(CONSOLE + printed("", row), columns=columns) == RUNS
    assert read(printed(CONSOLE, row), columns=columns) == RUNS
    assert read(printed(CONSOLE + separator.join(["time", "run", "N\n"]), row)) == RUNS
    assert read("Seed\n4711\n" + printed("", row), columns=columns) == RUNS


@pytest.mark.parametrize(
    "text",
    [
        "Year; N; Males\n" + printed("Iteration {run}\n", "{time}; {N}; 3\n"),
        "time N\n" + printed("Run {run}\n", "{time} {N}\n"),
        "time,N\n" + printed("Replicate {run},\n"),
        "time,N\n" + printed("Replicate,{run}\n"),
        printed("time,N\n"),
        printed("=== run {run} of 3, seed = 7{run} ===\ntime,N\n") + "Finished in 3 s\n",
        "time,N\n" + printed("").replace("\n0,", "\nDone\n-----\n0,"),
        printed("lake,time,N\n", "north,{time},{N}\n"),
    ],
)
def test_headings_between_runs(read, text, monkeypatch):
    assert read(text) == RUNS
    monkeypatch.setattr("experiments.inputs.tables.text.SAMPLE_LINES", 4)
    assert read(text) == RUNS


@pytest.mark.parametrize(
    ("heading", "option"), [("rate = 0.{run}\n", "rate=0.1"), ("Scenario {letter}\n", "Scenario=A")]
)
def test_headings_of_settings_are_not_pooled(read, heading, option):
    text = "time,N\n" + printed(heading)
    assert f"--where {option}" in refusal(read, text)
    assert read(text, where=dict([option.split("=")])) == RUNS[:1]


def test_a_heading_may_stand_in_any_column(read):
    assert read("time,N\n" + printed(",Replicate {run}\n")) == RUNS


def test_headings_of_parts_are_added_up(read):
    text = "time,N\n" + "".join(f"Iteration {run}\n" + printed("Population {run}\n") for run in (1, 2))
    assert "--add-up Population" in refusal(read, text)
    assert read(text, add_up=("Population",)) == [[63, 72, 71, 70]] * 2


@pytest.mark.parametrize("line", ["N,time", "2,dead", "x2,12", "2"])
def test_a_slip_is_no_heading(read, line):
    assert "line 4" in refusal(read, "time,N\n" + printed("").replace("2,12", line))


@pytest.mark.parametrize("name", ["ensemble", "iter", "member", "chain", "draw", "lake"])
@pytest.mark.parametrize("order", [["run", "time"], ["time", "run"]])
def test_other_names_for_the_runs(read, name, order):
    table = pl.read_csv(("time,N,run\n" + printed("", "{time},{N},{run}\n")).encode()).sort(order)
    text = table.rename({"run": name}).write_csv()
    advice = re.search("name the runs, add --columns ([^;]*)", refusal(read, text)) if name == "lake" else None
    assert read(text, columns=advice and parse_columns(*shlex.split(advice[1]))) == RUNS


def test_such_a_name_may_count_something_else(read):
    assert read("time,N,iter\n" + printed("", "{time},{N},{time}\n")) == RUNS
    assert read("time,N,draw,run\n" + printed("", "{time},{N},{N},{run}\n")) == RUNS


@pytest.mark.parametrize("slider", ["extinction-rate", "grass-regrowth-time", "outcome-bias", "seed-mass"])
@pytest.mark.parametrize("marks", [("[run number]", "[step]"), ("X.run.number.", "X.step.")])
def test_every_slider_of_behaviorspace_is_a_setting(read, slider, marks):
    rows = [[run, 5 * run, *point] for run, counts in enumerate(RUNS, 1) for point in enumerate(counts)]
    text = behaviorspace([marks[0], slider, marks[1], "N"], *rows)
    text = text if marks[1] == "[step]" else text.split("\n", 6)[6]
    assert f"--where {slider}=5" in refusal(read, text, step_length=1)
    assert read(text, step_length=1, where={slider: "5"}) == RUNS[:1]


def test_a_rate_of_extinction_is_a_setting_in_any_table(read):
    assert "several settings" in refusal(read, "run,time,N,extinction_rate\n" + printed("", "{run},{time},{N},{run}\n"))


def test_a_reporter_that_failed_is_missing(read):
    rows = [[1, 0, 4, 2.5], [1, 1, 0, "<RuntimePrimitiveException>"], [1, 2, 3, 1.5]]
    text = behaviorspace(["[run number]", "[step]", "N", "age"], *rows)
    assert read(text, ("N", "age"), step_length=1) == [[2.5, None, 1.5]]


def side_by_side(runs, slider, values, reporter="N"):
    names = ["[step]", reporter] * len(runs)
    return behaviorspace(
        ["[run number]", *np.repeat(range(1, len(runs) + 1), 2)],
        [slider, *(cell for value in values for cell in (value, ""))],
        ["[reporter]", *names],
        [],
        ["[all run data]", *names],
        *(["", *(cell for run in runs for cell in (step, run[step]))] for step in range(4)),
    )


@pytest.mark.parametrize("slider", ["%-loss", "#-sites", "!shock"])
def test_a_slider_whose_name_begins_like_a_comment(read, slider):
    text = side_by_side(RUNS, slider, [1, 1, 2])
    assert f"--where {shlex.quote(f'{slider}=1')}" in refusal(read, text, step_length=1)
    assert read(text, step_length=1, where={slider: "1"}) == RUNS[:2]


def test_a_spreadsheet_of_very_many_runs(read):
    runs = np.arange(3600).reshape(900, 4).tolist()
    reporter = f"count fish with [{' and '.join(['length > maturation-length'] * 6)}]"
    assert read(side_by_side(runs, "rate", [1] * 900, reporter), step_length=1, columns={"N": reporter}) == runs


@pytest.mark.parametrize("name", ['"{run}{time}"', "{run}{time}", "r{run}.{time}"])
@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_row_names_from_r_with_columns_by_number(read, name, separator, tmp_path):
    header, row = separator.join(["t", "id", "fish\n"]), separator.join([name, "{time}", "{run}", "{N}\n"])
    assert read(header + printed("", row), columns={"time": 2, "run": 3, "N": 4}) == RUNS
    (tmp_path / "one").write_text(header + printed("", row, RUNS[:1]), "utf-8")
    assert read_table(tmp_path / "one", ["N"], {"time": 2, "N": 4}).data["N"].to_list() == RUNS[0]


def test_a_table_that_would_not_fit_in_memory(read, monkeypatch):
    monkeypatch.setattr(grid.memory, "available", lambda: 1000)
    assert "allow more memory" in refusal(read, printed("time,N\n"))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to the limit")
def test_millions_of_rows_under_a_limit_on_memory_give_a_result_or_one_line(tmp_path):
    run, time = np.indices((200, 10_000)).reshape(2, -1)
    counts = np.random.default_rng(1).poisson(50, run.size)
    pl.DataFrame({"run": run, "time": time, "N": counts}).write_csv(tmp_path / "runs.csv")
    pl.DataFrame({"time": range(10_000), "N": 50}).write_csv(tmp_path / "limit.csv")
    line = 'ulimit -v 2000000; "$0" -c "from experiments._cli import main; main()" compare runs.csv limit.csv'
    done = subprocess.run(["sh", "-c", line, sys.executable], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode in (0, 1, 3) or (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
