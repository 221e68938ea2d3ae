import sys
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.inputs.tables import parse_columns, read_table
from fishabm import HabitatShift, InputError
from fishabm.tables import grid
from tests.properties.refusals import at_worst_refused

WANTED = ("number", "biomass_nursery")
VALUES = {"time": [0.0, 0.5, 2.0], "biomass_nursery": [1.25, 0.001, 30.0]}
CSV = "time,biomass_nursery\n0,1.25\n0.5,0.001\n2,30\n"
SPACED = "0 1.25\n0.5 0.001\n2 30\n"
SHEET = [["Time", "Biomass nursery"], [0, 1.25], [0.5, 0.001], [2, 30]]
POSITIONS = {"time": 1, "biomass_nursery": 2}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "run [1].out"


def read(path, content, columns=None):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, WANTED, columns)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path.read_bytes()


def values(table):
    assert set(table.data.dtypes) == {pl.Float64}
    return table.data.to_dict(as_series=False)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-8-sig"),
        CSV.replace("\n", "\r\n").encode("utf-16"),
        CSV.replace(",", "\t"),
        CSV.replace(",", " ; "),
        CSV.replace(",", ",\t"),
        CSV.replace("\n", ",\n"),
        "time,biomass_nursery\n0,1.25,\n0.5,0.001,\n2,30,\n",
        '"TIME","Biomass-Nursery"\n"0","1.25"\n"0.5","1e-3"\n"2","+30"',
        "  time   biomass.nursery\n  0.0D0   1.25d+00\n  .5\t1.0D-3\n  2.  0.3+002\n",
        "time biomass nursery\n" + SPACED,
    ],
)
def test_plain_spellings_need_no_note(path, content):
    table = read(path, content)
    assert (values(table), table.notes) == (VALUES, ())


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CSV.replace(",", ";").replace(".", ","), "decimal commas"),
        (CSV.replace(",", "\t").replace(".", ","), "decimal commas"),
        (CSV.replace(",", " ").replace(".", ","), "decimal commas"),
        ('time,biomass_nursery\n0,"1,25"\n"0,5","0,001"\n2,30\n', "decimal commas"),
        ("sep=;\n" + CSV.replace(",", ";"), "separator ';' from line 1"),
        ('"time" "biomass_nursery"\n"1" 0 1.25\n"11" 0.5 0.001\n"21" 2 30\n', "row numbers"),
        ("time biomass_nursery\n1 0 1.25\n2 0.5 0.001\n3 2 30\n", "row numbers"),
        ('"","time","biomass_nursery"\n"1",0,1.25\n"2",0.5,0.001\n"3",2,30\n', "row numbers"),
        (",time,biomass_nursery\n0,0,1.25\n1,0.5,0.001\n2,2,30\n", "row numbers"),
        ("# time in years\n# time biomass_nursery\n" + SPACED, "names from the comment in line 2"),
        ("# biomass_nursery time\n# time biomass_nursery\n" + SPACED, "names from the comment in line 2"),
        ("%" + CSV, "names from the comment in line 1"),
        ("Biomass over time\nRun 5\n\ntime biomass_nursery\n" + SPACED, "line 2 ('Run 5')"),
        ("Résultats, été 2024\n".encode("cp1252") + CSV.encode(), "above the data in line 1"),
        (CSV.replace("\n0,", "\nyears,kg\n0,"), "line 2 ('years kg')"),
        (CSV.replace("\n2,", "\n,\n\n2,"), "blank lines 4 and 5"),
        (CSV + "# done\n", "comment in line 5"),
        (CSV + "2,30.0\n", "Merged line 5"),
        ('time,run,biomass_nursery\n0,"a, b",1.25\n0.5,c,0.001\n2,d,30\n', "not use column 2 ('run')"),
        ('time,run,biomass_nursery\n0,"a\nb",1.25\n0.5,c,0.001\n2,d,30\n', "not use column 2 ('run')"),
    ],
)
def test_what_is_interpreted_is_noted(path, content, note):
    table = read(path, content)
    assert values(table) == VALUES
    assert note in " ".join(table.notes)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (SPACED, POSITIONS),
        ("EBT output over time for run 3\n" + SPACED, POSITIONS),
        ("Over time\nt Bn\n" + SPACED, POSITIONS),
        ("t Bn\n" + SPACED, {"Time": "T", "biomass-nursery": "bn"}),
        ("t,b,B\n0,9,1.25\n0.5,9,0.001\n2,9,30\n", {"time": 1, "biomass_nursery": "B"}),
        ("time,number\n" + SPACED.replace(" ", ","), {"biomass_nursery": "number"}),
        ('"t" "B"\n"1" 0 1.25\n"2" 0.5 0.001\n"3" 2 30\n', {"time": 2, "biomass_nursery": 3}),
    ],
)
def test_mapped_columns(path, content, columns):
    table = read(path, content, columns)
    assert values(table) == VALUES
    assert "as biomass_nursery." in " ".join(table.notes)


