"""With NUMBA_DISABLE_JIT=1 every kernel runs as plain Python, where a debugger can step through it."""

import os
import subprocess
import sys
from unittest.mock import patch

import polars as pl
from polars.testing import assert_frame_equal

import deterministic
import fishabm
from fishabm.engines import trial
from fishabm.simulation.table import engines_of
from fishabm.stock import approximations, jumps, thresholds, windows
from tests.contract.cases import CASES
from tests.contract.families import LIFE_HISTORY
from tests.marks import ROOT

NAMES = ("evolving", "genotypes", "logistic", "logistic_map", "slot_limit", "coast", "grazer", "migrant_genotypes")


def tables(folder):
    for case in (case for case in CASES if case.name in NAMES):
        options = {"subcohorts": 3} if "gen" in case.name else {}
        if case.family is LIFE_HISTORY:  # its limit and its trial are solved several times, which takes long uncompiled
            case = case.changed(duration=0.5)
            options["time_step"] = 0.1
        yield f"{case.name}-limit", deterministic.solve(case.scenario, **options)
        for name, engine in engines_of(case.scenario).items():
            log = {"agent_log": f"{folder}/{case.name}-{name}"} if engine.logs else {}
            yield f"{case.name}-{name}", fishabm.simulate(case.scenario, 30, seed=1, engine=name, **log)


@patch.object(jumps, "TIMES", 100)  # these models have no jumps to find
@patch.multiple(windows, POINTS=20, ENVIRONMENTS=5, MOST_SCANS=4)
@patch.multiple(thresholds, POINTS=20, MOST_SCANS=2)
@patch.multiple(trial, MOST_WORK=1e3, TIMING_WORK=0, SMALL_WORK=0)  # and they need not be accurate
@patch.object(approximations, "_fewest_nodes", lambda runs, plan, *_: (plan.resolution.classes, []))
def save_tables(folder):
    for name, table in tables(folder):
        table.write_parquet(f"{folder}/{name}.parquet")


def test_plain_python_gives_the_compiled_numbers(tmp_path):
    line = [sys.executable, "-c", f"from tests.test_without_jit import *; save_tables({str(tmp_path)!r})"]
    done = subprocess.run(line, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    compiled = tmp_path / "compiled"
    compiled.mkdir()
    save_tables(compiled)
    assert len(list(compiled.glob("*.parquet"))) > 3 * len(NAMES)
    for path in compiled.glob("*.parquet"):
        assert_frame_equal(pl.read_parquet(tmp_path / path.name), pl.read_parquet(path), abs_tol=1e-6)
