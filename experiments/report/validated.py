"""What a report is about: a verdict, with the limit and the runs that it rests on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

import fishabm
from experiments.studies.contrast import SETTINGS, ContrastStudy, names_of, of_setting
from experiments.studies.outside import Outline, OutsideStudy
from experiments.studies.study import Study
from experiments.studies.table import study_of
from experiments.verdict.records import Assessment, Sizing
from fishabm import Scenario
from fishabm.description.story import Story
from fishabm.gallery.table import builtin_file, builtins
from fishabm.loading.scenarios import from_provenance


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validated(Assessment, Sizing):
    """The data of a `Result`."""

    limit: pl.DataFrame
    runs: pl.DataFrame
    provenance: dict[str, Any]
    sources: pl.DataFrame
    against: pl.DataFrame | None = None  # the user's own series, if that was judged
    _sample: pl.DataFrame | None = None  # a census of single fish
    _profile: pl.DataFrame | None = None  # each cell of a coast, in the limit and in some runs
    _chaotic: bool = False  # a stored life history cannot be solved again to find out

    @property
    def scenario(self) -> Scenario | None:
        """The scenario that was validated, if it was one of ours."""
        return from_provenance(self.provenance) if "scenario" in self.provenance else None

    @property
    def _versus(self) -> Scenario | None:
        """A contrast's second setting."""
        return from_provenance(self.provenance["versus"]) if "versus" in self.provenance else None

    @property
    def _study(self) -> Study:
        if "outline" in self.provenance:
            study: Study = OutsideStudy(Outline(**self.provenance["outline"]), self.limit)
        elif "versus" in self.provenance:
            sides = []
            for name, record in zip(SETTINGS, (self.provenance, self.provenance["versus"]), strict=True):
                scenario = from_provenance(record)
                sides.append(study_of(scenario, of_setting(self.limit, name, scenario), self._chaotic))
                sides[-1].story = Story(**record["story"])
            sides[0].counts_founders = self._brief.counts_founders
            study = ContrastStudy(*sides)
        else:
            study = study_of(from_provenance(self.provenance), self.limit, self._chaotic)
        study.choose(self.provenance["options"].get("judge"))
        study.can_die_out |= bool(self.extinction["extinct"].sum())
        study.counts_founders = self._brief.counts_founders
        if self._brief.densities:
            study.usual_densities = self._brief.densities
        if "story" in self.provenance:
            study.story = Story(**{"chance": study.scenario._story.chance} | self.provenance["story"])
        return study

    @property
    def _builtin(self) -> str | None:
        """The built-in file of keys that has this very scenario, if any."""
        names = (name for name in builtins() if Path(str(builtin_file(name))).suffix == ".toml")
        return next(
            (name for name in names if fishabm.load(name).model_dump() == self.provenance.get("scenario")), None
        )

    @property
    def _title(self) -> str:
        if versus := self._versus:
            return f"{self._name} versus {names_of(from_provenance(self.provenance), versus)[1]}"
        return self._name

    @property
    def _name(self) -> str:
        if "compared" in self.provenance:
            return "your runs"
        if "source" in self.provenance:
            return Path(self.provenance["source"]["file"] or "your life history").name
        model = self.provenance["scenario"]["model"]
        return self._builtin or f"{'an' if model[0] in 'aeiou' else 'a'} {model} scenario"


class SizeRuns(NamedTuple):
    system_size: float
    title: str
    runs: list[pl.DataFrame]


def shown_runs(study: Study, size: SizeRuns) -> list[pl.DataFrame]:
    """Those that may be drawn beside the limit. With good and bad years, only the first has met the limit's."""
    return size.runs[:1] if study.has_years else size.runs


def runs_by_size(study: Study, result: Validated) -> list[SizeRuns]:
    """The runs that set the verdict, in the order of their replicates."""
    return [
        SizeRuns(
            size,
            study.size_in_words(size),
            result.runs.filter(system_size=size, engine=engine).partition_by("replicate", maintain_order=True),
        )
        for size, engine in result.sizes.select("system_size", "engine").rows()
    ]
