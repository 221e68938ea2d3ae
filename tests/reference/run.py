"""One run of a life history, with fixed steps and a fixed number of lines in each brood."""

import math
from collections import Counter

import numpy as np

from fishabm.description.names import NATURAL, as_list, by_name, start_of
from fishabm.description.parts import Brood, Dead, Mean, Normal
from tests.reference.calls import parameters_of, value_of
from tests.reference.dates import DIGITS, calendar
from tests.reference.fish import STAGE, Biology, joined
from tests.reference.heredity import Parents
from tests.reference.scene import Scene

COARSE_STEPS = 64  # in a run, at a fineness of 1
MOMENTS = (np.arange(256) + 0.5) / 256  # the shares of a step at which arrivals and variables' rates are asked
OTHERS_IN_A_STEP = 2  # times the fineness, the fish that stand for all others in an encounter
OTHERS_AT_A_STOP = 32  # likewise. An event or a row cannot average over many samples, as the steps do


class StepTooLongError(Exception):
    """Many fish die or switch faster than the steps can follow."""


class Run:
    """`rows()` runs the model. Its error falls as `fineness`, a whole number, and the number of `lines` grow.

    Attributes:
        cells: how many cells each step had.
        labels: the density of each label and species after each step.
    """

    def __init__(self, life, noise, fineness, lines, seed):
        self.life, self.fineness = life, fineness
        self.biology = Biology(life, parameters_of(life), seed)
        self.calendar = calendar(life, self.p, noise)
        self.time = min(self.calendar)
        self.is_past = self.time < 0
        self.env = {name: value_of(life.start[name], self.p) for name in life.environment}
        self.env |= dict.fromkeys(life.noise, 0.0)
        events = [action[1] for actions in self.calendar.values() for action in actions if action[0] == "hold"]
        self.brood_lines = _power_of_two(lines / (COARSE_STEPS * fineness))
        self.pulse_lines = _power_of_two(lines / max(4, sum(bool(each.spawn or each.add) for each in events)))
        self.lines = joined(self.biology.nobody(), *self._strangers(start_of(life).founders, self.pulse_lines))
        self.latest_young = []  # with their densities per unit of time. They stand in for the next in a forecast
        self.dead, self.table, self.cells, self.labels = Counter(), [], [], []

    @property
    def p(self):
        return self.biology.p

    def rows(self):
        """Return each row of output as a dict."""
        longest = (self.p.duration - self.time) / COARSE_STEPS
        with np.errstate(all="ignore"):  # a step that is too long may overflow, and the answer's error then says so
            for date, actions in self.calendar.items():
                for left in range(self.fineness * math.ceil((date - self.time) / longest - 1e-9), 0, -1):
                    self.step((date - self.time) / left)
                self.time = date
                for method, *arguments in actions:
                    getattr(self, method)(*arguments)
        return self.table

    # A step

    def step(self, span):
        """Take a randomised Runge–Kutta step: each line goes at the rates of a random moment within the step.

        So a jump in a rate, whatever it depends on, is met by the right share of the lines, and nothing need be known
        of where it is. A line gets to its moment in the same way, at the rates of an earlier one. Without that, a high
        death rate in a narrow window would need far shorter steps.
        """
        now = self._now(OTHERS_IN_A_STEP)
        moments, shares = (self.biology.even_lots(now.lines.species.size) for _ in range(2))
        early = self._foresee(now, now, span, moments * shares, mean_moment=1 / 4)
        during = self._foresee(now, early, span, moments, mean_moment=1 / 2)
        env, times = _path(now.env, during.mean_env, MOMENTS, 1 / 2), self.time + MOMENTS * span
        for name, change in during.for_stock(self.life.environment, env, times).items():
            self.env[name] += span * change
        self._count_dead(during, during.death_rates, span)
        self.latest_young = self._steady_young(during, env, times)
        parts = [self._lived(now.lines, during, span)]
        if self.latest_young:
            young = _scaled(joined(*self.latest_young), span)
            newborn = Scene(self.biology, young, during.mean_env, self.time + span * young.birth_lot, during.others)
            parts.append(self._lived(young, newborn, span * (1 - young.birth_lot)))
        self.lines = joined(*parts)
        self.time += span
        self.cells.append(self.lines.density.size)
        self.labels.append(self.biology.label_densities(self.lines))

    def _now(self, others):
        """Return the stock as it is, once any fish with an infinite death rate have died."""
        scene = Scene(self.biology, self.lines, self.env, self.time).surveyed(others * self.fineness)
        if not scene.sudden_deaths:
            return scene
        self._count_dead(scene, scene.sudden_deaths)
        self.lines = scene.survivors()
        return Scene(self.biology, self.lines, self.env, self.time).surveyed(others * self.fineness)

    def _foresee(self, now, guide, span, moments, mean_moment):
        """Return the stock with each line moved to its moment at the rates in `guide`."""
        young = [_scaled(each, span * mean_moment) for each in self.latest_young]
        lines = joined(self._lived(now.lines, guide, span * moments, is_forecast=True), *young)
        moments = np.concatenate([moments, *(2 * mean_moment * each.birth_lot for each in young)])
        changes = guide.for_stock(self.life.environment, guide.mean_env, self.time + span * (mean_moment - 1 / 4))
        variables = {name: self.env[name] + span * mean_moment * change for name, change in changes.items()}

        def scene_of(lines):
            scene = Scene(self.biology, lines, self.env | variables, self.time + span * moments)
            scene.surveyed(OTHERS_IN_A_STEP * self.fineness)
            scene.env = _path(now.env, scene.mean_env, moments, mean_moment)
            return scene

        scene = scene_of(lines)
        return scene_of(scene.survivors()) if scene.sudden_deaths else scene

    def _lived(self, lines, scene, span, is_forecast=False):
        """Return the lines after growth, deaths and switches at a scene's rates. Its first lines are these."""

        def own(rate):
            return rate[..., : lines.species.size] if np.ndim(rate) else rate

        life, exposed = self.life, span * own(scene.lines.density)
        switches = {pair: own(scene.ask(rate)) * self.biology.has[pair[0]] for pair, rate in life.switches.items()}
        deaths = own(sum(scene.death_rates.values()))
        # Deaths count double, since the error of a narrow, deadly window is erratic until it spans several steps.
        _require_short(span * np.maximum(2 * deaths, deaths + sum(switches.values())), exposed)
        after = lines._replace(density=lines.density - exposed * deaths, states=lines.states.copy())
        rates = (life.growth, 1, *(rate for _, rate in life.states.values()))
        gains = [span * own(scene.ask(rate)) for rate in rates]
        flows = {pair: exposed * rate for pair, rate in switches.items()}
        if is_forecast or not flows:  # a forecast must stay with the same fish, so no cell takes another's states
            _add(after.states, gains, 1)
            self.biology.switch(after, flows, with_states=False)
        else:  # fish switch at a random moment, and from then on grow at their new label's rate
            moments = self.biology.even_lots(lines.species.size)
            _add(after.states, gains, moments)
            self.biology.switch(after, flows)
            _add(after.states, gains, 1 - moments)
        return self.biology.matured(after)

    def _count_dead(self, scene, shares, span=1):
        for name, output in self.life.outputs.items():
            if isinstance(output, Dead):
                share = sum(each for cause, each in shares.items() if output.cause in (None, cause))
                self.dead[name] += span * float((scene.lines.density * share * scene.ask(output.of)).sum())

    # New fish

    def _steady_young(self, scene, env, times):
        """Return the lines that are born or arrive, with their densities per unit of time."""
        groups = self._by_label(scene.for_stock(by_name(self.life.arrivals), env, times))
        if not self.is_past:
            return self._broods(scene, self.life.fecundity, self.brood_lines) + self._strangers(
                groups, self.brood_lines
            )
        if all(event.spawn is None for event in self.life.events):
            groups += self._by_label(by_name(start_of(self.life).newborns))
        return self._strangers(groups, self.brood_lines)

    def _by_label(self, numbers):
        return [{"number": number, **self.biology.naming(label)} for label, number in numbers.items()]

    def _strangers(self, groups, count):
        """Return lines for groups of fish with no parents here. One that names no species is given to each."""
        return [
            self.biology.new_lines((place, species), count, density, self.biology.naming(species) | group)
            for place, group in enumerate(groups)
            for species in ([group["species"]] if "species" in group else self.life.species or [None])
            if (density := value_of(group["number"], self.p)) > 0
        ]

    def _broods(self, scene, fecundity, count):
        """Return lines for the young of each species and label."""
        lines, broods = scene.lines, []
        means = {label: each.mean if isinstance(each, Brood) else each for label, each in by_name(fecundity).items()}
        eggs = {label: lines.density * scene.ask(mean) for label, mean in means.items()}
        all_eggs = sum(eggs.values())
        sired = all_eggs if self.life.siring is None or not eggs else lines.density * scene.ask(self.life.siring)
        for number, species in enumerate(self.life.species or [None]):
            is_own = lines.species == number
            for label, laid in eggs.items():
                mothers, fathers = (each.sum(axis=0) * is_own for each in (laid, sired))
                if mothers.sum() > 0 and fathers.sum() > 0:
                    sexes = [
                        [each.sum(axis=0) * is_own for each in (lines.density * (young > 0), young)]
                        for young in (all_eggs, sired)
                    ]
                    parents = Parents(lines.traits, lines.breeding, mothers, fathers, sexes)
                    given = self.biology.naming(species) | self.biology.naming(label)
                    broods.append(self.biology.new_lines((label, species), count, mothers.sum(), given, parents))
        return broods

    # What happens at a stop

    def _at_stop(self):
        """Return the stock, with its states rounded so that a whole age is one."""
        living = self.lines.only(self.lines.density.any(axis=0))
        self.lines = self.biology.matured(living._replace(states=living.states.round(DIGITS)))
        return self._now(OTHERS_AT_A_STOP)

    def hold(self, event):
        """Let an event happen. All its functions see the stock as it was before."""
        before = self._at_stop()
        if not self.is_past:
            young = self._broods(before, event.spawn, self.pulse_lines)
        else:
            settled = {} if event.spawn is None else by_name(start_of(self.life).newborns)
            young = self._strangers(self._by_label(settled), self.pulse_lines)
        variables = {name: value for name, value in event.set.items() if name in self.life.environment}
        self.env |= before.for_stock(variables, before.env, self.time)
        added = self._strangers(as_list(event.add), self.pulse_lines)
        self.lines = joined(self._after(event, before), *young, *added)

    def _after(self, event, before):
        """Return the lines that were there before an event, as it leaves them."""
        deaths = {cause: before.ask(chance) for cause, chance in by_name(event.die, NATURAL).items()}
        self._count_dead(before, deaths)
        survivors = before.lines.density * (1 - sum(deaths.values()))
        after = before.lines._replace(density=survivors.copy(), states=before.lines.states.copy())
        for state, name in zip(after.states, self.biology.states, strict=False):
            if isinstance(law := event.set.get(name), Normal):
                state[:] = before.ask(law.mean)
                state += before.ask(law.sd) * self.biology.deviates_for(
                    (state * survivors).sum(axis=0) / (survivors.sum(axis=0) + 1e-300)
                )
            elif name in event.set:
                state[:] = before.ask(event.set[name])
        has = self.biology.has
        self.biology.switch(after, {pair: survivors * has[pair[0]] * before.ask(f) for pair, f in event.switch.items()})
        return self.biology.matured(after)

    def change_noise(self, name, value):
        self.env[name] = float(value)

    def forget_dead(self):
        self.dead.clear()

    def begin(self):
        """Reach time 0, where a settled past ends and the `AtStart` parameters become known."""
        self.is_past = False
        self.biology.p = parameters_of(self.life, self._at_stop().env)

    def record(self):
        life, scene = self.life, self._at_stop()
        density = scene.lines.density
        biomass = (density * scene.fish.size).sum() if life.weight is None else scene.total(life.weight)
        row = {"time": self.time, "number": density.sum(), "biomass": biomass, **scene.env}
        for name, values in zip(self.biology.traits, scene.lines.traits if life.trait else scene.lines.breeding):  # noqa: B905
            row[f"{name}_mean"] = mean = _mean(values, density)
            row[f"{name}_sd"] = np.sqrt(_mean((values - mean) ** 2, density))
        row |= {f"number_{species}": (density * getattr(scene.fish, species)).sum() for species in life.species}
        self.table.append(row | {name: self._output(name, output, scene) for name, output in life.outputs.items()})

    def _output(self, name, output, scene):
        if isinstance(output, Dead):
            return self.dead.pop(name, 0.0)
        if isinstance(output, Mean):
            among = getattr(scene.fish, output.among) if output.among else 1
            return _mean(scene.ask(output.of), scene.lines.density * among)
        return scene.total(output)


def _path(first, mean, moments, mean_moment):
    """Return the environment at shares of a step: on a straight line, but one that keeps the sign of its mean."""
    path = dict(mean)
    for name, value in mean.items():
        steepest = abs(value) / (1 - mean_moment)
        if slope := min(max((value - first[name]) / mean_moment, -steepest), steepest):
            path[name] = value + slope * (moments - mean_moment)
    return path


def _require_short(chances, exposed):
    """A few fish in the tail of a trait may leave their cell faster than a step can follow, but no more."""
    if np.max(chances, initial=0) > 1 and np.any((exposed * (chances > 1)).sum(axis=1) > 1e-4 * exposed.sum(axis=1)):
        raise StepTooLongError


def _add(states, gains, share):
    for state, gain in zip(states[:STAGE], gains, strict=True):
        state += share * gain


def _scaled(lines, factor):
    return lines._replace(density=factor * lines.density)


def _mean(values, density):
    """It is NaN if there are no fish."""
    return (values * density).sum() / density.sum()


def _power_of_two(count):
    """Sobol's sequence is most even in blocks of such a length."""
    return 2 ** max(round(math.log2(count)), 0)
