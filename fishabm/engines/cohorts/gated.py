"""Runs of counted cohorts in which only some sources of chance act. `fishabm.engines.gates` has their draws."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fishabm.compiler.biology import Biology
from fishabm.engines.cohorts.simulation import Cohorts
from fishabm.stock.arrays import BIRTHS, SOURCES
from fishabm.stock.plan import Plan

FOUNDERS = "founders"
ALL, NEW = "all", "new"  # labels: of fish that have none or are pooled, and of those that have none yet
BEFORE, AFTER = range(2)  # time 0

Opened: TypeAlias = NDArray[np.bool_]  # by [`BEFORE` or `AFTER`, source, kind]


class Part(NamedTuple):
    """One source of chance, among the fish of one label."""

    source: str
    label: str


class Gated(Cohorts):
    """A run whose only chance is that of the `opened` gates, or none."""

    is_gated = True

    def __init__(self, plan: Plan, system_size: float, stream: int, opened: Opened | None = None) -> None:
        super().__init__(plan, system_size, stream)
        self._gates = self.stock.arrays.gates
        self._opened = np.zeros((2, *self._gates.is_open.shape), bool) if opened is None else opened
        self._gates.is_open[:] = self._opened[BEFORE]
        self._met_before = self._gates.variances > 0

    def begin(self) -> None:
        super().begin()
        self._met_before = self._gates.variances > 0
        self._gates.variances[:] = 0
        self._gates.is_open[:] = self._opened[AFTER]

    def parts(self, by_label: bool) -> dict[Part, Opened]:
        """Return each part of the chance that this finished run has met, with its gates."""
        parts: dict[Part, Opened] = {}
        for phase, source, kind in np.argwhere([self._met_before, self._gates.variances > 0]).tolist():
            is_of_founders = phase == BEFORE and (source == BIRTHS or self.biology.past is not None)
            label = _label_of(self.biology, kind) if by_label else ALL
            part = Part(FOUNDERS if is_of_founders else SOURCES[source], label)
            parts.setdefault(part, np.zeros_like(self._opened))[phase, source, kind] = True
        return parts


def _label_of(biology: Biology, kind: int) -> str:
    if kind == biology.kinds:
        return NEW
    return " ".join(group.labels[group.label_of(kind)] for group in biology.groups if group.labels) or ALL
