"""The lives that a model's newborns can have, and what each adds up to in a given environment."""

import copy
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple

import numpy as np

from deterministic.steady.life import living, windows
from deterministic.steady.life.living import BAD_RATE, ENDLESS, SETTLED, Columns, Course, Life
from deterministic.steady.life.year import NO_EVENT, Year, year_of
from fishabm.compiler.biology import OF_STOCK, Biology, FounderGroup, Newborns
from fishabm.compiler.compiled import addresses
from fishabm.compiler.layout import KIND, LABELS, OUTPUTS, RATES, SIZE, SPECIES, STAGE, spans
from fishabm.compiler.plain import PlainModel, plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.stock.arrays import Calls
from fishabm.stock.calls import FAULT_ROW, FAULT_TASK, FAULT_TIME
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Records, Vector
from fishabm.support.packed import packed

TOLERANCE = 1e-8  # of a step's error
MOST_LIVES = 200  # of one kind of newborn
SWITCH_CHANGES_GROWTH = (
    "a label that can switch changes how a fish grows or when its stage ends, so one life has no single course: "
    "use solve to see where the stock settles"
)


class Unsound(Exception):
    """In this environment a rate makes no sense, or a life has no end. A search may meet that, and go on."""


class Endless(Unsound):
    """The fish do not die, or not as fast as they are discounted."""

    def __init__(self, is_certain: bool) -> None:
        too_long = f"a life takes over {living.MOST_STEPS:,} steps: it never ends, or its rates lie too far apart"
        super().__init__("the fish never die" if is_certain else too_long)
        self.is_certain = is_certain


class Source(NamedTuple):
    """A kind of newborn, and the slot of the year in which it comes."""

    slot: int
    newborns: Newborns
    group: tuple[int, int] | None = None  # if it is added: its event's place or NO_EVENT, and the group's


class Start(NamedTuple):
    """One of the lives that a newborn can have."""

    chance: float
    values: Vector
    path: Records


class Pool(NamedTuple):
    """All the stretches of a settled life, as one."""

    values: Vector  # its states, and the sum of its chances at the start of each stretch
    tally: Matrix
    length: float  # of a stretch
    lasting: float  # the most stretches that a fish with any mix of labels can expect


