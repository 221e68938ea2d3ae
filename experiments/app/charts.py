"""The page's charts: each series of the run over its limit, and the trait of newborns beside that of adults."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.app.run import Run
from experiments.app.selection import Selection, Traits
from experiments.app.settings import Settings
from experiments.app.svg import GREY, Axes, Span, figure, rectangle, text
from experiments.report.style import BLUE, SKY, VERMILION

TRAIT = "shift_size_mean"
WIDTH = 540
HEIGHT = 178
WINDOW = 320  # rows in view: eight fast cycles
GENERATIONS = 60  # likewise, for a map
MOST_POINTS = 1000
MOST_CHARTS = 4


class Series(NamedTuple):
    """The sum of some columns, times a factor."""

    title: str
    columns: tuple[str, ...]
    factor: float = 1.0
    is_amount: bool = True  # so that its axis starts at 0


def series_of(settings: Settings) -> list[Series]:
    """The most telling ones first."""
    scenario = settings.scenario
    if settings.has_habitats:
        nursery = Series("Biomass in the nursery", ("biomass_nursery",))
        outside = Series("Biomass outside the nursery", ("biomass_harvested", "biomass_reserve"))
        trait = Series("Mean trait: size on leaving the nursery", (TRAIT,), is_amount=False)
        return [outside, trait, nursery] if scenario.trait_spread else [outside, nursery, trait]
    number = Series("Number of fish", ("number",), settings.system_size)
    if settings.is_life_history:
        return [number, *_of_life_history(settings)]
    if scenario._is_map or not scenario.fishing_mortality:
        return [number]
    return [number, Series("Catch in a unit of time", ("number",), settings.system_size * scenario.fishing_mortality)]


def _of_life_history(settings: Settings) -> list[Series]:
    scenario = settings.scenario
    outline = scenario._outline
    trait_means = [f"{trait}_mean" for trait in outline.traits]
    signed = {*outline.noise, *outline.means, *trait_means}

    def rank(column: str) -> int:
        if column in trait_means or column in scenario._story.labels.keys() - {"biomass"}:
            return 0
        return 2 if column in outline.noise else 1

    columns = sorted((column for column in scenario._columns if column != "number"), key=rank)
    return [Series(scenario._story.label(column), (column,), is_amount=column not in signed) for column in columns]


def charts(run: Run, titles: Sequence[str] = ()) -> list[str]:
    """The SVG of each chart: of the series with these titles, or else of the first few."""
    every = series_of(run.settings)
    shown = [series for series in every if series.title in titles] or every[:MOST_CHARTS]
    width, height = (WIDTH, HEIGHT) if len(shown) > 2 else (2 * WIDTH // len(shown), 2 * HEIGHT - 40)
    drawn = [_chart(run, series, width, height) for series in shown]
    return [*drawn, _selection(run)] if run.settings.has_habitats else drawn


def rows_in_view(run: Run) -> range:
    """The window moves along with the run, and shows a little of where the limit goes next."""
    window = GENERATIONS if getattr(run.settings.scenario, "_is_map", False) else WINDOW
    end = min(max(run.row + window // 5, window) + 1, run.times.size)
    return range(max(end - window - 1, 0), end)


def _chart(run: Run, series: Series, width: int, height: int) -> str:
    """The fish's line over the limit's. A trait is shown from time 0, since evolution is slow."""
    rows = rows_in_view(run) if series.is_amount else range(rows_in_view(run).stop)
    fish = series.factor * run.past(*series.columns)
    limit = series.factor * run.limit(rows.stop, *series.columns)
    times = run.times[rows.start : rows.stop]
    axes = axes_of(Span(times[0], times[-1]), span_of(series, np.concatenate((fish, limit))), width, height)
    parts = [
        heading(series.title),
        text(width - 130, height - 6, "━ the fish", fill=BLUE),
        text(width - 60, height - 6, "━ limit"),
        axes.y_axis(),
        axes.x_axis(time_label(run.settings)),
        axes.line(*thinned(times, limit[rows.start :]), "black", stroke_width=1.2, data_series="limit"),
        axes.line(*thinned(times, fish[rows.start :]), BLUE, stroke_width=2, opacity=0.8, data_series="fish"),
    ]
    if run.settings.has_habitats and times[0] <= (created := run.actual.scenario.reserve_time) <= times[-1]:
        parts.append(axes.mark(created, "reserve"))
    return figure(width, height, series.title, parts)


def time_label(settings: Settings) -> str:
    return settings.scenario._story.label("time")


def span_of(series: Series, values: NDArray) -> Span:
    """Of the upright axis."""
    known = values[np.isfinite(values)]
    if not known.size:
        return Span(0, 1)
    low = known.min()
    high = known.max()
    if series.is_amount and low >= 0:
        return Span(0, 1.2 * high or 1)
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


def _selection(run: Run) -> str:
    title = "Selection on the trait"
    if run.settings.scenario.trait_spread == 0:
        return _placeholder(title, "All fish have the same trait. Give it some spread to see selection.")
    if run.selection is None:
        return _placeholder(title, "This needs single fish. Lower the system size to see it.")
    if run.selection.comparison().adults.count == 0:
        return _placeholder(
            title, "No brood has grown up yet." if run.row < WINDOW else "No recent brood has grown up."
        )
    return figure(WIDTH, HEIGHT, title, [heading(title), *_histograms(run.selection)])


def _histograms(selection: Selection) -> list[str]:
    start, end, newborns, adults = selection.comparison()
    bins = np.arange(min(newborns.bins), max(newborns.bins) + 1)
    edges = np.append(bins, bins[-1] + 1) * selection.bin_width

    def percent(traits: Traits) -> NDArray:
        return 100 * np.array([traits.bins[number] for number in bins.tolist()]) / traits.count

    tallest = max(percent(newborns).max(), percent(adults).max())
    axes = axes_of(Span(edges[0], edges[-1]), Span(0, 1.4 * tallest))
    parts = [axes.y_axis(), axes.x_axis("trait (the height is the % of each group)")]
    groups = (
        (newborns, f"{newborns.count:,} hatched from time {start} to {end}", SKY, 0.4, BLUE),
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


def axes_of(xs: Span, ys: Span, width: int = WIDTH, height: int = HEIGHT) -> Axes:
    return Axes(58, 24, width - 76, height - 58, xs, ys)


def heading(title: str) -> str:
    return text(4, 14, title, font_weight="bold")


def _placeholder(title: str, reason: str) -> str:
    return figure(WIDTH, HEIGHT, title, [heading(title), text(WIDTH / 2, HEIGHT / 2, reason, "middle", fill=GREY)])
