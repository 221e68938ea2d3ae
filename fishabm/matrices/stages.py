"""A square of numbers with the names of its stages, and how two lists of names are matched."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishabm.description.checks import NO_LABEL_OR_OUTPUT
from fishabm.description.names import INDIVIDUALS
from fishabm.description.parts import AnyText
from fishabm.support.errors import InputError

MOST_STAGES = 100
# `all` and `new` stand for no label among the sources of noise.
_TAKEN = (*NO_LABEL_OR_OUTPUT, INDIVIDUALS, "all", "new")


class StageMatrix(NamedTuple):
    values: NDArray[np.float64]  # by [stage next year, stage now]
    stages: tuple[str, ...]  # "1", "2" and so on where the user gave no names


def numbers_for(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def are_numbered(names: Sequence[str]) -> bool:
    """Tell whether the names only count from 0 or 1, as in V1, V2 and V3, and so say nothing of the order."""
    found = [re.fullmatch(r"(\D*)(\d+)(\W*)", name) for name in names]
    if not all(found) or len({(each[1], each[3]) for each in found if each}) > 1:
        return False
    numbers = [int(each[2]) for each in found if each]
    return numbers in (list(range(len(names))), list(range(1, len(names) + 1)))


def order_of(names: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """Return the place among `names` of each wanted one, or None if they are other names.

    R's read.csv turns "1st year" into "X1st.year", so spellings that differ in no more than that match too.
    """
    for spelling in (str, _letters):
        own, others = [spelling(name) for name in names], [spelling(name) for name in wanted]
        if own == others:
            return list(range(len(own)))
        if sorted(own) == sorted(others) and len(set(own)) == len(own):
            return [own.index(name) for name in others]
    return None


def _letters(name: str) -> str:
    return re.sub(r"^X(?=[\W\d_])|[\W_]", "", name).casefold()


def require_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if not name:
            raise InputError(f"stage {names.index(name) + 1} has no name; name all stages, or none")
        if count > 1:
            raise InputError(f"{count} stages are named {name!r}; give each a name of its own")


def labels_for(stages: Sequence[str]) -> list[str]:
    """Return each stage's name as a label and a column.

    It gets `stage_` before it if it is a number, if it is in use, or if a spreadsheet or polars would take it for a
    formula or a pattern.
    """
    labels: list[str] = []
    for stage in stages:
        label = stage
        while label in (*_TAKEN, *labels) or re.match(r"[\d.]+$|[-=+@^*]", label) or label in set(stages) - {stage}:
            label = f"stage_{label}"
        labels.append(AnyText(label))
    return labels
