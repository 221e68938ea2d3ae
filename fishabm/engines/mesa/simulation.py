"""Who acts when, among the agents of a life history.

The compiled frame of a step chooses its length and moves the environment. For that the agents are written into its
table. Each of them then lives by the midpoint rule, in plain Python.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fishabm.compiler.biology import Newborns
from fishabm.compiler.layout import FRESH, RATES, SIZE, START
from fishabm.engines import heirs, inheritance
from fishabm.engines.fish_limits import MESA_LIMIT
from fishabm.engines.mesa.agents import Fish
from fishabm.engines.mesa.eggs import Laid, with_luck
from fishabm.stock import calendar, events
from fishabm.stock.actions import STEP, next_duty
from fishabm.stock.faults import require_sound
from fishabm.stock.heredity import FIXED, POPULATION
from fishabm.stock.plan import Plan
from fishabm.stock.predictor import predict_newcomers
from fishabm.stock.rounding import round_states
from fishabm.stock.simulation import Simulation
from fishabm.stock.steps import end_step

# All actions that touch the fish are taken by the agents themselves.
_FOR_AGENTS = frozenset(
    (
        calendar.ROW,
        calendar.ROUND_STATES,
        calendar.BURY,
        calendar.LAY,
        calendar.HATCH,
        calendar.FIND_FATES,
        calendar.MEET_FATES,
        calendar.ENTER_STAGES,
        calendar.CLOSE,
    )
)


class AgentSimulation(Simulation):
    """A run of agents. Its log begins at time 0, when all fish that a settled past has left count as founded."""

    has_widths = False

    def __init__(self, plan: Plan, model: Any) -> None:
        super().__init__(plan, model.system_size, for_python=_FOR_AGENTS)
        self.model = model
        self.layout = self.stock.layout
        self.given = self.stock.arrays.tallies.given
        self.given_sds = self.stock.arrays.tallies.given_sds
        self.has_fathers = self.biology.has_fathers
        self._is_logging = False
        self._written: list[list[float]] = []

    def begin(self) -> None:
        super().begin()
        self._is_logging = True
        for fish in self.model.agents:
            self.note(fish, "founded")

    def note(self, fish: Fish, event: str) -> None:
        if self._is_logging and self.model._observer:
            self.model._note(fish, event, self.stock.time + fish.row[START])

    def count_dead(self, cause: int, values: list[float]) -> None:
        if values:
            self.stock.arrays.tallies.dead[cause] += values

    def part_with_the_dead(self) -> None:
        columns = self.stock.arrays.table.fatal_cause.tolist()
        for fish, column in list(zip(self.model.agents, columns, strict=False)):
            if column >= 0:
                fish.die_of(column - self.layout.deaths.first)

    def notice_changes(self) -> None:
        """Take note if a user has removed agents, or changed their rows, since the last step."""
        if [fish.row for fish in self.model.agents] != self._written:
            self._write_agents()
            events.close(self.stock.packed, -1)

    def remember_agents(self) -> None:
        self._written = [fish.row.copy() for fish in self.model.agents]

    def advance(self) -> int:
        while (duty := next_duty(self.stock.packed, self.packed_heredity)) == STEP:
            self._live_through_step()
            self._write_agents()
            end_step(self.stock.packed)
        return duty

    def act(self, what: int, place: int) -> None:
        """Take an action. Until an event is closed, the table keeps the fish as they were before it."""
        match what:
            case calendar.ROUND_STATES:
                round_states(self.stock.packed)
                for fish, seen in self._as_they_were():
                    fish.row[SIZE : self.layout.states.stop] = seen[SIZE : self.layout.states.stop]
            case calendar.LAY:
                self._spawn(place)
            case calendar.HATCH:
                self._add_expected()
            case calendar.MEET_FATES:
                env = self.stock.env.tolist()
                for fish, seen in self._as_they_were():
                    fish.meet_event(place, seen, env, self.stock.time)
            case calendar.CLOSE:
                self._write_agents()
                events.close(self.stock.packed, place)
            case calendar.FIND_FATES | calendar.ENTER_STAGES:
                pass  # each agent does both as it meets its fate
            case _:
                super().act(what, place)

    def _as_they_were(self) -> list[tuple[Fish, list[float]]]:
        """Return the agents that are in the table, each with its row there. Any newborns come after those."""
        return list(zip(self.model.agents, self.stock.fish.tolist(), strict=False))

    def _spawn(self, task: int) -> None:
        parents = self._as_they_were()
        env = self.stock.env.tolist()
        for fish, seen in parents:
            fish.spawn(task, seen, env, self.stock.time)
        laid = [Laid.by(fish) for fish, _ in parents if fish.siring or any(fish.eggs)]
        list(self._hatch(task, laid, laid, 1.0))

    def _add_expected(self) -> None:
        tallies = self.stock.arrays.tallies
        expected = float(tallies.laid[-1])
        self._require_room(expected)
        count = int(expected) if tallies.is_counted[-1] else self._poisson(expected)
        list(self._arrivals(Newborns(*self.stock.arrays.model.newborns[-1].item()), count, 0.0))
        tallies.laid[-1] = 0.0

    def _write_agents(self) -> None:
        rows = [fish.row for fish in self.model.agents]
        for row in rows:
            row[START] = 0.0
        self.stock.progress.rows = 0
        if rows:
            self.stock.add_rows(np.array(rows))

    def _live_through_step(self) -> None:
        step = self.stock.clock.step
        laid: list[Laid] = []
        fathers: list[Laid] = []
        newcomers = self._live(list(self.model.agents), 0, laid) + self._from_outside(step)
        while newcomers or laid:
            if not newcomers:
                fathers = fathers + laid if self.has_fathers else laid
                newcomers = list(self._hatch(RATES, laid, fathers, step))
                laid = []
            if newcomers:
                newcomers = self._live(newcomers, self._predict(newcomers), laid)

    def _predict(self, newcomers: list[Fish]) -> int:
        """Add newcomers to the table, predict their states, and return the first one's row."""
        first = len(self.stock.fish)
        self.stock.add_rows(np.array([fish.row for fish in newcomers]))
        predict_newcomers(self.stock.packed, first)
        require_sound(self.stock)
        return first

    def _live(self, wave: list[Fish], first: int, laid: list[Laid]) -> list[Fish]:
        """Let agents live, whose rows start at `first`. Return those that have the rest of the step still to live."""
        table = self.stock.arrays.table
        environment = self.stock.arrays.environment
        step = self.stock.clock.step
        middle = self.stock.time + step / 2
        env = ((environment.now + environment.end) / 2).tolist()
        rows = slice(first, first + len(wave))
        changed = []
        midways = ((table.fish[rows] + table.predicted[rows]) / 2).tolist()
        is_jolted = wave and first == 0 and self.stock.control.is_jolted
        corrections = self._corrections() if is_jolted else [[]] * len(wave)
        for fish, midway, own in zip(wave, midways, corrections, strict=True):
            fish.row[FRESH] = float(fish.row[START] > 0)
            if fish.live(midway, env, middle, step, own):
                changed.append(fish)
            if fish.siring or any(fish.eggs):
                laid.append(Laid.by(fish))
        return changed

    def _corrections(self) -> list[list[float]]:
        """Return what chance in the predicted environment adds to the rates midway: 3/8 of the bend of `jolts`."""
        stock = self.stock
        time = stock.time + stock.settings.margin
        up, down, middle = (
            stock.evaluate(RATES, stock.fish, env, time) for env in (*stock.arrays.environment.jolted, stock.env)
        )
        with np.errstate(invalid="ignore"):
            bends = np.nan_to_num(up - 2 * middle + down, posinf=0, neginf=0)
        return (3 / 8 * bends[:, : self.layout.intakes.first]).tolist()

    def _from_outside(self, step: float) -> list[Fish]:
        expected = self.stock.arrays.tallies.laid[len(self.biology.broods) : -1].tolist()
        streams = [*self.biology.arrivals, *(newborns for newborns, _ in self.biology.past_newborns)]
        pairs = zip(streams, expected, strict=True)
        return [fish for newborns, mean in pairs for fish in self._arrivals(newborns, self._poisson(mean), step)]

    def _arrivals(self, newborns: Newborns, count: int, step: float) -> Iterator[Fish]:
        traits = self.heredity.brood[0]
        for _ in range(count):
            heirs.draw_unrelated(self.heredity, traits, self.model.rng)
            fish = Fish(self.model, newborns, traits.tolist(), step * self.model.random.random())
            self.note(fish, "arrived")
            fish.enter_stage()
            yield fish

    def _hatch(self, task: int, laid: list[Laid], fathers: list[Laid], span: float) -> Iterator[Fish]:
        """Hatch the eggs of a task. They were laid in a step of that `span`, which is 1 for an event."""
        laid = with_luck(self.stock, task, laid, self.model.rng)
        broods = self.layout.broods.stop - self.layout.broods.first
        for place, newborns in enumerate(self.biology.broods):
            species, brood = divmod(place, broods)
            mothers = [each for each in laid if each.species == species]
            mates = [each for each in fathers if each.species == species and each.siring]
            mated = min(sum(each.exposure for each in mates) / span, 1.0) if self.has_fathers else 1.0
            eggs = [each.eggs[brood] for each in mothers]
            if self.stock.arrays.model.most_young[task, brood] < math.inf:
                self._require_room(sum(eggs))
                bearers = [each for each in mothers for _ in range(int(each.eggs[brood] * mated))]
            else:
                count = self._poisson(sum(eggs) * mated)
                bearers = self.model.random.choices(mothers, eggs, k=count) if count else []
            if bearers:
                yield from self._bear(newborns, bearers, mothers, mates)

    def _bear(self, newborns: Newborns, bearers: list[Laid], mothers: list[Laid], mates: list[Laid]) -> Iterator[Fish]:
        """Yield a young for each of the `bearers`, who are among the `mothers`."""
        traits = self.heredity.brood[0]
        breeding = slice(*self.layout.breeding)
        fathers = self.model.random.choices(mates, [each.siring for each in mates], k=len(bearers))
        mean = self._population_mean(mothers, mates) if self.heredity.rule == POPULATION else 0.0
        for mother, father in zip(bearers, fathers, strict=True):
            if self.heredity.rule == POPULATION:
                heirs.draw_around(self.heredity, mean, traits, self.model.rng)
            elif self.heredity.rule != FIXED:
                values = np.array([mother.fish.row[breeding], father.fish.row[breeding]])
                heirs.draw_child(self.heredity, values[0], values[1], traits, self.model.rng)
            fish = Fish(self.model, newborns, traits.tolist(), mother.start + mother.time * self.model.random.random())
            fish._parent_ids = (mother.fish.fish_id, father.fish.fish_id)
            self.note(fish, "born")
            fish.enter_stage()
            yield fish

    def _population_mean(self, mothers: list[Laid], mates: list[Laid]) -> float:
        mean = self._mean_of_sex(mothers, [sum(each.eggs) for each in mothers])
        return (mean + self._mean_of_sex(mates, [each.siring for each in mates])) / 2 if self.has_fathers else mean

    def _mean_of_sex(self, parents: list[Laid], young: list[float]) -> float:
        traits = [each.fish.row[self.layout.traits.first] for each in parents]
        of_adults = np.average(traits, weights=[each.exposure for each in parents])
        return float(inheritance.brood_mean(self.heredity, of_adults, np.average(traits, weights=young)))

    def _poisson(self, expected: float) -> int:
        self._require_room(expected)
        return int(self.model.rng.poisson(expected)) if expected else 0

    def _require_room(self, more: float) -> None:
        MESA_LIMIT.require(len(self.model.agents) + more, self.stock.time)