@pytest.mark.parametrize("missing", ["NA", "NaN", "-nan(ind)", "-1.#IND", "#N/A", ""])
def test_a_missing_value_keeps_its_row(path, missing):
    table = read(path, f"number,time\n{missing},0\n2.5,1\n")
    assert values(table) == {"time": [0, 1], "number": [None, 2.5]}
    assert table.notes == ("There is no value of number in line 2.",)


@pytest.mark.parametrize("cells", [("1,200", "1,234.5"), ("1.200", "1.234,5"), ("1\u00a0200", "1\u00a0234,5")])
def test_thousands_separators_that_can_be_nothing_else(path, cells):
    table = read(path, "time;number\n0;{}\n1;{}\n".format(*cells))
    assert values(table)["number"] == [1200, 1234.5]
    assert "thousands separator" in table.notes[0]


def test_an_unused_column_can_settle_the_decimal_mark(path):
    assert values(read(path, "time;number;food\n1;1,234;0,5\n"))["number"] == [1.234]


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("", None, "no rows of numbers"),
        ("time,number\n", None, "no rows of numbers"),
        ("time\tnumber\n0\t1,234\n1\t987\n", None, "line 2, column 2 .* decimal comma or a thousands"),
        ("time;number\n0;1.234\n1;987\n", None, "line 2, column 2 .* decimal point or a thousands"),
        ("time;number\n0,5;1.234\n", None, "has a comma, but line 2, column 2"),
        ('time,number\n"0,5","1,234.5"\n', None, "line 2, column 2 .* thousands separator"),
        ("# number over time\n0 1 2\n1 2 3\n", None, "no header"),
        ("time,number\nNA,dead\n1,2\n", None, "line 2, column 2 .*'dead'"),
        ("time\n1\n2\n", None, "only one column"),
        ("time,number\n1,1,5\n2,2,5\n", None, "line 1 names 2 columns, but line 2 has 3"),
        ("time number\n0 1 5\n1 2 5\n", None, "line 1 names 2 columns, but line 2 has 3"),
        (CSV + "\n3\n", None, "line 6 .* too few"),
        (CSV + "3,4,5\n", None, "line 5 .* too many"),
        ("# a\n\n" + CSV + "3,dead\n", None, "line 7, column 2 .*'dead' is not a number"),
        ("0 dead\n1 2\n2 3\n", POSITIONS, "line 1, column 2: 'dead'"),
        (CSV + CSV, None, "line 5, column 1"),
        (CSV + "#REF!,1\n", None, "line 5, column 1"),
        (CSV + "3,-Inf\n", None, "line 5, column 2 .* infinite"),
        (CSV + "3,1D999\n", None, "line 5, column 2 .* infinite"),
        (CSV + "NA,1\n", None, "line 5, column 1 .* time is missing"),
        (CSV + "1,1\n", None, "line 5: time goes back from 2 to 1"),
        (CSV + "2,31\n", None, "line 5 repeats time 2 of line 4"),
        ("time,number\n2024-01-02,1\n", None, "line 2, column 1 .* date"),
        ("time,NUMBER,Number\n0,1,2\n", None, "column 2 .* column 3 .* same name"),
        (SPACED, None, "no header .* --columns"),
        ("t,number\n0,1\n", None, "no column is named time .*'t'"),
        ("time,fish\n0,1\n", None, "no column is a series"),
        (CSV, {"number": 3}, "no column 3"),
        (CSV, {"number": "N"}, "no column is named 'N'"),
        (CSV, {"numbr": 2}, "did you mean 'number'"),
        (CSV, {"number": 0}, "counted from 1"),
        (CSV, {"time": 1, "number": 1}, "column 1 .* twice"),
        (b"PAR1 and no more", None, "damaged"),
        (b"PK\x03\x04 and no more", None, "damaged"),
        (b"\xd0\xcf\x11\xe0", None, "save the table as"),
    ],
)
def test_refusals_say_where_and_why(path, content, columns, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(path, content, columns)
    assert str(refusal.value).startswith((f"{path}: ", "--columns: "))


def test_what_is_not_a_table(tmp_path):
    for source in (tmp_path, tmp_path / "absent", "x" * 5000, "a\0b", [1, 2], None):
        with pytest.raises(InputError):
            read_table(source, WANTED)


def test_size_limits(path, monkeypatch):
    with path.open("wb") as file:
        file.truncate(grid.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100,000,000"):
        read_table(path, WANTED)
    monkeypatch.setattr(grid, "MOST_CELLS", 5)
    pl.DataFrame(VALUES).write_parquet(path)
    for content in (path.read_bytes(), CSV, workbook(path, run=SHEET)):
        with pytest.raises(InputError, match="more cells than the limit"):
            read(path, content)


def test_workbooks(path):
    offset = [["A title"], [], *([None, *row] for row in SHEET)]
    table = read(path, workbook(path, parameters=[["time", 500], ["mu", 0.2]], run=offset))
    assert values(table) == VALUES
    assert table.notes[0] == "Read sheet 'run', and not 'parameters'."
    with pytest.raises(InputError, match="sheets 'a' and 'b'"):
        read(path, workbook(path, a=SHEET, b=SHEET))
    with pytest.raises(InputError, match=r"row 5, column 2 .*#DIV/0!"):
        read(path, workbook(path, run=[*SHEET, [3, "#DIV/0!"]]))
    with pytest.raises(InputError, match=r"row 5, column 2 .*formula"):
        read(path, workbook(path, run=[*SHEET, [3, "=B4*2"]]))


def test_parquet_and_polars(path):
    frame = pl.DataFrame({"Number": [3, None], "TIME": [0, 1], "biomass nursery": [float("nan"), 2.0]})
    frame.write_parquet(path)
    for source in (frame, path, str(path)):
        assert values(read_table(source, WANTED)) == {"time": [0, 1], "number": [3, None], "biomass_nursery": [None, 2]}
    with pytest.raises(InputError, match=r"column 1 .* Date"):
        read_table(pl.DataFrame({"time": [date(2024, 1, 2)], "number": [1]}), WANTED)


def test_pandas_without_pyarrow(monkeypatch):
    columns = {"number": [3, None], "biomass_nursery": ["1.5", None]}
    frame = pd.DataFrame(columns, index=pd.Index([0, 1], name="time"), dtype=object).astype({"number": "Int64"})
    monkeypatch.delattr(pl, "from_pandas")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert values(read_table(frame, WANTED)) == {"time": [0, 1], "number": [3, None], "biomass_nursery": [1.5, None]}


def test_published_trajectories(reference):
    files = sorted((reference / "chen2023").glob("reserve-*.csv"))
    assert files
    for file in files:
        table = read_table(file, HabitatShift._columns)
        assert np.array_equal(table.data.to_numpy(), np.loadtxt(file, delimiter=",", skiprows=1))
        assert table.notes == ()


def test_parse_columns():
    assert parse_columns("time=1,biomass_nursery=8") == {"time": 1, "biomass_nursery": 8}
    assert parse_columns(" Time = t, Biomass-Nursery=Bn,") == {"Time": "t", "Biomass-Nursery": "Bn"}
    assert parse_columns("time='2',number=\"N, total\"") == {"time": "2", "number": "N, total"}


@pytest.mark.parametrize("text", ["", "time", "time=", "=1", "time=0", "time=-1", "time=1,time=2", "time=1 number=2"])
def test_parse_columns_refuses(text):
    with pytest.raises(InputError, match="--columns"):
        parse_columns(text)


def assert_read_or_refused(path, content, columns=None):
    with at_worst_refused():
        table = read(path, content, columns)
        time, *series = values(table).values()
        assert series and np.isfinite(time).all() and (np.diff(time) > 0).all()


PIECES = [*"0123,;\t \n\n\"'#%.-=|\x0c\x85²", "time", "number", "NA", "inf", "1.5", "1,234", "D", "sep=", "\n4,5\n"]
scraps = st.lists(st.sampled_from(PIECES), max_size=30).map("".join)


@settings(max_examples=400)
@given(
    st.sampled_from(["", CSV, SPACED, CSV.replace(",", ";")]),
    st.integers(0, len(CSV)),
    scraps.map(str.encode) | st.binary(max_size=40),
    st.sampled_from([None, POSITIONS, {"number": "time"}]),
)
def test_any_bytes_are_read_or_refused(path, text, cut, scrap, columns):
    assert_read_or_refused(path, text[:cut].encode() + scrap + text[cut:].encode(), columns)


@settings(max_examples=60)
@given(st.booleans(), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_damaged_binary_files_are_read_or_refused(path, is_workbook, share, scrap):
    workbook(path, run=SHEET) if is_workbook else pl.DataFrame(VALUES).write_parquet(path)
    whole = path.read_bytes()
    cut = int(share * len(whole))
    assert_read_or_refused(path, whole[:cut] + scrap + whole[cut + len(scrap) :])


@settings(max_examples=100)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.none(), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."), (" ", ",")]),
    st.sampled_from(["", "A title\n", "# run 3, 2024\n\n"]),
)
def test_written_numbers_come_back_exactly(path, numbers, marks, title):
    lines = ["time|number", *(f"{time}.5|{'NA' if n is None else repr(n)}" for time, n in enumerate(numbers))]
    text = "\n".join(lines).replace(".", marks[1]).replace("|", marks[0])
    assert values(read(path, title + text)) == {"time": [t + 0.5 for t in range(len(numbers))], "number": numbers}


@settings(max_examples=200)
@given(scraps | st.text(max_size=20))
def test_any_columns_text_is_parsed_or_refused(text):
    with at_worst_refused():
        assert all(isinstance(target, str) or target >= 1 for target in parse_columns(text).values())
