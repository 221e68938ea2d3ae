"""The time that it takes to save a result with its report, and to make one of many runs."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import polars as pl

import experiments
from experiments import Result

COMMAND = str(Path(sys.executable).with_name("fishabm"))
REPLICATES = 4
BUDGET = 1  # any search gives the report its figure of the needed sizes


def saving_seconds(name: str, tries: int = 2) -> float:
    """Measure the CPU seconds to save a default validation of this scenario, once matplotlib has been imported."""
    result = _like_the_default(name)
    best = float("inf")
    for _ in range(tries):
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            result.save(folder)
            best = min(best, time.process_time() - start)
    return best


def viability_seconds(founders: int, runs: int = 10_000) -> float:
    """Measure the CPU seconds of the command that validates so many stocks of whales, once they have been compiled."""
    options = ["--system-sizes", str(founders), "--collapse", "mature=2", "--seed", "1", "--workers", "1"]
    for replicates in (2, runs):
        with tempfile.TemporaryDirectory() as folder:
            before = os.times()
            command = [COMMAND, "validate", "whale", *options, "--replicates", str(replicates), "--out", folder]
            ended = subprocess.run(command, capture_output=True, text=True, check=False)
            after = os.times()
            if not Path(folder, "report.html").exists():
                raise RuntimeError(ended.stderr)
    return after.children_user + after.children_system - before.children_user - before.children_system


def _like_the_default(name: str) -> Result:
    """Make a few runs at each default size, and repeat them until there are as many to draw as by default."""
    result = experiments.cross_validate(name, replicates=REPLICATES, budget=BUDGET, seed=1, workers=1, progress=False)
    firsts = range(0, result._study.defaults().replicates, REPLICATES)
    copies = (result.runs.with_columns(pl.col("replicate") + first) for first in firsts)
    return replace(result, runs=pl.concat(copies))
