"""How many of the limit's fish have each label, and whether a label, or the stock, would come back if it were lost."""

from collections.abc import Callable

import numpy as np

from deterministic.ebt.train import Train
from fishabm.compiler.layout import COUNT, KIND
from fishabm.stock.calendar import ROW
from fishabm.stock.plan import Plan
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector


def densities_of(plan: Plan) -> dict[str, Vector]:
    """Return the density of each label of the user's own groups, at each row."""
    if not plan.scenario._biology.own_labels:
        return {}
    train = Train(plan, for_python=frozenset({ROW}))
    rows = []
    for _ in train.stock.arrays.output:
        train.until(ROW)
        rows.append(train.stock.label_counts())
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def comes_back(plan: Plan, name: str, row: int) -> bool:
    """Give all fish of one label the commonest other of their group at that row. Tell whether any have it later."""
    group, place = plan.scenario._biology.own_labels[name]
    if len(group.labels) == 1:
        return True  # to lose it is to die out
    train = _train_at(plan, row)
    fish = train.stock.fish
    counts = train.stock.label_counts()
    other = max((each for each in group.labels if each != name), key=lambda each: counts[each])
    fish[fish[:, KIND] // group.stride % group.size == place, KIND] += (
        group.labels.index(other) - place
    ) * group.stride
    return _happens(train, row, lambda: train.stock.label_counts()[name] > 0)


def is_refilled(plan: Plan, row: int) -> bool:
    """Take all but a trace of the fish away at that row. Tell whether more come than the trace could have bred."""
    train = _train_at(plan, row)
    train.stock.fish[:, COUNT] *= 1e-200
    return _happens(train, row, lambda: train.stock.fish[:, COUNT].sum() > 1e-30)


def _train_at(plan: Plan, row: int) -> Train:
    train = Train(plan, for_python=frozenset({ROW}))
    for _ in range(row + 1):
        train.until(ROW)
    return train


def _happens(train: Train, row: int, is_back: Callable[[], bool]) -> bool:
    """Go on with a stock that has been changed at that row, until it `is_back`."""
    train.stock.control.needs_restart = True
    try:
        train.stock.survey()
        for _ in train.stock.arrays.output[row + 1 :]:
            train.until(ROW)
            if is_back():
                return True
    except InputError:  # the user's rates need not make sense for such a stock
        return True
    return False
