"""What each model adds to the report."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from experiments.report.models import classic, habitat_shift, size_at_maturation
from experiments.report.style import CaptionedFigure
from experiments.report.timeline import each_column
from experiments.report.validated import Validated
from experiments.studies.classic import ClassicStudy
from experiments.studies.habitat_shift import HabitatShiftStudy
from experiments.studies.real_units import RealStudy
from experiments.studies.size_at_maturation import SizeAtMaturationStudy
from experiments.studies.study import Facts, Study


class OwnParts(NamedTuple):
    """Each is a function of the study and the result."""

    figures: Callable[[Any, Validated], Iterable[CaptionedFigure]] = lambda study, result: ()
    facts: Callable[[Any, Validated], Iterable[Facts]] = lambda study, result: ()


OWN_PARTS: dict[type[Study], OwnParts] = {
    HabitatShiftStudy: OwnParts(habitat_shift.figures),
    RealStudy: OwnParts(habitat_shift.figures, habitat_shift.scaling_facts),
    SizeAtMaturationStudy: OwnParts(size_at_maturation.figures, size_at_maturation.facts),
    ClassicStudy: OwnParts(classic.figures, classic.facts),
}


def own_parts(study: Study) -> OwnParts:
    return OWN_PARTS.get(type(study), OwnParts(each_column))
