"""What was modelled, in words and as a life cycle. A report opens with it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fishabm.support.words import sentence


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
    animals: str = "fish"

    def label(self, column: str) -> str:
        """For an axis."""
        if column in self.labels:
            return self.labels[column]
        return sentence(column.replace("_", " ")) if column.islower() and len(column) > 3 else column
