"""The limit's labels: how many fish have each, and whether one would come back if it were lost."""

import numpy as np

from deterministic.ebt.train import Train
from fishabm.compiler.layout import KIND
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
    train = Train(plan, for_python=frozenset({ROW}))
    stock = train.stock
    group, place = plan.scenario._biology.own_labels[name]
    for _ in range(row + 1):
        train.until(ROW)
    counts = stock.label_counts()
    other = max((each for each in group.labels if each != name), key=lambda each: counts[each], default=None)
    if other is None:
        return True  # to lose it is to die out
    has_it = stock.fish[:, KIND] // group.stride % group.size == place
    stock.fish[has_it, KIND] += (group.labels.index(other) - place) * group.stride
    stock.control.needs_restart = True
    try:
        stock.survey()
        for _ in stock.arrays.output[row + 1 :]:
            train.until(ROW)
            if stock.label_counts()[name] > 0:
                return True
    except InputError:  # the user's rates need not make sense for such a stock
        return True
    return False
