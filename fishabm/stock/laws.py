"""The laws of a life history's broods, and its exact founders, as numbers."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fishabm.compiler.biology import BroodLaw
from fishabm.compiler.plain import PlainModel, plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.scenario import LEAST_DISPERSION
from fishabm.support.errors import InputError
from fishabm.support.jit import Matrix, Vector

MOST_YOUNG = 1e15


class Laws(NamedTuple):
    """Infinity stands for no luck, and for no limit."""

    dispersions: Vector  # by task
    most_young: Matrix  # by [task, brood]

    @property
    def are_poisson(self) -> bool:
        return bool(np.isinf(self.dispersions).all() and np.isinf(self.most_young).all())


@lru_cache(maxsize=16)
def laws_of(scenario: LifeScenario) -> Laws:
    """Raise an `InputError` for a law that cannot be."""
    plain = plain_model(scenario)
    biology = plain.biology
    dispersions = np.full(len(biology.tasks), math.inf)
    most_young = np.full((len(biology.tasks), len(range(*biology.layout.broods))), math.inf)
    for task in {law.task for law in biology.laws}:
        own = [law for law in biology.laws if law.task == task]
        dispersions[task] = _shared_dispersion(plain, own, scenario._dispersion)
        for law in own:
            most_young[task, law.brood] = _most_young(plain, law)
    return Laws(dispersions, most_young)


def _shared_dispersion(plain: PlainModel, laws: list[BroodLaw], key: float) -> float:
    """A mother's luck is shared by all her kinds of young."""
    if not any(law.dispersion for law in laws):
        return math.inf if all(law.at_most for law in laws) else key
    values = [plain.value(law.dispersion, "death") if law.dispersion else None for law in laws]
    for law, value in zip(laws, values, strict=True):
        if value != values[0]:
            raise InputError(
                f"{laws[0].mean.role} and {law.mean.role} share their mother's luck: give both the same dispersion"
            )
        if law.dispersion and value is not None and value < LEAST_DISPERSION:
            raise InputError(f"{law.dispersion.role} must be at least {LEAST_DISPERSION:g}, not {value:g}")
    return values[0] or math.inf


def _most_young(plain: PlainModel, law: BroodLaw) -> float:
    if law.at_most is None:
        return math.inf
    most = plain.value(law.at_most)
    if not 1 <= most <= MOST_YOUNG or most % 1:
        raise InputError(f"{law.at_most.role} must be a whole number from 1 to {MOST_YOUNG:g}, not {most:g}")
    return most


def too_many_young(plain: PlainModel, task: int, brood: int, mean: float, time: float) -> InputError:
    """Return the error for a mean brood above its `at_most`."""
    law = next(law for law in plain.biology.laws if (law.task, law.brood) == (task, brood))
    return InputError(
        f"{law.mean.role} has the mean {mean:.6g} at time {time:.4g}, more than its at_most of "
        f"{_most_young(plain, law):g}: raise at_most, or cap the mean with min()"
    )


def exact_counts(densities: Vector, system_size: float) -> Vector:
    """Round the founders' total to the nearest, and deal it among their groups by largest remainders."""
    if not densities.any():
        return densities.copy()
    total = np.floor(system_size * densities.sum() + 0.5 + 1e-9)
    quotas = total * densities / densities.sum()
    counts = np.floor(quotas + 1e-9)
    left = int(np.clip(total - counts.sum(), 0, counts.size))
    counts[np.argsort((counts - quotas).round(9), kind="stable")[:left]] += 1
    return counts * (densities > 0)
