"""How many fish the engines that follow single fish can hold."""

from typing import NamedTuple

from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.contract import Capacity
from fishabm.engines.trial import trial
from fishabm.support import memory
from fishabm.support.errors import InputError

FEW_BYTES = 2e7


class FishLimit(NamedTuple):
    """The most fish that an engine will hold, and the memory that each takes."""

    most_fish: float
    bytes_per_fish: float

    def require(self, fish: float, time: float) -> None:
        """Raise an `InputError` if a run has come to need more. Asking for the free memory takes time."""
        needed = fish * self.bytes_per_fish
        if fish > self.most_fish or (needed > FEW_BYTES and needed > memory.available() / 2):
            raise InputError(
                f"the population explodes, or the system size is too large: by time {time:.4g} there are "
                f"{fish:.2g} fish, more than this engine has room for"
            )

    def capacity(self, scenario: LifeScenario) -> Capacity:
        """Return the largest run, allowing for twice the peak of the trial, since runs differ."""
        peak = trial(scenario).peak
        return Capacity(self.most_fish / 2 / peak, 2 * self.bytes_per_fish * peak)


def individuals_limit(scenario: LifeScenario) -> FishLimit:
    """Return the limit of `individuals`. A fish has two rows of its own numbers, four of rates, and a few more."""
    layout = scenario._biology.layout
    return FishLimit(5e7, 8 * (2 * layout.encounters.stop + 4 * layout.dead_values.stop + 5))


MESA_LIMIT = FishLimit(2e6, 1000)
