"""The rows of a run. Every engine and every limit hands its rows to a `Recorder`, and so returns the same table."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishabm.description.scenario import Scenario
from fishabm.description.times import output_times


class Recorder:
    """Takes a row for each output time, in order. Values are densities, and NaN is the mean of no fish.

    Args:
        scenario: gives the times and the columns.
        columns: names to use in place of the scenario's own.

    Attributes:
        seconds: what the run has cost, if its engine counts its work, and otherwise NaN.
        last_labels: in a life history, how many fish there are of each species and label at the end.
    """

    def __init__(self, scenario: Scenario, columns: Sequence[str] | None = None) -> None:
        self.times = output_times(scenario)
        self.columns = tuple(columns or scenario._columns)
        self._values = np.empty((len(self.columns), self.times.size))
        self._rows = 0
        self.seconds = np.nan
        self.last_labels: dict[str, float] = {}

    def add_row(self, row: Mapping[str, float]) -> None:
        """Add the next row: a value for each column."""
        self._values[:, self._rows] = [row[name] for name in self.columns]
        self._rows += 1

    def add_rows(self, columns: Mapping[str, NDArray[np.float64]]) -> None:
        """Add several rows at once: an array for each column. Compiled code fills many rows in one call."""
        end = self._rows + len(columns[self.columns[0]])
        for place, name in enumerate(self.columns):
            self._values[place, self._rows : end] = columns[name]
        self._rows = end

    def table(self) -> pl.DataFrame:
        """`time` and the columns, with null for NaN."""
        if self._rows != self.times.size:
            raise RuntimeError(f"{self._rows} rows were recorded, and the run has {self.times.size}")
        columns = dict(zip(self.columns, self._values, strict=True))
        return pl.DataFrame({"time": self.times} | columns, nan_to_null=True)


def as_table(scenario: Scenario, columns: Mapping[str, NDArray[np.float64]]) -> pl.DataFrame:
    """The table of a run whose rows are all known."""
    recorder = Recorder(scenario)
    recorder.add_rows(columns)
    return recorder.table()