class Lives:
    """Follows lives in the environment `life.env`.

    Args:
        scenario: the model.
        seasons: into how many the year is cut.
        cuts: the shares of the year at which a season must end.
    """

    def __init__(self, scenario: LifeScenario, seasons: int, cuts: tuple[float, ...]) -> None:
        self.scenario = scenario
        self.biology = scenario._biology
        self.plain = plain_model(scenario)
        self.seasons = seasons
        self._cuts = cuts
        self.year = year_of(self.plain, seasons, cuts)
        self.life = _arrays(scenario, self.plain, self.year)
        self.packed = packed(self.life)
        living.link_kernels(self.year.has_events)
        self.course = self.life.course
        self.acting = self.life.columns.sums.stop  # so many columns of a tally act back on the fish
        self._states = len(self.biology.states)
        self.are_ageless = _are_ageless(self.biology)
        self._starts: dict[tuple, list[Start]] = {}
        self._rests: dict[tuple, Matrix] = {}
        self._scouted: set[tuple] = set()
        self.set_keys({})

    def set_keys(self, changes: Mapping[str, float]) -> None:
        """Take the scenario's keys with some changes, which may give the `AtStart` parameters too."""
        keys = self.scenario.__dict__ | dict(changes)
        plain = self.plain = copy.copy(self.plain)
        plain.parameters = plain.parameters._make(keys.get(name, math.nan) for name in self.biology.parameters)
        for name, function in self.biology.derived.items():
            plain.parameters = plain.parameters._replace(**{name: plain.value(function, "signed")})
        self.life.calls.parameters[:] = plain.parameters
        traits = [keys[name] for name in self.biology.traits]
        self.life.row[0, self.biology.layout.traits.first :] = 2 * traits  # and the breeding values
        self._starts.clear()
        if self.year.has_events:
            self._move_dates(year_of(plain, self.seasons, self._cuts))

    def _move_dates(self, year: Year) -> None:
        order = ["what", "event"]
        if not np.array_equal(year.parts[order], self.year.parts[order]):
            raise InputError("the order or the spacing of the events changes too much in this range: take a narrower")
        self.life.parts[:] = year.parts
        if year.period != self.year.period:
            self.life = self.life._replace(period=float(year.period))
            self.packed = packed(self.life)
        self.year = year

    def set_env(self, env: Matrix) -> None:
        """Take an environment, by slot. Call this after any other change of how lives are followed, too."""
        self.life.env[:] = env
        self._rests.clear()

    @contextmanager
    def at_tolerance(self, tolerance: float) -> Iterator[None]:
        usual = self.course.tolerance
        self.course.tolerance = tolerance
        try:
            yield
        finally:
            self.course.tolerance = usual

    def tally(self, source: Source) -> Matrix:
        """Return all that a newborn does in its life, on average, by slot and column."""
        total = np.zeros_like(self.life.tally)
        for start in self.starts(source):
            is_settled = self.live(source, start) == SETTLED
            total += start.chance * self.life.tally
            if is_settled:
                total += start.chance * self.pool(0.05 / self.course.fastest).tally
        return total

    def live(self, source: Source, start: Start) -> int:
        """Follow a life until it is over or has settled, and return which."""
        self.scout(source, start)
        return self.checked(self._follow(source, start))

    def scout(self, source: Source, start: Start) -> None:
        """Look for windows, unless that was done for a life much like this."""
        course = self.course
        birthday = None if self.year.is_in_season[source.slot] else source.slot
        labels = start.values[self._states :].argmax(), start.path["kind"].tobytes()
        case = (birthday, source[1:], labels, course.discount < 0, windows.circumstances(self.life))
        if case not in self._scouted and not self.are_ageless:
            self._scouted.add(case)
            course.tracked = 0
            self._follow(source, start)
            windows.heed_windows(self.life, self.packed)
            course.tracked = -1

    def _follow(self, source: Source, start: Start) -> int:
        self.be_born(start)
        self.life.sizes[:] = 0
        self.life.sizes[: start.values.size] = np.abs(start.values)
        return living.live(self.packed, *self.birthday(source))

    def be_born(self, start: Start) -> None:
        course = self.course
        course.age = course.stage = course.steps = 0
        course.step = self.life.first_step
        course.labels_differ = False
        self.life.values[:] = start.values
        self.life.path[: start.path.size] = start.path
        self.life.tally[:] = 0

    def birthday(self, source: Source) -> tuple[int, float]:
        """Return the part of the year in which a life begins, and the time. It does not meet the event of its birth."""
        part = int(self.year.part_of[source.slot])
        return part + int(self.year.parts["length"][part] == 0), float(self.year.phases[source.slot])

    def checked(self, ending: int) -> int:
        if self.course.labels_differ:
            raise InputError(SWITCH_CHANGES_GROWTH)
        if ending == BAD_RATE:
            raise Unsound(self.fault())
        if ending == ENDLESS:
            raise Endless(is_certain=False)
        return ending

    def fault(self) -> str:
        """Say what was wrong with the latest call that failed."""
        fault = self.life.calls.fault.tolist()
        task = int(fault[FAULT_TASK])
        width = self.life.row.size
        is_of_stock = self.biology.tasks[task].terms[0].function.arguments == OF_STOCK
        row = [] if is_of_stock else fault[FAULT_ROW : FAULT_ROW + width]
        try:
            with np.errstate(all="ignore"):
                self.plain.results(task, row, fault[FAULT_ROW + width :], fault[FAULT_TIME])
        except InputError as error:
            return str(error)
        return "a rate is negative or not a number"

    def pool(self, length: float) -> Pool:
        """Add up the rest of a life whose states have settled: (1 + P + P² + ...) n = (I − P)⁻¹ n.

        P moves the chances n among the labels over one year, or without events over a stretch of that length.
        """
        values = self.life.values.copy()
        counts = values[self._states :]
        held = np.flatnonzero(counts).tolist()
        found = []
        for mix in held:  # the list grows by each mix that can be reached
            found.append(self._stretch_from(values, mix, length))
            held += [other for other in found[-1][: counts.size].nonzero()[0].tolist() if other not in held]
        results = np.array(found).reshape(len(held), counts.size + self.life.tally.size)
        try:
            stays = np.linalg.inv(np.eye(len(held)) - results[:, held].T)
        except np.linalg.LinAlgError:
            raise Endless(is_certain=True) from None
        lasting = stays.sum(axis=0)
        if not ((lasting > 0.5) & (lasting < 1e11)).all():  # only then does the series converge
            raise Endless(is_certain=True)
        counts[held] = stays @ counts[held]
        tally = (counts[held] @ results[:, counts.size :]).reshape(self.life.tally.shape)
        return Pool(values, tally, self.year.period if self.year.has_events else length, lasting.max(initial=1))

    def _stretch_from(self, values: Vector, mix: int, length: float) -> Vector:
        """Return the chances and the tally after one stretch, for a settled fish with one mix of labels."""
        life = self.life
        states = values[: self._states]
        key = (life.path["kind"][self.course.stage], mix, self.year.has_events or length, states.tobytes())
        if key not in self._rests:
            if length > 1e200 and not self.year.has_events:
                raise Endless(is_certain=True)
            life.values[: self._states] = states
            life.values[self._states :] = 0
            life.values[self._states + mix] = 1
            life.tally[:] = 0
            self.course.step = length
            self.course.steps = 0
            self.checked(living.pass_stretch(self.packed, 0, 0.0, length))
            if not self.are_ageless and not np.allclose(life.values[: self._states], states, rtol=1e-6, atol=0):
                raise InputError(SWITCH_CHANGES_GROWTH)
            self._rests[key] = np.append(life.values[self._states :], life.tally)
        return self._rests[key]

    def pooled(self, source: Source, start: Start) -> tuple[Vector, Pool]:
        """Return the values with which an ageless life begins its first whole year, and its pool from then on."""
        self.live(source, start)
        length = 0.01 / self.course.fastest
        self.be_born(start)
        if self.year.has_events:
            self.checked(living.pass_stretch(self.packed, *self.birthday(source), length))
        return self.life.values.copy(), self.pool(length)

    # What is chosen at birth

    def starts(self, source: Source) -> list[Start]:
        """Return a newborn's lives: one for each mix of its labels, and each path through the stages."""
        if (key := source[1:]) not in self._starts:
            self._starts[key] = list(self._starts_of(source))
            if len(self._starts[key]) > MOST_LIVES:
                raise InputError(f"a newborn's labels and stages give it more than the limit of {MOST_LIVES} courses")
        return self._starts[key]

    def added(self, source: Source) -> FounderGroup | None:
        if source.group is None:
            return None
        event, place = source.group
        return (self.biology.founders if event == NO_EVENT else self.biology.events[event].adds)[place]

    def founders(self) -> Iterator[Source]:
        """Yield each group of founders that has fish, as if it were born as the year begins."""
        for place, group in enumerate(self.biology.founders):
            if self.plain.value(group.number):
                yield Source(0, group.newborns, (NO_EVENT, place))

    def _starts_of(self, source: Source) -> Iterator[Start]:
        added = self.added(source)
        for chance, kind in self._labelled(source.newborns.kind, source.newborns.fixed, SPECIES + 1):
            mix = self.life.mixes[kind]
            values = np.zeros(self.life.values.size)
            values[: self._states] = self._labels(kind)[: self._states]
            values[self._states + mix] = 1
            for column, function in added.states.items() if added else ():
                values[column - SIZE] = self.plain.value(function, "signed")
            for share, path in self._paths(kind - self.life.shifts[mix]):
                yield Start(chance * share, values, np.array(path, living.STAGE))

    def _labelled(self, kind: int, fixed: int, place: int) -> Iterator[tuple[float, int]]:
        """Yield each kind that comes of drawing the labels from one group on, with its chance."""
        if place == len(self.biology.groups):
            yield 1.0, kind
            return
        group = self.biology.groups[place]
        first = self.biology.label_columns[place]
        chances = [1.0] if fixed >> place & 1 else self._labels(kind)[first : first + group.size]
        for label, chance in enumerate(chances):
            for share, whole in self._labelled(kind + label * group.stride, fixed, place + 1) if chance else ():
                yield chance * share, whole

    def _paths(self, kind: int) -> Iterator[tuple[float, list[tuple[int, int, float]]]]:
        """Yield each path on from a kind's stage, with its chance."""
        biology = self.biology
        stage = biology.groups[STAGE].label_of(kind)
        if stage >= len(biology.stage_states):
            yield 1.0, [(kind, -1, 0.0)]
            return
        end = slice(biology.threshold_column, biology.label_columns[SPECIES])
        (threshold, *chances), *others = {tuple(self._labels(kind + shift)[end]) for shift in self.life.shifts}
        if others:
            raise InputError(SWITCH_CHANGES_GROWTH)
        for following, chance in enumerate(chances):
            for share, path in self._paths(kind - stage + following) if chance else ():
                yield chance * share, [(kind, biology.stage_states[stage] - SIZE, threshold), *path]

    def _labels(self, kind: int) -> list[float]:
        row = self.life.row[0].tolist()
        row[KIND] = kind
        return self.plain.results(LABELS, row, [math.nan] * self.life.now.size, 0.0)


