"""The risk against time, as a figure and as a small table."""

import textwrap
from collections.abc import Iterator

import polars as pl
from matplotlib.axes import Axes

from experiments.report.style import CaptionedFigure, panels, size_colours
from experiments.report.validated import Validated
from experiments.studies.study import Facts, Study
from experiments.verdict.collapse import collapse_of
from experiments.verdict.risk import at_the_end, with_interval, words_for
from fishabm.support.words import sentence

MOST_CURVES = 5
APART = 1.25  # the least ratio of two sizes that are shown, unless both are the ladder's
TIMES = (0.25, 0.5, 0.75, 1.0)  # in the table, as shares of the run
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def risk_over_time(study: Study, result: Validated) -> CaptionedFigure:
    events = _events(study, result)
    figure, axes = panels(len(events), 1, 2.9, sharex=True)
    tolerance = result.provenance["options"]["tolerance"]
    for ax, (event, words) in zip(axes, events.items(), strict=True):
        _draw_curves(ax, study, list(_curves(result, event)))
        ax.axhline(100 * tolerance, color="black", linewidth=0.8)
        ax.set(title=textwrap.fill(f"The risk of {words}", 80), ylabel="Risk by then (%)")
        ax.set(xlim=(study.start, study.scenario.duration), ylim=(-0.02 * ax.dataLim.y1, None))
    axes[-1].set_xlabel(study.time_label)
    caption = (
        "Each curve is the share of the runs of one size that had met that fate by then. Its band is the exact 95% "
        "interval at each time by itself, and the black line is the tolerance. Other sizes are in result.risk."
    )
    if collapse := collapse_of(study, result.provenance["options"].get("collapse")):
        caption += f" {collapse.definition(study)}"
    return CaptionedFigure("risk", "The risk against time", caption, figure)


def risk_facts(study: Study, result: Validated) -> Iterator[Facts]:
    """Yield a table for each event: the figure's curves, at a few times."""
    times = result.limit["time"]
    rows = sorted({round(share * (len(times) - 1)) for share in TIMES})
    headings = ("Size", "Runs", *(f"By time {time:,g}" for time in times[rows]))
    for event, words in _events(study, result).items():
        lines = [
            (
                sentence(study.size_in_words(curve["system_size"][0])),
                f"{curve['runs'][0]:,}",
                *(with_interval(*shares) for shares in curve[rows].select("risk", "low", "high").rows()),
            )
            for curve in _curves(result, event)
        ]
        yield Facts(f"The risk of {words}, with 95% intervals", "", headings, lines)


def _events(study: Study, result: Validated) -> dict[str, str]:
    collapse = collapse_of(study, result.provenance["options"].get("collapse"))
    return {event: words_for(event, study, collapse) for event in result.risk["event"].unique(maintain_order=True)}


def _curves(result: Validated, event: str) -> Iterator[pl.DataFrame]:
    """Yield those of a few sizes that have the most runs. Of the sizes that lost none, only the smallest is shown."""
    last = at_the_end(result.risk, event)
    is_safe = pl.col("risk") == 0
    telling = last.filter(~is_safe | (is_safe.cum_sum() == 1)).sort("runs", "system_size", descending=True)
    ladder = set(result.sizes["system_size"])
    shown: list[float] = []
    for size in telling["system_size"]:
        if not any(1 / APART < size / other < APART and not {size, other} <= ladder for other in shown):
            shown.append(size)
    for size in sorted(shown[:MOST_CURVES]):
        yield result.risk.filter(event=event, system_size=size)


def _draw_curves(ax: Axes, study: Study, curves: list[pl.DataFrame]) -> None:
    for curve, colour, dashes in zip(curves, size_colours(len(curves) + 1)[1:], DASHES, strict=False):
        corners = curve.filter(pl.col("risk").is_first_distinct() | pl.col("risk").is_last_distinct())
        risk, low, high = 100 * corners.select("risk", "low", "high").to_numpy().T
        label = f"{study.size_in_words(curve['system_size'][0])},\n{curve['runs'][0]:,} runs"
        ax.plot(corners["time"], risk, color=colour, linestyle=dashes, linewidth=1.5, label=label)
        ax.fill_between(corners["time"], low, high, color=colour, alpha=0.18, linewidth=0)
    for text in ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", handlelength=3).get_texts():
        text.set_parse_math(False)
