"""The contract of an engine: one way to run a scenario with a finite number of fish."""

from abc import ABC, abstractmethod
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

import polars as pl

from fishabm.description.scenario import Scenario, TimeGrid
from fishabm.engines.agent_log import AgentLog
from fishabm.engines.recorder import Recorder
from fishabm.support import memory
from fishabm.support.errors import InputError, positive_number
from fishabm.support.seeds import derive

S = TypeVar("S", bound=Scenario)
Approximates: TypeAlias = Literal["nothing", "environment", "counts"]

SMALLEST_SIZE = 1e-30  # no model has a single animal there, and dividing by less could overflow


class Capacity(NamedTuple):
    """How much of one scenario an engine can hold."""

    largest_size: float
    bytes_per_size: float = 0.0  # the memory of a run, per unit of system size
    refusal: str | None = None  # why it cannot run the scenario at any size

    def objection(self, system_size: float) -> str | None:
        """Why a run of this size cannot be made, as the rest of a sentence about the engine. None if it can."""
        if self.refusal:
            return self.refusal
        if system_size > self.largest_size:
            return f"goes up to system size {self.largest_size:.2g}"
        needed = self.bytes_per_size * system_size
        if needed > memory.available():
            return f"would need about {needed / 1e9:,.1f} GB of this machine's {memory.available() / 1e9:,.1f} GB"
        return None


class Load(NamedTuple):
    """What a run holds per unit of system size, roughly."""

    density: float  # living fish
    events: float  # births, deaths and the like, in a whole run


class Run(NamedTuple):
    """One run that an engine is asked to make. All of it has been checked."""

    system_size: float
    seed: int
    grid: TimeGrid  # the steps to take
    recorder: Recorder  # takes the rows
    log: AgentLog | None  # takes the events and censuses; always None unless the engine `logs`
    years: int | None = None  # the seed of its good and bad years, if that is not its own

    @property
    def years_seed(self) -> int:
        return self.seed if self.years is None else self.years

    def stream_seed(self, name: str) -> int:
        """The seed of a random stream, which depends on the run's seed and size and on that name alone."""
        return derive(self.seed, name, self.system_size)


class Engine(ABC, Generic[S]):
    """One way to run one scenario with a finite number of fish.

    To add an engine, subclass this or your model's own base class, which has `default_step` and `load` already.
    Then list it in `fishabm.simulation.table`. It is offered by every command from then on.

    An engine promises the following, and `tests/contract/` holds it to each:

    - As the system size grows, its runs approach the deterministic limit.
    - At any size, its runs have the means and variances of the model's other engines.
    - A run depends on the scenario, the system size, the seed and the step, and on nothing else. Logging changes
      no number.
    - A mistake of the user's raises an `InputError` of one line.

    Making an engine must be quick, and call none of a user's functions. It is sent to other processes, so it should
    hold nothing large.

    Attributes:
        name: what users call it, as in `engine="cohorts"`.
        logs: whether it follows single fish, and so can write an agent log.
    """

    name: str
    logs = False

    def __init__(self, scenario: S) -> None:
        self.scenario = scenario

    @abstractmethod
    def approximates(self) -> Approximates:
        """What its time step approximates, which tells a validation how to measure the step's error.

        Returns:
            "nothing" if it is exact. "environment" if its fish are exact but for the step of their environment:
            the limit, given the same step, then has the same error. "counts" if the step blurs the fish too: its
            `probe` is then run at its largest size, with its step and with half of it.
        """

    def probe(self) -> str:
        """The engine that is run at its largest size to measure the error of this one's step."""
        return self.name

    @abstractmethod
    def default_step(self) -> float:
        """The longest time step that keeps its error small. It is shortened to divide the output interval."""

    @abstractmethod
    def load(self) -> Load:
        """How many fish and events a run has, by which the size of an agent log is foreseen."""

    @abstractmethod
    def capacity(self) -> Capacity:
        """The largest run that it can make. A larger one is refused before any work."""

    @abstractmethod
    def seconds(self, system_size: float) -> float:
        """Roughly how long a run takes on one core. `auto` picks the engine for which this is least.

        It must not read a clock, or a seed would not repeat a validation.
        """

    @abstractmethod
    def run(self, run: Run) -> None:
        """Make the run, and give `run.recorder` a row for each of its `times`.

        Seed each random generator with `run.stream_seed`. Compiled code should return to Python about once a second,
        since Ctrl-C is noticed only there. An engine that counts its work sets `run.recorder.seconds` from that, and a
        search then charges its budget with those in place of `seconds`.
        """

    def time_grid(self, time_step: float | None = None) -> TimeGrid:
        """The steps for a user's `time_step`, or for none. Raises `InputError` if they are too coarse or too many."""
        return self.scenario._time_grid(time_step, self.default_step())

    def log_rows(self, system_size: float) -> float:
        """Roughly how many rows an agent log of every fish has."""
        load = self.load()
        censuses = self.scenario.duration / self.scenario.output_interval
        return system_size * (load.density * censuses + load.events)

    def simulate(
        self,
        system_size: float,
        seed: int,
        time_step: float | None = None,
        log: AgentLog | None = None,
        years: int | None = None,
    ) -> pl.DataFrame:
        """Make a run, and return its table. This is what the rest of fishabm calls."""
        return self.recorded(system_size, seed, time_step, log, years).table()

    def recorded(
        self,
        system_size: float,
        seed: int,
        time_step: float | None = None,
        log: AgentLog | None = None,
        years: int | None = None,
    ) -> Recorder:
        """Make a run, and return its recorder, which also knows what it has cost."""
        recorder = Recorder(self.scenario)
        self.run(Run(system_size, seed, self.time_grid(time_step), recorder, log, years))
        return recorder


def checked_size(system_size: object) -> float:
    """Any positive number. Below 1, a model that is written in animals is asked about fewer of them."""
    size = positive_number("system size", system_size)
    if size < SMALLEST_SIZE:
        raise InputError(f"system size must be at least {SMALLEST_SIZE:g}, not {size:g}")
    return size