def _arrays(scenario: LifeScenario, plain: PlainModel, year: Year) -> Life:
    biology = plain.biology
    layout = biology.layout
    shifts, mixes = _mixes(biology)
    causes = [output.cause for output in biology.outputs if output.form == "dead"]
    broods, intakes, sums = (len(range(*span)) for span in (layout.broods, layout.intakes, layout.sums))
    columns = Columns(*spans(0, broods, intakes, sums, 1, biology.tasks[OUTPUTS].results, len(causes)))
    states = len(biology.states)
    values = states + shifts.size
    tallied = columns.dead.stop
    slots = year.part_of.size
    stages = biology.groups[STAGE].size
    found = addresses(biology, scenario._source["code"])
    fault = np.zeros(FAULT_ROW + layout.breeding.stop + layout.eaten.stop)
    filled = [{term.column for term in task.terms} for task in biology.tasks]
    return Life(
        course=Course(
            time=scenario.duration,
            tolerance=TOLERANCE,
            tallied=columns.sums.stop,
            may_settle=True,
            longest_share=1.0,
            longest_early=math.inf,
            tracked=-1,
        ),
        calls=Calls(np.array(found), np.array(plain.parameters, float), np.zeros(len(found)), fault),
        layout=layout,
        columns=columns,
        period=float(year.period),
        first_step=scenario.output_interval / 100,
        has_weight=0 in filled[OUTPUTS],
        parts=year.parts.copy(),
        env=np.zeros((slots, layout.eaten.stop)),
        wanted=np.zeros((slots, sums + 1), bool),
        path=np.zeros(stages, living.STAGE),
        shifts=shifts,
        mixes=mixes,
        switches=np.array(biology.switches, np.int64),
        sets=np.array([[state in own for state in range(states)] for own in filled]),
        dead_causes=np.array(causes, np.int64),
        values=np.zeros(values),
        tally=np.zeros((slots, tallied)),
        sizes=np.zeros(values + tallied),
        gains=np.zeros(tallied),
        ages=np.zeros(living.MOST_STEPS + 1),
        stage_ages=np.zeros(stages),
        track=np.zeros((living.MOST_STEPS, living.TRACK_STATES + 2 * states)),
        slopes=np.zeros((7, values + tallied)),
        trial=np.zeros(values),
        before=np.zeros(values),
        row=np.zeros((1, layout.breeding.stop)),
        results=np.zeros((1, max(task.results for task in biology.tasks))),
        now=np.zeros(layout.eaten.stop),
    )


def _are_ageless(biology: Biology) -> bool:
    """Tell whether no state ever changes, so that fish differ only in their labels, as in a matrix."""
    states = len(biology.states)
    rates = [term.function for term in biology.tasks[RATES].terms if term.column < states]
    sets = [term for event in biology.events for term in biology.tasks[event.fates].terms if term.column < states]
    return not sets and all(rate.is_constant and rate.call() == 0 for rate in rates)


def _mixes(biology: Biology) -> tuple[Vector, Vector]:
    """Return what each mix of the labels that can switch adds to a kind, and each kind's mix."""
    sizes = {abs(switch) for switch in biology.switches}  # a group's shifts lie between its stride and the next
    groups = {each for each in biology.groups if any(each.stride <= size < each.stride * each.size for size in sizes)}
    if groups & set(biology.groups[: SPECIES + 1]):
        raise InputError(SWITCH_CHANGES_GROWTH)
    shifts = sorted(map(sum, product(*(range(0, group.size * group.stride, group.stride) for group in groups))))
    own = [sum(group.label_of(kind) * group.stride for group in groups) for kind in range(biology.kinds)]
    return np.array(shifts, np.int64), np.searchsorted(shifts, own)
