"""A sweep with a search leads with the needed sizes."""

import polars as pl
import pytest

import fishabm
from experiments._cli import maps as command
from experiments.sweeps import maps
from experiments.sweeps.cell import NEEDED, SEARCHED
from experiments.sweeps.grid import Grid, checked_grid
from experiments.sweeps.sizes import size_lines

ENDS = {
    "": [200.0, 900.0, 30.0, None],
    "_low": [100.0, 800.0, None, None],
    "_high": [400.0, None, 40.0, None],
}
SIZES = pl.DataFrame(
    {f"needed_{name}{unit}{end}": ENDS[end] for name in SEARCHED for unit in ("", "_animals") for end in ENDS}
).with_columns(holds_from=1000.0)


def panels_for(vary, monkeypatch, folder):
    figures = []
    monkeypatch.setattr(maps, "save", lambda figure, path: figures.append(figure))
    grid = checked_grid(fishabm.load("logistic"), vary)
    maps.save_maps(grid.table().hstack(SIZES), grid, folder, "turtles")
    return [ax for ax in figures[0].axes if ax.get_title("left")]


def test_one_key_draws_a_point_only_where_both_ends_were_reached(monkeypatch, tmp_path):
    means, _, _ = panels_for({"capacity": [1, 2, 3, 4]}, monkeypatch, tmp_path)
    assert means.get_title("left") == "Turtles needed\nfor the means"
    marks = {line.get_marker(): line.get_xydata().tolist() for line in means.lines}
    assert marks["o"] == [[1, 200]]
    assert marks["^"][0][1] > 800
    assert marks["v"][0][1] < 40


def test_two_keys_map_the_sizes_and_then_their_intervals(monkeypatch, tmp_path):
    means, _, _, width, _, _ = panels_for({"capacity": [1, 2], "fishing_mortality": [0, 0.1]}, monkeypatch, tmp_path)
    assert means.collections[0].get_array().tolist() == [[200, 40], [800, None]]
    assert {line.get_marker(): line.get_xydata().tolist() for line in means.lines} == {"^": [[1, 0.1]], "v": [[2, 0]]}
    assert width.collections[0].get_array().compressed().tolist() == [4]


@pytest.mark.draws
def test_a_key_of_words_can_be_drawn(tmp_path):
    grid = Grid({"rule": ["a", "b", "c", "d"]})
    maps.save_maps(grid.table().hstack(SIZES), grid, tmp_path, "fish")
    assert (tmp_path / "sweep.png").stat().st_size


def test_the_printed_table_is_short_and_marks_open_ends():
    table = pl.concat([SIZES] * 10).with_row_index("key")
    lines = list(size_lines(table, ["key"], "turtles"))
    assert len(lines) <= 20
    assert lines[-1] == "... and 24 more cells"
    assert all(map(str.endswith, lines[2:6], ["200 (100 to 400)", "≥ 800", "≤ 40", "–"]))
    assert "in Ω" in next(size_lines(table.drop("^.*_animals_.*$"), ["key"], "turtles"))


def test_the_command_and_its_table_open_with_the_sizes(tmp_path, capsys):
    command.sweep(
        "logistic", ["capacity=2,4"], ["duration=30"], "10,1000", "4", seed="1", budget="0.3", workers="1", out=tmp_path
    )
    assert capsys.readouterr().out.startswith("Needed sizes in fish")
    table = pl.read_parquet(tmp_path / "sweep.parquet")
    assert table.columns[:19] == ["capacity", *NEEDED]
    per_size = table["needed_one_stock_animals_low"] / table["needed_one_stock_low"]
    assert per_size.to_list() == pytest.approx([2, 4], rel=0.05)
