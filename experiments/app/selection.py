"""The trait among newborns, and among those of them that became adult.

Today's adults are the parents of today's newborns, so those two have about the same mean however strong selection
is. It shows only between the fish that hatched together and their own survivors, once all their fates are known.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from fishabm.habitat_shift.agents import Fish

SPAN = 40  # units of time whose hatchlings are pooled


@dataclass
class Traits:
    """A histogram of a group's traits, and their sum."""

    bins: Counter[int] = field(default_factory=Counter)
    total: float = 0.0

    @property
    def count(self) -> int:
        return self.bins.total()

    @property
    def mean(self) -> float:
        return self.total / self.count


@dataclass
class _Brood:
    """The fish that hatched in one unit of time."""

    newborns: Traits = field(default_factory=Traits)
    adults: Traits = field(default_factory=Traits)
    undecided: int = 0  # neither adult nor dead yet


class Survival(NamedTuple):
    """The fish that hatched from time `start` to `end`, and those of them that became adult."""

    start: int
    end: int
    newborns: Traits
    adults: Traits


class Selection:
    def __init__(self, bin_width: float) -> None:
        self.bin_width = bin_width
        self._open: defaultdict[int, _Brood] = defaultdict(_Brood)
        self._settled: deque[_Brood] = deque(maxlen=SPAN)
        self._end = 0

    def note(self, fish: Fish, event: str, hatched: float) -> None:
        if event == "born":
            brood = self._open[int(hatched)]
            brood.undecided += 1
            self._add(brood.newborns, fish.shift_size)
        elif event == "matured":
            brood = self._open[int(hatched)]
            brood.undecided -= 1
            self._add(brood.adults, fish.shift_size)
        elif not fish.adult and event in ("died", "caught"):
            self._open[int(hatched)].undecided -= 1

    def settle(self, now: float) -> None:
        """Close, in order, each brood whose fish have all matured or died."""
        while self._end + 1 <= now and not self._open[self._end].undecided:
            self._settled.append(self._open.pop(self._end))
            self._end += 1

    def comparison(self) -> Survival:
        newborns = _pooled(brood.newborns for brood in self._settled)
        adults = _pooled(brood.adults for brood in self._settled)
        return Survival(self._end - len(self._settled), self._end, newborns, adults)

    def _add(self, traits: Traits, trait: float) -> None:
        traits.bins[int(trait / self.bin_width)] += 1
        traits.total += trait


def _pooled(parts: Iterable[Traits]) -> Traits:
    whole = Traits()
    for part in parts:
        whole.bins.update(part.bins)
        whole.total += part.total
    return whole
