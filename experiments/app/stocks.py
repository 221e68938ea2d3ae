"""Many stocks at once, at two system sizes side by side."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from deterministic.table import feels_noise
from experiments.app.charts import axes_of, heading, span_of, thinned, time_label
from experiments.app.run import limit_of, simulated
from experiments.app.series import Series
from experiments.app.settings import LONGEST_WAIT, Settings
from experiments.app.svg import Room, Span, figure, text
from experiments.report.style import BLUE, VERMILION
from fishabm import InputError
from fishabm.simulation.table import choose_engine
from fishabm.support.seeds import MOST_SEED
from fishabm.support.words import size_text

STOCKS = 20
SIZE_RATIO = 100  # between the two sizes, where the slider reaches so far
ROWS_OF_CHARTS = 2


class Stocks:
    """The runs so far at one system size. The nth has the seed of the settings plus n."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.runs: list[pl.DataFrame] = []
        self.engine = choose_engine(settings.scenario, settings.system_size)
        if self.engine.seconds(settings.system_size) > LONGEST_WAIT:
            raise InputError(f"{STOCKS} runs of this scenario would take too long here: use `fishabm validate`")

    def add_run(self) -> None:
        settings = self.settings.changed(seed=self.seed_of(len(self.runs)))
        self.runs.append(simulated(settings, self.engine.name, settings.scenario))

    def seed_of(self, place: int) -> int:
        return (self.settings.seed + place) % (MOST_SEED + 1)

    def died_out(self, run: pl.DataFrame) -> bool:
        return sum(run[column][-1] for column in self.settings.number_columns) == 0

    def tally(self) -> str:
        lost = sum(map(self.died_out, self.runs))
        return f"Ω = {size_text(self.settings.system_size)}: {lost} of {len(self.runs)} stocks died out"


class TwoSizes:
    """The size that the slider shows, and one far from it. Runs are added one at a time, between frames."""

    def __init__(self, settings: Settings) -> None:
        sizes = sorted((settings.system_size, _other_size(settings)))
        self.sides = [Stocks(settings.changed(system_size=size)) for size in sizes]
        self.chosen = self.sides[sizes.index(settings.system_size)]
        self.limit = limit_of(settings, settings.scenario)
        self.add_run()  # so that there is always something to download
        self.has_years = feels_noise(settings.scenario)

    @property
    def is_done(self) -> bool:
        return all(len(side.runs) == STOCKS for side in self.sides)

    def add_run(self) -> None:
        min(self.sides, key=lambda side: len(side.runs)).add_run()

    def remark(self) -> str:
        if self.has_years:
            return (
                "Each stock meets good and bad years of its own. The black line is the limit in the first one's years."
            )
        return "Each thin line is a stock, red if it died out. The black line is the limit."

    def table(self) -> pl.DataFrame:
        """Return the runs so far at both sizes, one below the other."""
        runs = [
            run.select(
                pl.lit(float(side.settings.system_size)).alias("system_size"),
                pl.lit(side.seed_of(place), pl.UInt64).alias("seed"),
                pl.all(),
            )
            for side in self.sides
            for place, run in enumerate(side.runs)
        ]
        return pl.concat(runs)

    def command(self) -> str:
        """Return the command line that writes the first stock of the slider's size."""
        return self.chosen.settings.command(self.chosen.engine.name)

    def charts(self, series: Sequence[Series], room: Room) -> list[str]:
        """Return a row of charts for each of the first few series, with a column for each size."""
        shown = series[:ROWS_OF_CHARTS]
        each = Room(room.width / 2, room.height / len(shown))
        return [self._chart(side, one, one is shown[0], each) for one in shown for side in self.sides]

    def _chart(self, side: Stocks, series: Series, has_tally: bool, room: Room) -> str:
        """Both sizes get the same axes, once their amounts are divided by the size."""
        scale = series.scale(side.settings)

        def values(table: pl.DataFrame) -> NDArray[np.float64]:
            return scale * series.rate_in(side.settings) * table.select(series.columns).to_numpy().sum(axis=1)

        every = [self.limit, *(run for each in self.sides for run in each.runs)]
        span = span_of(series, np.concatenate([values(table) for table in every]), scale)
        times = self.limit["time"].to_numpy()
        axes = axes_of(Span(times[0], times[-1]), span, room)
        parts = [heading(series.title), axes.y_axis(), axes.x_axis(time_label(side.settings))]
        for run in side.runs:
            colour = VERMILION if side.died_out(run) else BLUE
            parts.append(axes.line(*thinned(times, values(run)), colour, opacity="0.35", data_series="stock"))
        parts.append(axes.line(*thinned(times, values(self.limit)), "black", stroke_width=1.4))
        if has_tally:
            parts.append(text(axes.right, 36, side.tally(), "end", font_weight="bold", fill=VERMILION))
        return figure(room, series.title, parts)


def _other_size(settings: Settings) -> float:
    larger = [size for size in settings.sizes if size >= SIZE_RATIO * settings.system_size]
    smaller = [size for size in settings.sizes if size <= settings.system_size / SIZE_RATIO]
    return larger[0] if larger else smaller[-1]
