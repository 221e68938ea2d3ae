"""Whether and when a run has died out, or collapsed."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from experiments.statistics.averages import Series
from experiments.statistics.behaviour import column_of
from experiments.studies.study import Study
from experiments.verdict.collapse import Collapse, usual_level

EXTINCTION, COLLAPSE = "extinction", "collapse"


class Loss(NamedTuple):
    """How one run fared. A stock is established once it has reached the limit's long-run mean."""

    is_early: float  # 1 if it was lost before that
    is_late: float
    early_time: float  # until it was lost or established
    late_time: float  # for which it then lived
    is_in_first_half: float = 0.0  # these two are `is_late` and `late_time` for the first half of the run
    time_in_first_half: float = 0.0


class Losses:
    """Finds the losses in the runs of one study.

    Attributes:
        events: those that can befall its stocks.
    """

    def __init__(self, study: Study, collapse: Collapse | None) -> None:
        self.study = study
        self.collapse = collapse
        self.events = [EXTINCTION] * study.can_die_out + [COLLAPSE] * bool(collapse)
        self._level = usual_level(study)

    def row_of(self, loss: Loss, event: str, is_extinct: bool) -> float:
        """Return the first row at which a run counts as lost, or NaN if it never does."""
        if not (is_extinct if event == EXTINCTION else loss.is_early + loss.is_late):
            return math.nan
        return math.ceil((loss.early_time + loss.late_time) / self.study.scenario.output_interval - 0.25)

    def total_for(self, event: str) -> Collapse | None:
        """Return the event's threshold, if that is a total on a column."""
        return self.collapse if event == COLLAPSE and self.collapse and self.collapse.column is not None else None

    def of(self, run: pl.DataFrame, system_size: float, event: str) -> Loss:
        """A loss is dated halfway between two rows. A stock that never settles is established from its start."""
        numbers = column_of(run, self.study.abundance)
        interval = self.study.scenario.output_interval
        is_gone = _is_0_from_then_on(numbers)
        is_lost = self.collapse.is_below(run, system_size) if self.collapse and event == COLLAPSE else is_gone
        reached = np.flatnonzero(numbers > 0 if self.study.counts_founders else numbers >= self._level * (1 - 1e-3))
        if self.total_for(event) and is_lost[: reached[0] + 1 if reached.size else None].any():
            return Loss(1.0, 0.0, interval * max(np.argmax(is_lost) - 0.5, 0), 0.0)  # it need not be established first
        if not reached.size:
            last = max(np.argmax(is_gone) - 0.5, 0) if is_gone.any() else numbers.size - 1
            return Loss(float(is_lost[-1]), 0.0, interval * last, 0.0)
        start = int(reached[0])
        is_late = bool(is_lost[start:].any())
        end = max(start + np.argmax(is_lost[start:]) - 0.5, start) if is_late else numbers.size - 1
        half = (numbers.size - 1) / 2
        first_half = is_late and end < half, interval * max(min(end, half) - start, 0)
        return Loss(0.0, is_late, interval * start, interval * (end - start), *first_half)


def _is_0_from_then_on(numbers: Series) -> Series:
    return numbers[::-1].cumsum()[::-1] == 0
