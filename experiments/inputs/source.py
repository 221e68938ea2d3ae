"""What the pipeline asks of whoever has the runs: our engines, a user's simulator, or a user's table."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import polars as pl

from experiments.inputs.request import Request
from experiments.running.folders import Record
from experiments.running.store import JobStore
from experiments.running.workers import Job, Workers, run_jobs
from experiments.studies.study import Study
from experiments.verdict.assess import RUNS_AGREE
from experiments.verdict.criteria import AnyGauge
from experiments.verdict.noise_sources import SOURCE_SHARES
from experiments.verdict.records import Assessment, Evidence, Group
from experiments.verdict.search import Sizes
from experiments.verdict.tables import Targets
from experiments.verdict.tally import Tally


class Runner(NamedTuple):
    """Where jobs run, and where their results are kept."""

    workers: Workers = 1
    progress: bool = False
    store: JobStore | None = None
    may_die: bool = False  # the jobs run a user's code, which may end its process

    def run(self, jobs: Mapping[str, Job], later_seconds: float = 0.0) -> dict[str, Any]:
        return run_jobs(
            jobs, self.workers, self.progress, self.store, may_die=self.may_die, later_seconds=later_seconds
        )


class Plan(NamedTuple):
    """What is to be judged, once the limit is known."""

    study: Study
    held_to: Targets
    groups: list[Group]  # the first runs, by rising size


class Measured(NamedTuple):
    """What a search keeps of one run."""

    values: list[float]  # by the gauge's columns; none if the run failed
    seconds: float | None = None  # modelled, if its engine counts its own work
    error: str | None = None


MEASURED = pl.Schema({"values": pl.List(pl.Float64), "seconds": pl.Float64(), "error": pl.String()})


class Source:
    """One way to come by runs and their limit. The pipeline calls its methods in the order in which they stand here.

    A source that can make runs also has the last four. A table cannot, so it gets no search.
    """

    request: Request
    question = RUNS_AGREE
    makes_runs = True
    is_users_code = False

    def provenance(self, seed: int | None) -> Record:
        """Return the record of what was asked, from which the same work is known again."""
        raise NotImplementedError

    def plan(self, seed: int, runner: Runner) -> Plan:
        """Find the limit, and choose the first runs. The seed and the runner serve all later calls."""
        raise NotImplementedError

    def choices(self, groups: list[Group]) -> Record:
        """Return the options that were left to us, as a provenance is to have them."""
        return {}

    def evidence(self, groups: list[Group]) -> Evidence:
        """Return these runs, in the limit's units and at its times. It is called again if more are needed."""
        raise NotImplementedError

    def require_replicates(self, found: Assessment) -> None:
        """Raise `InputError` if the judged runs turn out to be no replicates."""

    def with_sources(self, found: Assessment) -> tuple[Assessment, pl.DataFrame]:
        """Return the verdict with words on where the noise comes from, if that was asked, and the table `sources`."""
        return found, pl.DataFrame(schema=SOURCE_SHARES)

    def parts(self, provenance: Record) -> dict[str, Any]:
        """Return the whole `provenance`, and any other fields of a result that only this source has."""
        raise NotImplementedError

    def notes(self) -> tuple[str, ...]:
        """Return sentences on what was set aside or interpreted."""
        return ()

    def affordable_runs(self, group: Group, seconds: float) -> float:
        """Return how many runs can be added to a group in about so many seconds of one core."""
        raise NotImplementedError

    def sizes(self, tally: Tally) -> Sizes:
        """Return the sizes that a search may try, and what a run of each is expected to cost."""
        raise NotImplementedError

    def seed_of(self, size: float, place: int) -> int:
        """Return the seed of one run of a search. Those of a size are numbered on from the ladder's."""
        raise NotImplementedError

    def measuring(self, gauge: AnyGauge, size: float) -> tuple[Callable[[int], Measured], float]:
        """Return a function of a seed that a worker can call to make and measure a run, and the bytes it needs."""
        raise NotImplementedError
