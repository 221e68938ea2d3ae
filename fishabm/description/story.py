"""What was modelled, in words and as a life cycle. A report opens with it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fishabm.support.words import sentence

AT_A_RATE = "at a rate"
AT_AN_EVENT = "at an event"


def broods_in_words(dispersion: float, is_steady: bool) -> str:
    if dispersion == math.inf:
        return "Poisson broods"
    return f"broods with the dispersion k = {dispersion:g}{' per unit of time' * is_steady}"


class LabelGroup(NamedTuple):
    """A row of the life cycle. A stored result gives it back as a plain list."""

    title: str
    labels: Sequence[str]
    at_birth: Sequence[str]  # the labels that newborns can get
    switches: Sequence[Sequence[str]] = ()  # each as (from, to, when)


class Story(NamedTuple):
    """It is stored with a result, so all of it is plain data.

    Attributes:
        biology: about three sentences.
        source: where the model comes from, for a reader. It may be empty.
        stages: the boxes of the life cycle. Fish are born into the first.
        passages: its arrows, each as (from, to, words).
        births: words for the arrow back to the first stage.
        deaths: words for the arrow out.
        notes: a line for each other part of the model, such as its food or its trait.
        labels: words for the axis of a column, or of `time`, with its unit.
        dates: moments that figures mark, each as (time, words).
        groups: the species and each group of labels, which the life cycle draws below the stages.
        animals: the word for the individuals, in the plural.
        chance: what the runs assume of the broods, the sexes and the founders.
    """

    biology: str
    source: str = ""
    stages: Sequence[str] = ()
    passages: Sequence[Sequence[str]] = ()
    births: str = "births"
    deaths: str = "deaths"
    notes: Sequence[str] = ()
    labels: Mapping[str, str] = {}
    dates: Sequence[tuple[float, str]] = ()
    groups: Sequence[LabelGroup] = ()
    animals: str = "fish"
    chance: str = "Poisson broods, one sex, and a Poisson number of founders"

    def label(self, column: str) -> str:
        """For an axis."""
        if column in self.labels:
            return self.labels[column]
        return sentence(column.replace("_", " ")) if column.islower() and len(column) > 3 else column
