"""The picture of the fish themselves, for each kind of model."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from experiments.app.run import FIRST_ROWS, Run, labels_of
from experiments.app.series import TRAIT
from experiments.app.svg import GREY, Axes, Room, Span, element, figure, rectangle, text, width_of
from experiments.report.style import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION

USUAL_DOTS = 1500  # in a habitat; a pulse of young has several times as many
TOO_MANY = "There are too many fish to draw."
WATER = "#eef6fb"

KIND_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, "#444")

LAYERS = 8  # in which the young are drawn
LARGEST = 2.0  # larger fish are drawn at this size
# Their number is odd, so that fish of one trait have one colour.
TRAIT_COLOURS = [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.92, 13))]
NAMES = {"nursery": "Nursery", "harvested": "Fished area", "reserve": "Reserve"}
DRY = "#f4f4f4"


def room_for_fish(run: Run, view: Room) -> Room:
    """Return the top of the view. Under a faster engine there are no single fish, and only the headings are left."""
    if run.settings.has_habitats:
        return Room(view.width, 0.42 * view.height if run.model else 48)
    return Room(view.width, 0.3 * view.height if run.model else 22)


def fish_figure(run: Run, room: Room) -> str:
    """Return its SVG."""
    if run.settings.has_habitats:
        parts = _habitats(run, room) if run.model else _headings_only(run, room)
    elif run.model:
        parts = _crowd(run, room) if run.settings.is_life_history else _pond(run, room)
    else:
        parts = iter([_title(4, 14, TOO_MANY)])
    return figure(room, "The fish", parts)


def _pond(run: Run, room: Room) -> Iterator[str]:
    """The fish of a classic model have no size and no place, so each is given a spot."""
    axes = Axes(12, 30, room.width - 30, room.height - 44, Span(0, 1))
    every = _one_in(run)
    yield _title(4, 14, f"{run.count('number'):,} fish, all alike", every)
    yield rectangle(axes.left - 8, axes.top - 8, axes.width + 16, axes.height + 16, WATER)
    ids = np.array([fish.fish_id for fish in _drawn(run, run.lives.living, every)], float)
    diameter = min(14, 200 / math.sqrt(run.settings.usual_number / every))
    yield axes.dots(_scattered(ids), _depth(ids), BLUE, diameter, data_fish="pond")
    if (followed := run.lives.followed) in run.lives.living:
        yield _ring(axes, _scattered(followed.fish_id), _depth(followed.fish_id))


def _title(x: float, y: float, words: str, every: int = 1) -> str:
    return text(x, y, f"{words} (1 in {every} drawn)" if every > 1 else words, font_weight="bold")


def _drawn(run: Run, stock: Iterable[Any], every: int) -> list[Any]:
    """One fish in `every`, and the one that is followed."""
    followed = run.lives.followed
    return [fish for fish in stock if fish.fish_id % every == 0 or fish is followed]


def _one_in(run: Run) -> int:
    """Of how many fish one is drawn. It is the same all through a run, so that a crowd looks like one."""
    return math.ceil(run.settings.usual_number / USUAL_DOTS)


def _depth(ids: Any) -> Any:
    """A place that a fish keeps all its life. It means nothing, and spends none of the run's random numbers."""
    return 0.05 + 0.9 * _scattered(ids + 0.5)


def _scattered(ids: Any) -> Any:
    """Scattered evenly from 0 to 1."""
    return np.sin(ids + 1) * 1e6 % 1


def _ring(axes: Axes, x: float, y: float) -> str:
    return element("circle", cx=axes.x(x), cy=axes.y(y), r=9, fill="none", stroke=VERMILION, stroke_width=3)


