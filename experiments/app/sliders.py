"""The sliders that each model has, in plain words."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from experiments.app.settings import Settings
from fishabm.description.scenario import DISPERSION
from fishabm.support.words import rounded

STOPS_PER_VALUE = 10  # of a life history's parameter, between 0 and its own value
DISPERSIONS = (0.01, 0.03, 0.1, 0.3, 1.0, 10.0, math.inf)
_NO_SLIDER = ("duration", "output_interval", "settle_time")


class Slider(NamedTuple):
    key: str
    label: str
    symbol: str
    stops: tuple[float, ...]  # the values that it can take


class _Range(NamedTuple):
    """The slider of one scenario key, which has a stop at each multiple of `step` from `low` to `high`."""

    key: str
    label: str
    high: float
    step: float
    low: float = 0


_HABITAT_SHIFT = (
    _Range("reserve_fraction", "Reserve", high=1, step=0.05),
    _Range("fishing_mortality", "Fishing", high=3, step=0.1),
    _Range("trait_spread", "Trait's spread", high=0.5, step=0.05),
    _Range("heritability", "Heritability", high=1, step=0.1),
)
_CLASSIC = (
    _Range("birth_rate", "Births per fish", high=1, step=0.05),
    _Range("max_birth_rate", "Births, uncrowded", high=3, step=0.1),
    _Range("growth_rate", "Growth, uncrowded", low=0.1, high=3, step=0.1),  # r = 0 is no logistic
    _Range("fishing_mortality", "Fishing", high=1, step=0.05),
)


def sliders(start: Settings, with_broods: bool = True) -> list[Slider]:
    """Return the sliders of the system size, of the broods if they can be made unequal, and of the scenario's keys."""
    size = Slider("system_size", "System size", "Ω", start.sizes)
    own = list(_of_parameters(start) if start.is_life_history else _of_ranges(start))
    broods = list(_of_broods(start)) if with_broods else []
    return [size, *broods, *(slider for slider in own if not (broods and slider.key == DISPERSION))]


def _of_broods(start: Settings) -> Iterator[Slider]:
    scenario = start.scenario
    if scenario._may_vary_broods or scenario._dispersion < math.inf:
        yield Slider(DISPERSION, "Broods", "k", tuple(sorted({*DISPERSIONS, scenario._dispersion})))


def _of_ranges(start: Settings) -> Iterator[Slider]:
    fields = type(start.scenario).model_fields
    for key, label, high, step, low in _HABITAT_SHIFT if start.has_habitats else _CLASSIC:
        if key in fields:
            stops = {round(index * step, 2) for index in range(round(low / step), round(high / step) + 1)}
            stops.add(getattr(start.scenario, key))  # so that no slider rounds the scenario's own value
            symbol = fields[key].title.replace("alpha", "α")
            yield Slider(key, label, symbol, tuple(sorted(stops)))


def _of_parameters(start: Settings) -> Iterator[Slider]:
    """Each parameter goes from 0 to three times its value, or to 1 if that is 0."""
    scenario = start.scenario
    for key, value in scenario:
        if isinstance(value, float) and math.isfinite(value) and key not in (*_NO_SLIDER, *scenario._unread):
            step = value / STOPS_PER_VALUE or 1 / (2 * STOPS_PER_VALUE)
            count = 3 * STOPS_PER_VALUE if value else 2 * STOPS_PER_VALUE
            others = {rounded(index * step, 3) for index in range(count + 1) if index * step != value}
            yield Slider(key, key, "", tuple(sorted({value, *others})))
