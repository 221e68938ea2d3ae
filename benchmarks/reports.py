"""The time that it takes to save a result with its report."""

import tempfile
import time
from dataclasses import replace

import polars as pl

import experiments
from experiments import Result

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


def _like_the_default(name: str) -> Result:
    """Make a few runs at each default size, and repeat them until there are as many to draw as by default."""
    result = experiments.cross_validate(name, replicates=REPLICATES, budget=BUDGET, seed=1, workers=1, progress=False)
    firsts = range(0, result._study.defaults().replicates, REPLICATES)
    copies = (result.runs.with_columns(pl.col("replicate") + first) for first in firsts)
    return replace(result, runs=pl.concat(copies))
