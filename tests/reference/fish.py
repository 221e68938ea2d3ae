"""Weighted sample fish.

A *line* is a sample of the fish that were born at one moment with the same traits. A *kind* is a choice of one label
from each group. Each line has a *cell* for each kind, with a density and states of its own. Deaths and switches only
move density, so a rare label is followed as closely as a common one, however rare it gets.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from fishabm.description.names import stage_end, stage_names, trait_names
from fishabm.description.parts import Normal
from tests.reference.calls import Named, of_newborns
from tests.reference.heredity import DRAWS, Heredity, rough_order

GOLDEN = (math.sqrt(5) - 1) / 2
STAGE = -1  # the stage's number is kept as the last of the states


class Lines(NamedTuple):
    """The last axis of each array is the line."""

    density: np.ndarray  # by [kind, line]
    states: np.ndarray  # by [state, kind, line]
    species: np.ndarray  # its number
    traits: np.ndarray  # by [trait, line]
    breeding: np.ndarray
    stage_lots: np.ndarray  # by [stage, line]: a uniform draw that picks the next stage
    birth_lot: np.ndarray  # a uniform draw that places a steady birth within its step

    def only(self, wanted):
        return Lines(*(each[..., wanted] for each in self))


def joined(*parts):
    return Lines(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


class Biology:
    """What a model says of single fish: their names, and how they start, mature and change labels."""

    def __init__(self, life, p, seed):
        self.life, self.p = life, p
        self.rng = np.random.default_rng(seed)
        self.heredity = Heredity(life, p)
        self.states = ["size", "age", *life.states]
        self.stages = stage_names(life)
        self.traits = trait_names(life)
        self.kinds = list(product(*life.groups.values()))
        labels = (label for group in life.groups.values() for label in group)
        self.has = {label: np.array([[int(label in kind)] for kind in self.kinds]) for label in labels}
        self._sequences, self._lot = {}, self.rng.random()

    def view(self, lines):
        """Return the `fish` that a model's functions read, with arrays for its values."""

        def find(name):
            if name in self.states:
                return lines.states[self.states.index(name)]
            if name in self.traits:
                return lines.traits[self.traits.index(name)]
            if name in self.stages:
                return (lines.states[STAGE] == self.stages.index(name)).astype(int)
            if name in self.life.species:
                return (lines.species == self.life.species.index(name)).astype(int)
            return self.has[name]

        return Named(find)

    def naming(self, label):
        """Return the entry by which a group of fish would name a species or label. None gives no entry."""
        groups = {"species": self.life.species, **self.life.groups}
        return {group: label for group, labels in groups.items() if label in labels}

    def label_densities(self, lines):
        kinds = lines.density.sum(axis=1)
        species = [lines.density.sum(axis=0) @ (lines.species == each) for each in range(len(self.life.species))]
        return [kinds.sum(), *(kinds @ has[:, 0] for has in self.has.values()), *species]

    def nobody(self):
        return self.new_lines("nobody", 16, 0, {}).only(slice(0))

    def even_lots(self, count):
        """Return uniform draws that are evenly spread over any run of neighbouring lines.

        Multiples of a number are that even if its continued fraction has small terms. Each call takes a new number,
        or else the same lines would always be early together.
        """
        stride = 0
        for term in self.rng.integers(1, 4, 20).tolist():
            stride = 1 / (term + stride)
        lots = self.rng.random() + stride * np.arange(count)
        return lots - np.floor(lots)

    def next_lot(self):
        """Return a uniform draw. Those of successive calls are evenly spread."""
        self._lot = (self._lot + GOLDEN) % 1
        return self._lot

    def new_lines(self, source, count, density, given, parents=None):
        """Return `count` lines that share a density. `given` has any states and labels that are not as at birth.

        Each `source` of fish takes its draws from a scrambled Sobol sequence of its own, so that its broods together
        cover the moments of birth, the traits and the stages' chances evenly.
        """
        genetic = DRAWS * len(self.traits)
        firsts = self._first_states(given)
        drawn = sum(isinstance(first, Normal) for first in firsts)
        lots = self._sobol((source, count, drawn), 1 + genetic + len(self.life.stages) + drawn)
        lots, state_lots = np.split(lots, [len(lots) - drawn])
        species = self.life.species.index(given["species"]) if "species" in given else 0
        weights, traits, breeding = self.heredity.draw(lots[1 : 1 + genetic], parents)
        lines = Lines(
            np.full((len(self.kinds), count), density / count * weights),
            np.zeros((len(self.states) + 1, len(self.kinds), count)),
            np.full(count, species),
            traits,
            breeding,
            stage_lots=lots[1 + genetic :],
            birth_lot=lots[0],
        )
        self._start(lines, given, iter(ndtri(state_lots)))
        return self.matured(lines)

    def _sobol(self, key, dimensions):
        if key not in self._sequences:
            self._sequences[key] = qmc.Sobol(dimensions, seed=self.rng)
        return self._sequences[key].random(key[1]).T + 2.0**-31  # never quite 0

    def _first_states(self, given):
        at_birth = (self.life.birth_size, 0, *(first for first, _ in self.life.states.values()))
        return [given.get(name, first) for name, first in zip(self.states, at_birth, strict=True)]

    def _start(self, lines, given, deviates):
        """Share the density among the kinds, and set the first states."""
        life, fish, shape = self.life, self.view(lines), lines.density.shape
        lines.states[STAGE] = self.stages.index(given["stage"]) if "stage" in given else 0
        for group, chances in life.groups.items():
            chances = {given[group]: 1} if group in given else chances
            lines.density[:] *= sum(self.has[x] * of_newborns(f, shape, fish, self.p) for x, f in chances.items())
        for state, first in zip(lines.states, self._first_states(given), strict=False):
            state[:] = of_newborns(first.mean if isinstance(first, Normal) else first, shape, fish, self.p)
            if isinstance(first, Normal):
                state += of_newborns(first.sd, shape, fish, self.p) * next(deviates)

    def deviates_for(self, values):
        """Return a normal deviate for each line. They are evenly spread over any range of the lines' values."""
        deviates = np.empty(values.size)
        deviates[np.argsort(values)] = ndtri(np.clip(self.even_lots(values.size), 1e-9, 1 - 1e-9))
        return deviates

    def matured(self, lines):
        """Move each cell on through the stages that it has outgrown. This changes `lines`."""
        while any([self._end_stage(lines, number) for number in range(len(self.life.stages))]):  # noqa: C419
            pass
        return lines

    def _end_stage(self, lines, number):
        """Return whether any cell has left it."""
        end, fish, shape = stage_end(self.life, self.stages[number]), self.view(lines), lines.density.shape
        threshold = of_newborns(end.threshold, shape, fish, self.p)
        leaves = (lines.states[STAGE] == number) & (getattr(fish, end.state) >= threshold)
        if not leaves.any():
            return False
        chances = [of_newborns(chance, shape, fish, self.p) for chance in end.chances.values()]
        lot = lines.stage_lots[number]
        for following, chance in zip(end.chances, chances, strict=True):
            lines.states[STAGE][leaves & (lot >= 0)] = self.stages.index(following)
            lot = lot - chance
        return True

    def switch(self, lines, flows, with_states=True):
        """Move densities between the cells of each line, by {(from, to): density}. This changes `lines`.

        A cell has one set of states. It takes those of the incomers with a chance equal to their share of its fish,
        which has no bias. If no state depends on the labels, both sets are the same and there is no noise either.
        """
        before = lines.states.copy() if flows and with_states else None
        for flow in flows.values():
            lines.density[:] -= flow
        for (old, new), flow in flows.items():
            for source, target in zip(np.flatnonzero(self.has[old]), np.flatnonzero(self.has[new]), strict=True):
                lines.density[target] += flow[source]
                if with_states:
                    self._take_states(lines.states[:, target], before[:, source], flow[source], lines.density[target])
        np.maximum(lines.density, 0, out=lines.density)

    def _take_states(self, states, incomers, flow, density):
        """Pick cells by systematic sampling, in order of the change that each would make. That evens out the noise."""
        changes = incomers - states
        if changes.any():
            order = rough_order(changes.sum(axis=0) * density)
            chances = np.cumsum((flow / np.maximum(density, flow + 1e-300))[order])
            taken = order[np.searchsorted(chances, np.arange(self.rng.random(), np.nan_to_num(chances[-1])))]
            states[:, taken] = incomers[:, taken]
