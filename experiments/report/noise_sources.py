"""The figure of where the noise comes from."""

import polars as pl
from matplotlib.axes import Axes

from experiments.report.style import BLUE, GREEN, ORANGE, PURPLE, VERMILION, CaptionedFigure, label_shared_axes, panels
from experiments.studies.study import Study
from experiments.verdict.noise_sources import part_in_words

COLOURS = {"births": GREEN, "deaths": VERMILION, "switches": BLUE, "founders": ORANGE, "draws": PURPLE}
MOST_BARS = 10
MOST_PANELS = 12


def shares_of_sources(study: Study, sources: pl.DataFrame) -> CaptionedFigure:
    """A panel for each column, all with the same bars in the same order."""
    columns = sources.partition_by("column")[:MOST_PANELS]
    parts = sources.group_by("source", "label", maintain_order=True).agg(pl.max("share"))
    shown = parts.filter(pl.col("share") >= 0.005).top_k(MOST_BARS, by="share").sort("source", "label").drop("share")
    has_rest = shown.height < parts.height
    figure, axes = panels(len(columns), 3, 0.6 + 0.24 * (shown.height + has_rest), sharex=True, sharey=True)
    for ax, own in zip(axes, columns, strict=True):
        _draw_bars(ax, shown.join(own, on=["source", "label"], maintain_order="left"), has_rest)
        ax.set_title(study.story.label(own["column"][0]).removesuffix(" (a density)"))
    label_shared_axes(figure, "Share of the variance between stocks (%)")
    caption = (
        f"Each bar is one source of chance among some of the {study.animals}, with its 95% interval. Births are by "
        "their mothers' label. The shares hold for large stocks, from the settle time on. Where births have a large "
        "share, the law of the broods matters most. result.sources has every row."
    )
    return CaptionedFigure("sources", "Where the noise comes from", caption, figure)


def _draw_bars(ax: Axes, own: pl.DataFrame, has_rest: bool) -> None:
    names = [part_in_words(*part) for part in own.select("source", "label").rows()]
    shares = (100 * own["share"]).to_list()
    errors = (100 * own["error"]).to_list()
    colours = [COLOURS[source] for source in own["source"]]
    if has_rest:
        names.append("all others")
        shares.append(max(100 - sum(shares), 0))
        errors.append(0)
        colours.append("0.6")
    bars = ax.barh(range(len(names)), shares, xerr=errors, color=colours, error_kw={"linewidth": 0.8})
    ax.bar_label(bars, [f"{share:.0f}" for share in shares], padding=2, fontsize="small")
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set(xlim=(0, 112), xticks=range(0, 101, 25), ylim=(len(names) - 0.4, -0.6))
