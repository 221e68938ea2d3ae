"""The diagram of a life cycle. Its coordinates are inches, from the top left corner of its frame."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from experiments.report.label_rows import BOX, draw_group, draw_title
from experiments.report.style import BLUE, GREEN, VERMILION, WIDTH, CaptionedFigure, legend_above, panels
from fishabm.description.story import LabelGroup, Story

Point = tuple[float, float]

FRAME = WIDTH - 0.3  # its greatest width
STAGE_HEIGHT = 0.75
NOTE_HEIGHT = 0.22
CAPTION = "Births and deaths are drawn for all stages together. The rates decide which stages have them."
CAPTION_OF_GROUPS = (
    "Each individual is in one box of each row. Births and deaths are drawn for all boxes together. "
    "The rates decide which have them."
)


def life_cycle(story: Story) -> CaptionedFigure:
    """The stages, then each group of labels, within a frame that births and deaths leave: any box may have either."""
    figure, (ax,) = panels(1, 1, 1)
    ax.set_axis_off()
    places = _places(story) if len(story.stages) > 1 or not story.groups else {}  # a lone box adds nothing to a group
    _draw_stages(ax, story, places)
    bottom = min((y - STAGE_HEIGHT / 2 for _, y in places.values()), default=0.0)
    if places and story.groups:
        draw_title(ax, "Stage", 0)
    for group in story.groups:
        bottom = draw_group(ax, LabelGroup(*group), bottom, FRAME)
    left = 0.0 if story.groups else max(min(x for x, _ in places.values()) - 1.2, 0)
    ax.fill_between([left, FRAME - left], bottom, 0, facecolor="none", edgecolor="0.6", linestyle=":")
    _draw_births(ax, story, FRAME - left - 0.45, places.get(story.stages[0]))
    bottom = _draw_deaths_and_notes(ax, story, bottom)
    ax.set(xlim=(-0.1, FRAME + 0.1), ylim=(bottom, 0.55))
    figure.set_figheight(0.65 - bottom + 0.3 * bool(ax.get_legend_handles_labels()[0]))
    legend_above(figure, [ax])
    return CaptionedFigure("life-cycle", "The life cycle", CAPTION_OF_GROUPS if story.groups else CAPTION, figure)


def _places(story: Story) -> dict[str, Point]:
    """A stage stands one column further right than the furthest that leads to it."""
    columns = dict.fromkeys(story.stages, 0)
    for _ in story.stages:
        for start, end, _ in story.passages:
            columns[end] = max(columns[end], columns[start] + 1)
    stacks = [[stage for stage in columns if columns[stage] == column] for column in sorted(set(columns.values()))]
    step = FRAME / max(len(stacks), 3)
    middle = -STAGE_HEIGHT * max(map(len, stacks)) / 2
    return {
        stage: (FRAME / 2 + step * _from_middle(column, stacks), middle - STAGE_HEIGHT * _from_middle(row, stack))
        for column, stack in enumerate(stacks)
        for row, stage in enumerate(stack)
    }


def _from_middle(place: int, among: Sequence[Any]) -> float:
    return place - (len(among) - 1) / 2


def _draw_stages(ax: Axes, story: Story, places: dict[str, Point]) -> None:
    width = max(60 // max(len({x for x, _ in places.values()}), 1), 8)
    size = "medium" if width >= 12 else "x-small"
    box = BOX | {"boxstyle": "round,pad=0.5"}
    boxes = {
        stage: ax.text(
            *place, textwrap.fill(stage.replace("_", " "), width), ha="center", va="center", bbox=box, fontsize=size
        )
        for stage, place in places.items()
    }
    for start, end, words in story.passages:
        ends = {"patchA": boxes[start].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
        ax.annotate("", places[end], places[start], arrowprops={"arrowstyle": "-|>", "color": BLUE, **ends})
        x, y = ((a + b) / 2 for a, b in zip(places[start], places[end], strict=True))
        is_below = places[end][1] < places[start][1]
        upright = {"va": "top"} if is_below else {"va": "bottom"}
        offset = -0.08 if is_below else 0.06
        ax.text(x, y + offset, textwrap.fill(words, width), upright, ha="center", fontsize="small", color=BLUE)


def _draw_births(ax: Axes, story: Story, start: float, first: Point | None) -> None:
    """The arrow ends at the first stage, or else at the frame."""
    x, y = (first[0], first[1] + 0.16) if first else (0.45, -0.03)
    ax.plot([start, start, x], [0, 0.26, 0.26], color=GREEN)
    ax.annotate("", (x, y), (x, 0.26), arrowprops={"arrowstyle": "-|>", "color": GREEN, "shrinkA": 0})
    ax.text((start + x) / 2, 0.31, story.births, ha="center", va="bottom", color=GREEN)


def _draw_deaths_and_notes(ax: Axes, story: Story, top: float) -> float:
    """Return the height at which they end."""
    middle = FRAME / 2
    ax.annotate("", (middle, top - 0.3), (middle, top), arrowprops={"arrowstyle": "-|>", "color": VERMILION})
    lines = [(line, VERMILION) for line in textwrap.wrap(story.deaths, 115)]
    lines += [(line, "0.3") for note in story.notes for line in textwrap.wrap(note, 115)]
    for row, (line, colour) in enumerate(lines):
        ax.text(middle, top - 0.32 - NOTE_HEIGHT * row, line, ha="center", va="top", color=colour)
    return top - 0.32 - NOTE_HEIGHT * len(lines)
