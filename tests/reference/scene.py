"""What a model's functions say of some lines at one instant."""

import math
from functools import cached_property

import numpy as np

from fishabm.description.names import NATURAL, by_name
from tests.reference.calls import Named, call
from tests.reference.heredity import rough_order


class Scene:
    """Lines in their surroundings. `time` and each value in `env` is one number, or one for each line.

    `others` has, for each encounter, pairs of a density and a fish that stand for the whole stock. Within a step,
    where `env` is replaced by one for each line, `mean_env` keeps the single numbers.
    """

    def __init__(self, biology, lines, env, time, others=()):
        self.biology, self.lines, self.env, self.time = biology, lines, dict(env), time
        self.mean_env = self.env
        self.fish = biology.view(lines)
        self.others = dict(others)
        for name in self.others:
            self._meet(name)

    def ask(self, function, *other):
        arguments = (self.fish, *other, Named(self.env.__getitem__), self.biology.p, self.time)
        return call(function, self.lines.density.shape, *arguments)

    def total(self, function):
        return float((self.lines.density * self.ask(function)).sum())

    def surveyed(self, others):
        """Add the sums, and the encounters with so many other fish."""
        for name, function in self.biology.life.sums.items():
            self.env[name] = self.total(function)
        for name in self.biology.life.encounters:
            self.others[name] = self._sample(others)
            self._meet(name)
        return self

    def _sample(self, count):
        """Return pairs of a density and a fish, evenly spread over the stock in order of size."""
        density = self.lines.density
        if not density.size:
            return []
        order = rough_order(self.fish.size)
        below = np.cumsum(density.ravel()[order])
        chosen = order[np.searchsorted(below, below[-1] * (np.arange(count) + self.biology.next_lot()) / count)]
        values = Named(lambda name: np.broadcast_to(getattr(self.fish, name), density.shape).flat[chosen])
        return [(below[-1] / count, Named(lambda name, i=i: getattr(values, name)[i])) for i in range(count)]

    def _meet(self, name):
        function = self.biology.life.encounters[name]
        setattr(self.fish, name, sum(density * self.ask(function, other) for density, other in self.others[name]))

    def for_stock(self, functions, env, time):
        """Ask functions of `(eaten, env, p, t)`, and return each one's mean over the times given."""
        arguments = (self._eaten, Named(env.__getitem__), self.biology.p, time)
        return {name: float(np.mean(call(each, np.shape(time), *arguments))) for name, each in functions.items()}

    @cached_property
    def _eaten(self):
        intakes = {name: self.total(rate) for name, rate in self.biology.life.intake.items()}
        return Named(intakes.__getitem__)

    @cached_property
    def _mortality(self):
        return {cause: self.ask(rate) for cause, rate in by_name(self.biology.life.mortality, NATURAL).items()}

    @cached_property
    def sudden_deaths(self):
        """By cause, the cells whose death rate is infinite. Each has only the first such cause."""
        fatal, spared = {}, True
        for cause, rate in self._mortality.items():
            if np.any(rate == math.inf):
                fatal[cause], spared = spared & (rate == math.inf), spared & (rate != math.inf)
        return fatal

    @property
    def death_rates(self):
        """By cause, without sudden deaths."""
        sudden = {cause: np.nan_to_num(self._mortality[cause], nan=math.nan, posinf=0) for cause in self.sudden_deaths}
        return self._mortality | sudden

    def survivors(self):
        """Return the lines without the fish that die at once."""
        return self.lines._replace(density=self.lines.density * (1 - sum(self.sudden_deaths.values())))
