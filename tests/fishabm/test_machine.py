"""The memory that a request is held to."""

import polars as pl
import pytest

import deterministic
import fishabm
from fishabm._engines import engines_of
from fishabm._machine import _group_limits


@pytest.mark.parametrize(
    ("membership", "files", "limits"),
    [
        ("0::/job/step\n", {"job/step/memory.max": "max\n", "job/memory.max": "4000\n"}, [4000]),
        ("0::/\n", {"memory.max": "2000\n"}, [2000]),
        ("5:cpu:/\n4:memory:/docker/abc\n", {"memory/memory.limit_in_bytes": "3000\n"}, [3000]),
        ("0::/job\n", {"other/memory.max": "1000\n"}, []),
        (None, {}, []),
    ],
    ids=["batch job", "container", "older container", "another's limit", "not Linux"],
)
def test_a_control_groups_limit_is_found(tmp_path, membership, files, limits):
    for name, text in (files | ({"cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_group_limits(tmp_path / "cgroup", tmp_path)) == limits


@pytest.mark.parametrize(("fishing", "protected"), [(0.5, 0), (1.5, 0), (1.5, 0.3), (4, 0.1), (4, 0.9)])
def test_a_stock_that_its_reserve_keeps_alive_is_not_taken_for_a_small_one(fishing, protected):
    scenario = fishabm.load("reserve-30", fishing_mortality=fishing, reserve_fraction=protected, duration=150)
    numbers = deterministic.solve(scenario).filter(pl.col("time") > 75).select(pl.sum_horizontal("^number_.*$"))
    assert 0.5 < engines_of(scenario).density / numbers.mean().item() < 2