def _crowd(run: Run, room: Room) -> Iterator[str]:
    """The fish of a life history: by size or age, coloured by stage, species and labels."""
    every = _one_in(run)
    living = list(run.model.agents)
    shown = _drawn(run, living, every)
    state = _telling_state(run, shown)
    axes = Axes(12, 30, room.width - 30, room.height - 52, _span(shown, state))
    yield _title(4, 14, f"{run.fish:,} {run.settings.scenario._story.animals}", every)
    yield rectangle(axes.left - 8, axes.top - 8, axes.width + 16, axes.height + 8, WATER)
    if state:
        yield axes.x_axis(run.settings.scenario._story.label(state))
    counts = Counter(map(labels_of, living))
    by_labels = defaultdict(list)
    for fish in shown:
        by_labels[labels_of(fish)].append(fish)
    left = 240.0
    for labels, colour in zip(_kinds(run), cycle(KIND_COLOURS), strict=False):
        these = by_labels[labels]
        ids = np.array([fish.fish_id for fish in these], float)
        places = np.array([_place(fish, state) for fish in these])
        yield axes.dots(places, _depth(ids), colour, 7 if len(shown) < 400 else 4, data_fish=labels)
        if labels and counts[labels]:
            key = f"● {labels}: {counts[labels]:,}"
            yield text(left, 14, key, fill=colour)
            left += width_of(key)
    if (followed := run.lives.followed) in run.lives.living:
        yield _ring(axes, _place(followed, state), _depth(followed.fish_id))


def _kinds(run: Run) -> list[str]:
    """Every combination of labels, so that each keeps its colour."""
    groups = [group.labels for group in run.settings.scenario._biology.groups if group.labels]
    return [", ".join(labels) for labels in product(*groups)]


def _telling_state(run: Run, shown: list[Any]) -> str | None:
    """The first state in which the fish differ: as a rule their size, or else their age."""
    states = run.settings.scenario._biology.states
    return next((state for state in states if len({fish.state[state] for fish in shown}) > 1), None)


def _place(fish: Any, state: str | None) -> float:
    return fish.state[state] if state else float(_scattered(fish.fish_id))


def _span(shown: list[Any], state: str | None) -> Span:
    """It ends on round numbers, and so changes seldom."""
    if state is None:
        return Span(0, 1)
    places = [_place(fish, state) for fish in shown]
    ends = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(min(0, *places), max(places))
    return Span(ends[0], ends[-1])


def _places(room: Room) -> tuple[Axes, Axes, Axes]:
    """Return the axes of the nursery, the fished area and the reserve."""
    nursery = Axes(4, 22, 0.48 * room.width, room.height - 44, Span(0, 1))
    left = nursery.right + 20
    harvested = Axes(left, 22, room.width - left - 14, (nursery.height - 24) / 2, Span(0, LARGEST))
    return nursery, harvested, harvested._replace(top=harvested.bottom + 24)


def _habitats(run: Run, room: Room) -> Iterator[str]:
    """The fish of the habitat-shift model: by habitat and size, coloured by trait, over each habitat's food."""
    traits = _trait_range(run)
    nursery, harvested, reserve = _places(room)
    nursery = nursery._replace(xs=Span(0, 1.1 * traits.high))
    for name, axes in zip(NAMES, (nursery, harvested, reserve), strict=True):
        habitat = getattr(run.model, name)
        every = _one_in(run) if name == "nursery" else 1
        yield rectangle(axes.left, axes.top, axes.width, axes.height, WATER if habitat.area else DRY)
        yield from _heading(run, name, axes, every)
        yield from _fish_dots(run, habitat, axes, traits, every)
        if habitat.area and name != "nursery":
            yield axes.mark(1, "adult")
    if not run.extinct:
        yield nursery.mark(run.past(TRAIT)[-1], "mean trait")
    yield nursery.x_axis("Body size") + reserve.x_axis(f"Body size, to {LARGEST:g} or more")
    if run.settings.scenario.trait_spread:
        yield from _colour_key(traits, nursery)


def _headings_only(run: Run, room: Room) -> Iterator[str]:
    nursery, harvested, reserve = _places(room)
    for name, axes in zip(NAMES, (nursery, harvested, reserve._replace(top=44)), strict=True):
        yield from _heading(run, name, axes, 1)
    yield text(nursery.left, 37, TOO_MANY, fill=GREY)


