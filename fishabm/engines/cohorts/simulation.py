"""One run of counted cohorts."""

from typing import Any

import numpy as np

from fishabm.compiler.layout import COUNT
from fishabm.engines.cohorts.births import enter_stages, hatch
from fishabm.engines.cohorts.step import live_through_step
from fishabm.engines.diary import NO_DIARY, Diary
from fishabm.engines.draws import binomial
from fishabm.engines.living import meet_fates
from fishabm.stock.actions import CUT, RETURN, STEP, next_duty
from fishabm.stock.arrays import Arrays
from fishabm.stock.calendar import ENTER_STAGES, HATCH, MEET_FATES
from fishabm.stock.events import cut_in_two
from fishabm.stock.heredity import Heredity
from fishabm.stock.plan import Plan
from fishabm.stock.simulation import Simulation
from fishabm.stock.stock import Sample
from fishabm.support.apart import apart
from fishabm.support.jit import inner
from fishabm.support.streams import Stream


class Cohorts(Simulation):
    """A run whose cohorts have whole numbers of fish. `stream` seeds their chances."""

    has_widths = True

    def __init__(self, plan: Plan, system_size: float, stream: int, samples: list[Sample] | None = None) -> None:
        super().__init__(plan, system_size, samples)
        self._rng = Stream(np.random.SFC64(stream))

    def kernels(self) -> list[Any]:
        return [*super().kernels(), hatch, enter_stages, advance, *[meet_fates] * bool(self.biology.events)]

    def advance(self) -> int:
        return advance(self.stock.packed, self.packed_heredity, NO_DIARY, self._rng)


@apart
def advance(stock: Arrays, heredity: Heredity, diary: Diary, rng: Stream) -> int:
    """Do what the calendar asks of the fish, until it is Python's turn. See `fishabm.stock.actions`."""
    while True:
        duty = next_duty(stock, heredity)
        if duty == STEP:
            if not live_through_step(stock, heredity, rng):
                return RETURN
        elif duty == HATCH:
            hatch(stock, heredity, 0.0, 0.0, rng)
        elif duty == CUT:
            _cut_cohorts(stock, rng)
        elif duty == MEET_FATES:
            meet_fates(stock, diary, rng)
        elif duty == ENTER_STAGES:
            enter_stages(stock, 0, rng)
        else:
            return duty


@inner
def _cut_cohorts(stock: Arrays, rng: Stream) -> None:
    """Put each fish before its cohort's cut with the chance that is the cut's share of the width."""
    for row in range(stock.progress.rows):
        share = stock.workspace.cut_shares[row]
        if share > 0:
            cut_in_two(stock, row, binomial(rng, stock.table.fish[row, COUNT], share))
