"""The page's charts: each series of the run over its limit, and the trait of newborns beside that of adults."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.app.run import Run
from experiments.app.selection import Selection, Traits
from experiments.app.series import Series
from experiments.app.settings import Settings
from experiments.app.svg import GREY, Axes, Room, Span, figure, number_text, rectangle, text, width_of
from experiments.report.style import BLUE, SKY, VERMILION

WINDOW = 320  # rows in view: eight fast cycles
GENERATIONS = 60  # likewise, for a map
MOST_POINTS = 1000
MOST_CHARTS = 4
EARLIER = "#aaa"


class View(NamedTuple):
    """What the charts show of a run."""

    series: Sequence[Series]
    looks_ahead: bool = True  # the limit is drawn beyond now, which would tell a lesson's answer
    earlier: Run | None = None  # before the model was last changed. Its limit is drawn too, for comparison


def charts(run: Run, view: View, room: Room) -> list[str]:
    """Return the SVG of each chart. They fill the room, two in a row."""
    has_selection = run.settings.has_habitats and run.settings.scenario.trait_spread > 0
    count = len(view.series) + has_selection
    each = Room(room.width / min(count, 2), room.height / math.ceil(count / 2))
    drawn = [_chart(run, series, view, each) for series in view.series]
    return [*drawn, _selection(run, each)] if has_selection else drawn


def rows_in_view(run: Run) -> range:
    """The window moves along with the run, and shows a little of where the limit goes next."""
    window = GENERATIONS if getattr(run.settings.scenario, "_is_map", False) else WINDOW
    end = min(max(run.row + window // 5, window) + 1, run.times.size)
    return range(max(end - window - 1, 0), end)


def _chart(run: Run, series: Series, view: View, room: Room) -> str:
    """The fish's line and the limit's. A trait is shown from time 0, since evolution is slow."""
    rows = rows_in_view(run) if series.is_amount else range(rows_in_view(run).stop)
    times = run.times[rows.start : rows.stop]
    scale = series.scale(run.settings)

    def limit_in(shown: Run) -> NDArray:
        return scale * series.rate_in(shown.settings) * shown.limit(rows.stop, *series.columns)

    def line(values: NDArray, name: str, colour: str, **style: float) -> str:
        xs, ys = thinned(times, values[rows.start :])
        return axes.line(xs, ys, colour, data_series=name, **style)

    fish = scale * series.rate_in(run.settings) * run.past(*series.columns)
    limit = limit_in(run)
    earlier = np.empty(0)
    if view.earlier:
        earlier = limit_in(view.earlier) if view.looks_ahead else limit_in(view.earlier)[: view.earlier.row + 1]
    seen = limit if view.looks_ahead else limit[: fish.size]
    # An axis that need not start at 0 would tell which way the limit goes.
    values = np.concatenate((fish, limit if series.is_amount else seen, earlier))
    axes = axes_of(Span(times[0], times[-1]), span_of(series, values, scale), room)
    parts = [
        heading(series.title),
        axes.y_axis(),
        axes.x_axis(time_label(run.settings)),
        line(earlier, "earlier", EARLIER, stroke_width=1.2),
        line(fish, "fish", BLUE, stroke_width=2.5, opacity=0.8),
        line(seen, "limit", "black", stroke_width=1.1),
    ]
    if run.settings.has_habitats and times[0] <= (created := run.actual.scenario.reserve_time) <= times[-1]:
        parts.append(axes.mark(created, "reserve"))
    return figure(room, series.title, parts)


def time_label(settings: Settings) -> str:
    return settings.scenario._story.label("time")


def span_of(series: Series, values: NDArray, scale: float) -> Span:
    """Return the span of the upright axis, for values that are densities times `scale`."""
    known = values[np.isfinite(values)]
    if not known.size:
        return Span(0, 1)
    low = known.min()
    high = known.max()
    if series.is_amount and low >= 0:
        top = scale * series.top
        return Span(0, (top if high <= top else 1.2 * high) or 1)
    margin = 0.08 * (high - low) + 0.01 * abs(high) or 1
    return Span(low - margin, high + margin)


def thinned(times: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """The least and the greatest of each stretch: taking every nth point would invent a slow cycle."""
    stretch = 2 * values.size // MOST_POINTS
    if stretch <= 2:
        return times[: values.size], values
    starts = np.arange(0, values.size - stretch, stretch)
    whole = values[: starts.size * stretch].reshape(-1, stretch)
    rest = np.arange(whole.size, values.size)
    kept = np.unique(np.concatenate((starts + whole.argmin(axis=1), starts + whole.argmax(axis=1), rest)))
    return times[kept], values[kept]


def _selection(run: Run, room: Room) -> str:
    title = "Selection on the trait"
    if run.selection is None:
        reason = "This needs single fish. Lower the system size to see it."
    elif run.selection.comparison().adults.count == 0:
        reason = "No brood has grown up yet." if run.row < WINDOW else "No recent brood has grown up."
    else:
        return figure(room, title, [heading("Selection (%)"), *_histograms(run.selection, room)])
    return figure(room, title, [heading(title), text(room.width / 2, room.height / 2, reason, "middle", fill=GREY)])


def _histograms(selection: Selection, room: Room) -> list[str]:
    start, end, newborns, adults = selection.comparison()
    bins = np.arange(min(newborns.bins), max(newborns.bins) + 1)
    edges = np.append(bins, bins[-1] + 1) * selection.bin_width

    def percent(traits: Traits) -> NDArray:
        return 100 * np.array([traits.bins[number] for number in bins.tolist()]) / traits.count

    tallest = max(percent(newborns).max(), percent(adults).max())
    axes = axes_of(Span(edges[0], edges[-1]), Span(0, 1.4 * tallest), room)
    parts = [axes.y_axis(), axes.x_axis("Trait")]
    groups = (
        (newborns, f"{newborns.count:,} hatched at {start}–{end}", SKY, 0.4, BLUE),
        (adults, f"the {adults.count:,} of them that became adult", VERMILION, 0.1, VERMILION),
    )
    for line, (traits, words, colour, opacity, ink) in enumerate(groups):
        outline = np.repeat(edges, 2), np.pad(np.repeat(percent(traits), 2), 1)
        mean = axes.x(traits.mean)
        parts += [
            axes.line(*outline, colour, stroke_width=2, style=f"fill:{colour};fill-opacity:{opacity}"),
            rectangle(mean - 1, axes.y(axes.ys.high / 1.3), 2, axes.height / 1.3, ink),
            text(axes.right, 14 + 15 * line, f"{words}: mean {traits.mean:.4f}", "end", fill=ink),
        ]
    return parts


def axes_of(xs: Span, ys: Span, room: Room) -> Axes:
    """Return axes that fill a figure but for its heading and their numbers."""
    axes = Axes(0, 24, room.width, room.height - 46, xs, ys)
    left = max(44, *(width_of(number_text(tick)) + 8 for tick in axes.y_ticks()))
    return axes._replace(left=left, width=room.width - left - 14)


def heading(title: str) -> str:
    return text(4, 14, title, font_weight="bold")
