"""Tables as NetLogo, Mesa and R write them, and the columns that a user chooses in them."""

import mesa
import pandas as pd
import polars as pl
import pytest

from experiments.inputs.tables import parse_columns, read_table
from fishabm import InputError

WANTED = ("number", "food")
RUN = {"time": [0, 1, 2], "number": [10, 12.5, 0.0001]}
CELLS = ["10", "12.5", "1.0E-4"]
BANNERS = [
    '"BehaviorSpace results (NetLogo 5.3.1)"',
    '"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"',
    'BehaviorSpace results (NetLogo 7.0.3), "Table version 2.0"',
]


@pytest.fixture
def read(tmp_path):
    def read(text, columns=None, wanted=WANTED):
        path = tmp_path / "table.csv"
        path.write_text(text, "utf-8")
        return read_table(path, wanted, parse_columns(columns) if columns else None)

    return read


def values(table):
    return table.data.to_dict(as_series=False)


def netlogo(*rows):
    """NetLogo quotes every cell that is not empty."""

    def cell(value):
        return "" if value == "" else '"' + str(value).replace('"', '""') + '"'

    return "".join(",".join(map(cell, row)) + "\n" for row in rows)


def behaviorspace(*rows, banner=BANNERS[1]):
    world = [["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [-8, 8, -8, 8]]
    return f"{banner}\n" + netlogo(["pond.nlogo"], ["time"], ["03/04/2025 09:15:00:120 +0100"], *world, *rows)


def one_run(reporter="count fish", setting="rate", banner=BANNERS[1]):
    rows = [[1, 500, step, cell] for step, cell in enumerate(CELLS)]
    return behaviorspace(["[run number]", setting, "[step]", reporter], *rows, banner=banner)


def spreadsheet(runs, names, *rows):
    summary = [[label, *[2] * len(runs)] for label in ("[final]", "[min]", "[max]", "[mean]", "[total steps]")]
    above = [["[run number]", *runs], ["rate", 0.5, *[""] * (len(runs) - 1)], ["[reporter]", *names], *summary, []]
    return behaviorspace(*above, ["[all run data]", *names], *(["", *row] for row in rows))


def plot(**pens):
    rows = [["export-plot data (NetLogo 6.4.0)"], ["pond.nlogo"], ["03/04/2025 09:15:00:120 +0100"], []]
    rows += [["MODEL SETTINGS"], ["number", "time"], [150, 15], [], ['"Stock"']]
    rows += [["x min", "x max", "y min", "y max"], [0, 10, 0, 20], []]
    rows += [["pen name", "pen down?", "mode", "interval", "color", "x"]]
    rows += [*([f'"{pen}"', "true", 0, 1, 15, 2] for pen in pens), []]
    rows += [[cell for pen in pens for cell in (f'"{pen}"', "", "", "")][:-3]]
    rows += [["x", "y", "color", "pen down?"] * len(pens)]
    for index in range(max(map(len, pens.values()))):
        points = [[*pen[index], 15, "true"] if index < len(pen) else [""] * 4 for pen in pens.values()]
        rows.append([cell for point in points for cell in point])
    return netlogo(*rows)


@pytest.mark.parametrize("banner", BANNERS)
@pytest.mark.parametrize("columns", ["time=[step],number=count fish", "time=3,number=4", "time=3,number=Count-Fish"])
def test_behaviorspace_table(read, banner, columns):
    assert values(read(one_run(banner=banner), columns)) == RUN


@pytest.mark.parametrize(
    ("reporter", "typed"),
    [
        ("count fish with [age >= 1]", "count fish with [age >= 1]"),
        ('count fish with [kind = "a, b"]', 'count fish with [kind = "a, b"]'),
        ('count fish with [kind = "a"]', '"count fish with [kind = ""a""]"'),
        ('count fish with [kind = "a"]', "'count fish with [kind = \"a\"]'"),
        ("sum [count fish-here with [age = 0]] of patches", "sum [count fish-here with [age = 0]] of patches"),
        ('table:get stock "N,t"', 'table:get stock "N,t"'),
        ("N[1,2]", "N[1,2]"),
    ],
)
def test_reporters_are_typed_as_in_netlogo(read, reporter, typed):
    assert values(read(one_run(reporter), f"number={typed},time=[step]")) == RUN


def test_a_slider_is_read_only_if_asked_for(read):
    assert values(read(one_run(setting="food"), "time=[step],number=4")) == RUN
    assert values(read(one_run("number", setting="number"), "time=[step]")) == RUN
    assert values(read(one_run("N", setting="N"), "time=[step],number=N")) == RUN
    assert values(read(one_run(setting="food"), "time=[step],food=food"))["food"] == [500] * 3


def test_a_behaviorspace_table_that_was_edited(read):
    text = one_run(setting="food")
    with_units = text.replace('"count fish"\n', '"count fish"\n-,-,days,fish\n')
    without_preamble = text.split("\n", 6)[6]
    for edited in (text.upper(), with_units, without_preamble, text.replace('"', "").replace(",", ";")):
        assert values(read(edited, "time=[step],number=count fish")) == RUN


def test_a_unit_of_steps_is_not_netlogos_header(read):
    assert values(read("time,number\n[step],[fish]\n0,10\n")) == {"time": [0], "number": [10]}


def test_a_reporter_of_lists_does_not_hide_the_separator(read):
    rows = [[1, step, str(list(range(30))).replace(",", ""), 7] for step in range(40)]
    table = read(behaviorspace(["[run number]", "[step]", "ages", "number"], *rows), "time=[step]")
    assert values(table) == {"time": list(range(40)), "number": [7] * 40}


@pytest.mark.parametrize("columns", ["time=[step],number=count fish", "time=2,number=3"])
def test_behaviorspace_spreadsheet(read, columns):
    assert values(read(spreadsheet([1, 1], ["[step]", "count fish"], *enumerate(CELLS)), columns)) == RUN


def test_an_older_spreadsheet_has_a_row_for_each_step(read):
    text = spreadsheet([1], ["count fish"], *([cell] for cell in CELLS))
    assert values(read(text, "time=[step],number=count fish")) == RUN


def test_one_of_the_runs_side_by_side(read):
    rows = [[0, 10, 1, 0, 20, 3], [1, 11, 2, 1, 21, 4], [2, 12, 2, "", "", ""]]
    text = spreadsheet([1, 1, 1, 2, 2, 2], ["[step]", "number", "food"] * 2, *rows)
    assert values(read(text, "time=5")) == {"time": [0, 1], "number": [20, 21], "food": [3, 4]}
    assert values(read(text, "time=2,food=3")) == {"time": [0, 1, 2], "food": [10, 11, 12]}


def test_export_plot(read):
    fish = list(enumerate(CELLS))
    assert values(read(plot(fish=fish), "time=x,number=y")) == RUN
    two = plot(grass=[(0, 5), (10, 6), (20, 7), (30, 8)], fish=fish)
    assert values(read(two, "time=x,number=fish")) == RUN
    assert "pen 'fish' has other times in column 5" in " ".join(read(two, "time=1,number=fish").notes)
    assert values(read(plot(food=fish, number=fish), "time=x")) == RUN | {"food": RUN["number"]}


@pytest.mark.parametrize("interleaved", [False, True])
def test_identical_runs_are_one(read, interleaved):
    rows = [[run, step, cell] for run in (2, 1) for step, cell in enumerate(CELLS)]
    if interleaved:
        rows.sort(key=lambda row: row[1])
    table = read(behaviorspace(["[run number]", "[step]", "number"], *rows), "time=[step]")
    assert values(table) == RUN
    assert "2 runs are identical" in " ".join(table.notes)


def test_the_ends_of_several_runs_are_not_a_series(read):
    with pytest.raises(InputError, match=r"3 runs.*only one row"):
        read(behaviorspace(["[run number]", "[step]", "number"], [1, 40, 0], [2, 55, 3], [3, 70, 9]), "time=[step]")


class Pond(mesa.Model):
    """Starts with 10 fish, and gains `births` at each step."""

    def __init__(self, births=2, with_agents=False, **_):
        super().__init__()
        self.stock = 10
        self.births = births
        mesa.Agent(self)
        mesa.Agent(self)
        self.datacollector = mesa.DataCollector({"fish": "stock"}, {"food": "unique_id"} if with_agents else None)
        self.datacollector.collect(self)

    def step(self):
        self.stock += self.births
        self.datacollector.collect(self)


POND = {"time": [0, 1, 2], "number": [10, 12, 14]}


def collected(**options):
    pond = Pond(**options)
    pond.step()
    pond.step()
    return pond.datacollector


def batch(data_collection_period=1, **parameters):
    options = {"max_steps": 2, "data_collection_period": data_collection_period, "display_progress": False}
    return pd.DataFrame(mesa.batch_run(Pond, parameters, **options))


def test_mesas_collector(read):
    frame = collected().get_model_vars_dataframe()
    for columns in ("time=1,number=2", "time=1,number=fish"):
        assert values(read(frame.to_csv(), columns)) == POND
    assert values(read(frame.to_csv(index_label="Step"), "time=Step,number=fish")) == POND
    for columns in ({"time": "index", "number": "fish"}, {"time": 2, "number": 1}):
        assert values(read_table(frame, WANTED, columns)) == POND


def test_mesas_batch_run(read):
    frame = batch(births=2)
    assert values(read(frame.to_csv(), "time=Step,number=fish")) == POND
    assert values(read_table(frame, WANTED, {"time": "Step", "number": "fish"})) == POND


def test_columns_that_pandas_numbered(read):
    assert values(read(pd.DataFrame([[0, 10], [1, 12], [2, 14]]).to_csv(), "time=2,number=3")) == POND


@pytest.mark.parametrize(
    "text",
    [
        '"","time","number"\n"1",0,1.25\n"2",0.5,NA\n"3",1e+05,1e-04\n',  # write.csv
        '"";"time";"number"\n"1";0;1,25\n"2";0,5;NA\n"3";1e+05;1e-04\n',  # write.csv2
        '"time" "number"\n"1" "0e+00" " 1.2500"\n"2" "5e-01" "    NA"\n"3" "1e+05" " 0.0001"\n',  # after format()
        '"time" "number"\n"a" 0 1.25\n"b c" 0.5 NA\n"1.1" 1e+05 1e-04\n',  # write.table with row names
        '"time"\t"number"\n"1"\t0\t1.25\n"2"\t0.5\t\n"3"\t1e+05\t1e-04\n',  # na=""
        "      time number\n[1,] 0e+00 1.2500\n[2,] 5e-01     NA\n[3,] 1e+05 0.0001\n",  # a printed matrix
        "time;number\n0e+00;1,2500\n5e-01;NA\n1e+05;0,0001\n",  # readr's write_csv2
        '"",time,number\n1,0,1.25\n2,0.5,\n3,1e+05,1e-04\n',  # data.table's fwrite
    ],
)
def test_tables_from_r(read, text):
    assert values(read(text)) == {"time": [0, 0.5, 1e5], "number": [1.25, None, 1e-4]}


@pytest.mark.parametrize("columns", ["number='1'", "time=2,number=3"])
def test_desolve_numbers_a_state_that_has_no_name(read, columns):
    assert values(read('"time" "1"\n"1" 0 10\n"2" 1 12\n"3" 2 14\n', columns)) == POND


@pytest.mark.parametrize("text", ['"","fish"\n"1",10\n"2",12\n', '"fish"\n"1" 10\n"2" 12\n'])
def test_row_numbers_are_the_time_if_the_user_says_so(read, text):
    table = read(text, "time=1,number=fish")
    assert values(table) == {"time": [1, 2], "number": [10, 12]}
    assert "that is position 2" in " ".join(table.notes)


@pytest.mark.parametrize("columns", ["time=3,number=4", "time=t,number=N"])
def test_a_choice_beats_a_column_with_the_models_name(read, columns):
    assert values(read("time,number,t,N\n5,1,0,10\n6,1,1,12\n7,1,2,14\n", columns)) == POND


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        ("N,n", None, {"N": [1], "n": [2]}),
        ("n,N", None, {"N": [2], "n": [1]}),
        ("n,other", None, {"n": [1]}),
        ("a,A", "N=a,n=A", {"N": [1], "n": [2]}),
        ("N,n", "N=n,n=N", {"N": [2], "n": [1]}),
        ("N,other", "N=3", {"N": [2]}),
        ("Number,number", None, {"number": [2]}),
    ],
)
def test_the_exact_spelling_wins(read, header, columns, expected):
    assert values(read(f"time,{header}\n0,1,2\n", columns, ("number", "N", "n"))) == {"time": [0]} | expected


def test_a_frame_of_several_runs_is_not_one_series():
    frame = pl.DataFrame({"replicate": [1, 1, 2, 2], "time": [0, 1, 0, 1], "number": [1, 2, 1, 3]})
    with pytest.raises(InputError, match=r"2 runs.*'replicate' is 1"):
        read_table(frame, WANTED)
