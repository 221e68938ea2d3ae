"""One run of counted cohorts."""

from typing import Any

import numpy as np

from fishabm.engines.cohorts.births import cut_by_chance, enter_stages, hatch
from fishabm.engines.cohorts.step import live_through_step
from fishabm.engines.diary import NO_DIARY, Diary
from fishabm.engines.living import draw_broods, draw_states, meet_fates
from fishabm.stock.actions import CUT, RETURN, STEP, next_duty
from fishabm.stock.arrays import Arrays
from fishabm.stock.calendar import ENTER_STAGES, HATCH, LAY, MEET_FATES
from fishabm.stock.heredity import Heredity
from fishabm.stock.plan import Plan
from fishabm.stock.simulation import Simulation
from fishabm.stock.stock import Sample
from fishabm.support.apart import apart
from fishabm.support.streams import Stream


class Cohorts(Simulation):
    """A run whose cohorts have whole numbers of fish. `stream` seeds their chances."""

    has_widths = True

    def __init__(self, plan: Plan, system_size: float, stream: int, samples: list[Sample] | None = None) -> None:
        super().__init__(plan, system_size, samples)
        self._rng = Stream(np.random.SFC64(stream))

    def kernels(self) -> list[Any]:
        at_events = [meet_fates, draw_broods] * bool(self.biology.events)
        return [
            *super().kernels(),
            hatch,
            enter_stages,
            advance,
            *at_events,
            *[draw_states] * self.biology.draws_states,
        ]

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
        elif duty == LAY:
            draw_broods(stock, rng)
        elif duty == HATCH:
            hatch(stock, heredity, 0.0, 0.0, rng)
        elif duty == CUT:
            for row in range(stock.progress.rows):
                if stock.workspace.cut_shares[row] > 0:
                    cut_by_chance(stock, row, rng)
        elif duty == MEET_FATES:
            meet_fates(stock, diary, rng)
        elif duty == ENTER_STAGES:
            enter_stages(stock, 0, stock.model.redrawn >= 0, rng)
        else:
            return duty