def _heading(run: Run, name: str, axes: Axes, every: int) -> Iterator[str]:
    protected = run.actual.scenario.reserve_fraction if run.has_reserve else 0
    if (name == "reserve" and protected == 0) or (name == "harvested" and protected == 1):
        yield _title(axes.left, axes.top - 7, f"{NAMES[name]}: none")
        return
    adults = "" if name == "nursery" else f", {run.count(f'adults_{name}'):,} adult"
    yield _title(axes.left, axes.top - 7, f"{NAMES[name]}: {run.count(f'number_{name}'):,} fish{adults}", every)
    yield from _food_gauge(run, name, axes)


def _food_gauge(run: Run, name: str, axes: Axes) -> Iterator[str]:
    """A gauge that is full when no fish eats."""
    scenario = run.settings.scenario
    food = run.past(f"food_{name}")[-1]
    uneaten = getattr(scenario, f"productivity_{name}", 1) / scenario.food_turnover
    width = max(axes.width / 2 - 170, 24)
    left = axes.right - width
    top = axes.top - 17
    yield text(left - 6, top + 10, f"food {food:.3f}", "end")
    yield rectangle(left, top, width, 11, "#e2e2e2")
    yield rectangle(left, top, width * min(food / uneaten, 1) if uneaten else 0, 11, GREEN)


def _fish_dots(run: Run, habitat: Any, axes: Axes, traits: Span, every: int) -> Iterator[str]:
    """One habitat's fish, placed by size and coloured by trait."""
    shown = _drawn(run, habitat.fish, every)
    ids = np.array([fish.fish_id for fish in shown], float)
    xs = np.array([fish.size for fish in shown]).clip(*axes.xs)
    ys = _depth(ids)
    shares = (np.array([fish.shift_size for fish in shown]) - traits.low) / (traits.high - traits.low)
    shades = (shares * len(TRAIT_COLOURS)).astype(int).clip(0, len(TRAIT_COLOURS) - 1)
    # Young fish are drawn in several layers, or in a crowd the last colour would hide the others. Adults come last.
    layers = np.where([fish.adult for fish in shown], LAYERS, ids // every % LAYERS)
    young_diameter = 3.4 if habitat.name == "nursery" else 5
    for layer, shade in sorted(set(zip(layers.tolist(), shades.tolist(), strict=True))):
        these = (layers == layer) & (shades == shade)
        diameter = 11 if layer == LAYERS else young_diameter
        yield axes.dots(xs[these], ys[these], TRAIT_COLOURS[shade], diameter, data_fish=habitat.name)
    if (followed := run.lives.followed) in habitat.fish:
        yield _ring(axes, min(followed.size, axes.xs.high), _depth(followed.fish_id))


def _trait_range(run: Run) -> Span:
    """Where the trait has been and is going. It changes seldom, so that a change of colour is evolution."""
    scenario = run.settings.scenario
    seen = FIRST_ROWS * (run.row // FIRST_ROWS + 1)
    means: NDArray = np.concatenate((run.limit(seen, TRAIT), run.past(TRAIT), [scenario.shift_size]))
    reach = max(0.6 * scenario.trait_spread, 1e-3)
    return Span(np.nanmin(means) * (1 - reach), np.nanmax(means) * (1 + reach))


def _colour_key(traits: Span, nursery: Axes) -> Iterator[str]:
    """In the nursery's lower right corner, which is beyond the size of nearly all its fish."""
    top = nursery.bottom - 14
    right = nursery.right - 34
    left = right - 6 * len(TRAIT_COLOURS)
    yield rectangle(left - 66, top - 4, nursery.right - left + 66, 18, "white", opacity=0.8)
    yield text(left - 4, top + 10, f"trait {traits.low:.2f}", "end")
    yield from (rectangle(left + 6 * index, top, 6, 10, colour) for index, colour in enumerate(TRAIT_COLOURS))
    yield text(right + 4, top + 10, f"{traits.high:.2f}")
