"""Each refusal of a table gives advice. Following that advice must give the right series."""

import ast
import re
import shlex
from datetime import date

import pandas as pd
import polars as pl
import pytest

from experiments.inputs.tables import parse_columns, read_table, sources, text
from fishabm import InputError
from fishabm.tables import grid
from tests.experiments.inputs.tables.test_tables import workbook
from tests.experiments.inputs.tables.test_tables_from_programs import (
    POND,
    WANTED,
    batch,
    behaviorspace,
    collected,
    netlogo,
    plot,
    spreadsheet,
)

GOOD = "time,number\n0,10\n1,12\n2,14\n"
POINTS = [(0, 10), (1, 12), (2, 14)]
SHEET = [["time", "number"], *POINTS]
TABLE_HEADER = ["[run number]", "[step]", "number"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def read(path, source, columns=None, wanted=WANTED):
    """`source` is a file's content or a frame, and `columns` the text of the option or a mapping."""
    if isinstance(source, str | bytes):
        path.write_bytes(source.encode() if isinstance(source, str) else source)
        source = path
    if isinstance(columns, str):
        columns = parse_columns(columns)
    return read_table(source, wanted, columns).data.to_dict(as_series=False)


def refusal(*arguments):
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return str(caught.value)


def pasted(message):
    """The example at the end of a message, as a shell or Python would take it."""
    example = message.rpartition("as in ")[2]
    if example.startswith("columns="):
        return ast.literal_eval(example.removeprefix("columns="))
    flag, option = shlex.split(example)
    assert flag == "--columns"
    return option


def with_reporter(name):
    return behaviorspace(["[run number]", "rate", "[step]", name], *([1, 0.5, *point] for point in POINTS))


@pytest.mark.parametrize(
    ("source", "columns"),
    [
        ("0 10\n1 12\n2 14\n", None),
        ("number,t\n10,0\n12,1\n14,2\n", None),
        ("site,time,fish\na,0,10\na,1,12\na,2,14\n", None),
        ("a,b,c\n0,7,10\n1,7,12\n2,7,14\n", "number=c"),
        (",fish\n0,10\n1,12\n2,14\n", None),
        (",grass,number\n0,1,10\n1,1,12\n2,1,14\n", None),
        ('"Jahr" "N"\n"1" 0 10\n"2" 1 12\n"3" 2 14\n', None),
        ('"time" "1"\n"1" 0 10\n"2" 1 12\n"3" 2 14\n', None),
        ("t,number,number\n0,10,1\n1,12,1\n2,14,1\n", "time=t"),
        ("time,number,time,number\n0,10,5,1\n1,12,6,1\n2,14,7,1\n", None),
        (with_reporter("count fish"), None),
        (with_reporter('count fish with [kind = "it\'s, a"] / 2 >= 1'), None),
        (spreadsheet([1, 1], ["[step]", "count fish"], *POINTS), None),
        (spreadsheet([1], ["count fish"], [10], [12], [14]), None),
        (spreadsheet([1, 1, 2, 2], ["[step]", "N"] * 2, [0, 10, 0, 9], [1, 12, 1, 0], [2, 14, "", ""]), None),
        (spreadsheet([1, 2], ["N", "N"], [10, 9], [12, 0], [14, ""]), "time=[step],number=N"),
        (plot(fish=POINTS, grass=[(0, 1), (5, 2)]), None),
        (collected().get_model_vars_dataframe(), None),
        (batch(), None),
        (batch().to_csv(), None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_example_can_be_pasted(path, source, columns):
    assert read(path, source, pasted(refusal(path, source, columns))) == POND


def test_a_step_is_not_taken_for_time_without_a_word_on_units(path):
    assert "steps of one unit of the scenario's time" in refusal(path, with_reporter("number"))


@pytest.mark.parametrize(
    ("advice", "before", "after"),
    [
        ("give a column of times and at least one series", "time,number\n", GOOD),
        ("give a column of times and at least one series", "number\n10\n12\n", GOOD),
        ("give a column of times and at least one series", "site,number\na,10\nb,12\n", GOOD),
        ("add a column named time", ",number\n0,10\n1,12\n", ",number,time\n0,10,0\n1,12,1\n2,14,2\n"),
        ("rename one", "time,number,number\n0,10,1\n", "time,number,other\n0,10,1\n1,12,1\n2,14,1\n"),
        ("give each column one name", "time number\n0 10 1\n", "time number x\n0 10 1\n1 12 1\n2 14 1\n"),
        ("in quotes if it has", "time number a b\n0 10 1\n", 'time number "a b"\n0 10 1\n1 12 1\n2 14 1\n'),
        ("write numbers without commas", "time,number\n0,10,0\n1,12,0\n", "time,number\n0,10.0\n1,12.0\n2,14.0\n"),
        ("row.names=FALSE", "time number\n1 0 10\n11 1 12\n21 2 14\n", GOOD.replace(",", " ")),
        ("put # before it", GOOD + '"3"\n', GOOD + '#"3"\n'),
        ("one value or NA for each", GOOD.replace("1,12", "1"), GOOD),
        ("write a number or NA, or remove the row", GOOD + "3,dead\n", GOOD),
        ("write a number, or remove the row", GOOD.replace("2,14", "end,14"), GOOD),
        ("write a finite number", GOOD.replace("14", "Inf"), GOOD),
        ("give it, or remove the row", GOOD + "NA,3\n", GOOD),
        ("sorted by time", "time,number\n1,12\n0,10\n2,14\n", GOOD),
        ("keep one row for each time", GOOD + "2,15\n", GOOD),
        ("write numbers without one", GOOD.replace("14", "1 400"), GOOD),
        ("write a plain number", GOOD.replace("2,14", "2024-01-02,14"), GOOD),
        ("with a wider one", GOOD.replace("14", "****"), GOOD),
        ("use one decimal mark", "time;number\n0,0;10.0\n", "time;number\n0,0;10,0\n1;12\n2;14\n"),
        ("write decimals with a point", "time\tnumber\n0\t10,000\n", "time\tnumber\n0\t10.000\n1\t12\n2\t14\n"),
        ("separate the columns with commas", "time;number\n0;10,000\n", GOOD.replace("10", "10.000")),
        ("separate the columns with commas", "time;number\n0;10.000\n", GOOD.replace("10", "10.000")),
        ("save the table as CSV", b"\x1f\x8b", GOOD),
        ("save the table as CSV", GOOD + "\0", GOOD),
        ("save it as CSV", b"PAR1", GOOD),
        ("save it as xlsx or CSV", b"PK\x03\x04", GOOD),
        ("convert them to plain numbers", pl.DataFrame({"time": [date.min], "number": [1]}), pl.DataFrame(POND)),
        ("a polars or pandas DataFrame", list(POND.values()), pd.DataFrame(POND)),
    ],
)
def test_advice_on_the_table(path, advice, before, after):
    assert advice in refusal(path, before)
    assert read(path, after) == POND


@pytest.mark.parametrize(
    ("advice", "before", "after"),
    [
        ("SERIES=POSITION or SERIES=NAME", "", "time=1,number=2"),
        ("put quotes around a name that has a comma", "time=t,number=N, all", 'time=t,number="N, all"'),
        ("put a comma between the items", "time=1 number=2", "time=1,number=2"),
        ("or quotes around a name", "time=1,number=a=b", "time=1,number='a=b'"),
        ("keep one", "time=1,time=2,number=2", "time=1,number=2"),
        ("keep one", "time=1,Time=2,number=2", "time=1,number=2"),
        ("counted from 1", "time=0,number=1", "time=1,number=2"),
        ("did you mean 'number'", "time=1,numbr=2", "time=1,number=2"),
        ("give number a column of its own", "time=1,number=t", "time=1,number=2"),
        ("the last is 3", "time=1,number=4", "time=1,number=3"),
        ("perhaps to column 2 ('N, all')", "time=1,number=N all", "time=1,number=2"),
        ("a mapping such as", ["time"], {"time": 1, "number": 2}),
    ],
)
def test_advice_on_the_columns(path, advice, before, after):
    table = 't,"N, all",a=b\n0,10,10\n1,12,12\n2,14,14\n'
    assert advice in refusal(path, table, before)
    assert read(path, table, after) == POND


def test_a_name_without_a_header(path):
    assert "give number a position" in refusal(path, "0 10\n1 12\n2 14\n", "time=1,number=N")
    assert read(path, "0 10\n1 12\n2 14\n", "time=1,number=2") == POND


def test_a_series_spelled_as_neither_of_two(path):
    wanted = ("Fish", "fish")
    assert "could be Fish or fish" in refusal(path, GOOD, "FISH=2", wanted)
    assert read(path, GOOD, "fish=2", wanted) == {"time": [0, 1, 2], "fish": [10, 12, 14]}


def test_na_is_advised_only_where_it_is_allowed(path):
    for cell in ("dead", "Inf"):
        assert "or NA" in refusal(path, f"{GOOD}3,{cell}\n")
        assert "or NA" not in refusal(path, f"{GOOD}{cell},3\n")
    assert read(path, f"{GOOD}3,NA\n")["number"] == [10, 12, 14, None]


def test_keeping_one_of_netlogos_interleaved_runs(path):
    rows = [[2, 0, 10], [1, 0, 10], [1, 1, 9], [2, 1, 12], [2, 2, 14], [1, 2, 8]]
    message = refusal(path, behaviorspace(TABLE_HEADER, *rows), "time=[step]")
    run = re.search(r"there are 2 runs.*rows where '\[run number\]' is (\d+)$", message)[1]
    kept = [row for row in rows if str(row[0]) == run]
    assert read(path, behaviorspace(TABLE_HEADER, *kept), "time=[step]") == POND


def test_keeping_one_of_mesas_runs(path):
    columns = {"time": "Step", "number": "fish"}
    frame = batch(births=[2, 3])
    run = re.search(r"there are 2 runs.*rows where 'RunId' is (\d+)$", refusal(path, frame, columns))[1]
    assert read(path, frame[frame["RunId"] == int(run)], columns) == POND


def test_collecting_every_step_in_mesa(path):
    columns = {"time": "Step", "number": "fish"}
    assert "data_collection_period=1" in refusal(path, batch(-1, births=[2, 3]), columns)
    assert read(path, batch(1, births=2), columns) == POND


def test_the_model_in_place_of_its_agents(path):
    collector = collected(with_agents=True)
    assert "get_model_vars_dataframe" in refusal(path, collector.get_agent_vars_dataframe(), {"time": "Step"})
    assert read(path, collector.get_model_vars_dataframe(), {"time": "index", "number": "fish"}) == POND


def test_measuring_every_step_in_netlogo(path):
    ends = behaviorspace(["[run number]", 1, 1], [], ["[final value]", "[step]", "number"], ["", 2, 14])
    assert "measure at every step" in refusal(path, ends, "time=[step]")
    assert read(path, spreadsheet([1, 1], ["[step]", "number"], *POINTS), "time=[step]") == POND


def test_a_spreadsheet_as_netlogo_wrote_it(path):
    whole = spreadsheet([1, 1], ["[step]", "number"], *POINTS)
    assert "as NetLogo wrote it" in refusal(path, whole.partition('"[all run data]"')[0], "time=[step]")
    assert read(path, whole, "time=[step]") == POND


def test_one_plot_with_one_set_of_times(path):
    one = plot(number=POINTS)
    assert "with export-plot" in refusal(path, one + netlogo([]) + one, "time=x")
    assert "a plot of one pen" in refusal(path, plot(number=POINTS, food=[(0, 1), (5, 1)]), "time=x")
    assert read(path, one, "time=x") == POND


def test_one_sheet_with_stored_results(path):
    assert "as a file of its own" in refusal(path, workbook(path, a=SHEET, b=SHEET))
    assert "give times and at least one series" in refusal(path, workbook(path, a=[["empty"]]))
    assert "spreadsheet program and save it" in refusal(path, workbook(path, a=[*SHEET[:-1], [2, "=B3+2"]]))
    assert read(path, workbook(path, a=SHEET)) == POND


@pytest.mark.parametrize(
    ("limit", "value", "advice"), [("MOST_ROWS", 5, "write fewer times"), ("MOST_CELLS", 10, "fewer times or columns")]
)
def test_fewer_times(path, monkeypatch, limit, value, advice):
    monkeypatch.setattr(grid, limit, value)
    assert advice in refusal(path, GOOD + "3,1\n4,1\n")
    assert read(path, GOOD) == POND


def test_smaller_files(path, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 100_000)
    monkeypatch.setattr(text, "LONGEST_LINE", 20)
    monkeypatch.setattr("fishabm.tables.files.MOST_UNPACKED_BYTES", 50_000)
    assert "write fewer times or columns" in refusal(path, GOOD + "2,14\n" * 20_000)
    assert "one line for each time" in refusal(path, GOOD.replace("\n", ","))
    assert "save a smaller table" in refusal(path, workbook(path, a=SHEET + POINTS * 300))
    assert read(path, GOOD) == POND
    assert read(path, workbook(path, a=SHEET)) == POND
