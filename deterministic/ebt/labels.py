"""How many of the limit's fish have each label, and whether a label, or the stock, would come back if it were lost."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from deterministic.ebt.train import Train
from fishabm.compiler.layout import COUNT, KIND
from fishabm.stock.calendar import ROW
from fishabm.stock.plan import Plan
from fishabm.support.errors import InputError
from fishabm.support.jit import Vector


def densities_of(plan: Plan) -> dict[str, Vector]:
    """Return the density of each species, and of each label of the user's own groups, at each row."""
    if len(plan.scenario._biology.own_labels) < 2:
        return {}
    train = Train(plan, for_python=frozenset({ROW}))
    rows = []
    for _ in train.stock.arrays.output:
        train.until(ROW)
        rows.append(train.stock.label_counts())
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def comes_back(plan: Plan, names: Sequence[str], row: int) -> bool:
    """Give all fish of some labels the commonest other of their group at that row. Tell whether any have one later."""
    group = plan.scenario._biology.own_labels[names[0]].group
    if len(group.labels) == len(names):
        return True  # to lose them is to die out
    train = _train_at(plan, row)
    fish = train.stock.fish
    counts = train.stock.label_counts()
    other = max((each for each in group.labels if each not in names), key=lambda each: counts[each])
    for place in map(group.labels.index, names):
        has_it = fish[:, KIND] // group.stride % group.size == place
        fish[has_it, KIND] += (group.labels.index(other) - place) * group.stride
    return _happens(train, row, lambda: any(map(train.stock.label_counts().get, names)))


def lost_for_good(plan: Plan, densities: Mapping[str, Vector]) -> Iterator[tuple[str, ...]]:
    """Yield each of these labels that would not come back once it is gone, and each least set that would not.

    The exposed and the infectious are such a set: each comes back from the other.
    """

    def stays_away(names: Sequence[str]) -> bool:
        amounts = np.sum([densities[name] for name in names], axis=0)
        row = int(np.argmax(amounts >= amounts.max() / 2))  # once they are common
        return row < amounts.size - 1 and not comes_back(plan, names, row)

    alone = [name for name in densities if stays_away([name])]
    yield from ((name,) for name in alone)
    for group in plan.scenario._biology.groups:
        returning = [name for name in group.labels if name in densities and name not in alone]
        while names := _least_set(returning, stays_away):
            yield tuple(names)
            returning = [name for name in returning if name not in names]


def _least_set(labels: list[str], stays_away: Callable[[Sequence[str]], bool]) -> list[str]:
    """Find some that stay away among all but one of the labels, and then leave out those that are not needed."""
    candidates = (labels, *([name for name in labels if name != kept] for kept in labels))
    names = next((each for each in candidates if len(each) > 1 and stays_away(each)), [])
    for name in list(names):
        fewer = [each for each in names if each != name]
        if len(fewer) > 1 and stays_away(fewer):
            names = fewer
    return names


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
