"""A group of labels as a row of the life cycle, in inches. Switches to the right pass above it, and the rest below."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from experiments.report.style import BLUE, GREEN
from fishabm.description.story import AT_A_RATE, AT_AN_EVENT, LabelGroup

BOX: dict[str, Any] = {"facecolor": "#e6f2fa", "edgecolor": BLUE}
AT_BIRTH: dict[str, Any] = {"facecolor": "#d9f2e6", "edgecolor": GREEN, "label": "newborns can get this label"}
TITLE_HEIGHT = 0.3
MOST_LETTERS = 30
LETTER = 0.62 / 72  # inches of width for each point of a font's size
_LINES = {AT_A_RATE: "-", AT_AN_EVENT: (0, (3, 1.5))}


class _Boxes(NamedTuple):
    step: float  # from one centre to the next
    width: float
    height: float
    texts: list[str]
    font: dict[str, Any]


def draw_group(ax: Axes, group: LabelGroup, top: float, frame: float) -> float:
    """Draw it below `top`, in a frame of this width, and return the height at which it ends."""
    boxes = _fitted(group, frame - 0.2)
    count = len(group.labels)
    across = {label: frame / 2 + boxes.step * (place - (count - 1) / 2) for place, label in enumerate(group.labels)}
    pairs = {(start, end): when for start, end, when in group.switches}
    arrows = [(when, _arrow(across[a], across[b], boxes, (b, a) in pairs)) for (a, b), when in pairs.items()]
    heights = np.concatenate([[-boxes.height / 2, boxes.height / 2], *(points[:, 1] for _, points in arrows)])
    middle = top - TITLE_HEIGHT - heights.max()
    draw_title(ax, group.title, top)
    for label, text in zip(group.labels, boxes.texts, strict=True):
        _draw_box(ax, across[label], middle, boxes, label in group.at_birth)
        ax.text(across[label], middle, text, ha="center", va="center", **boxes.font)
    for when in dict.fromkeys(when for when, _ in arrows):
        _draw_arrows(ax, [points + np.array([0, middle]) for own, points in arrows if own == when], when, boxes)
    return float(middle + heights.min() - 0.15)


def draw_title(ax: Axes, title: str, top: float) -> None:
    ax.text(0.1, top - 0.08, title, va="top", color="0.3", fontweight="bold")


def _fitted(group: LabelGroup, room: float) -> _Boxes:
    """The largest level text that breaks no word, or else upright text."""
    names = [label.replace("_", " ") for label in group.labels]
    names = [name if len(name) <= MOST_LETTERS else f"{name[: MOST_LETTERS - 7]}…{name[-6:]}" for name in names]
    step = min(room / len(names), 2.2)
    width = min(step * (0.62 if step > 1.2 else 0.88), 1.3)
    for size in (9.5, 8.5, 7.5, 7):
        letters = int((width - 0.04) / (LETTER * size))
        if letters >= max(len(word) for name in names for word in [*name.split(), " "]):
            texts = [textwrap.fill(name, letters) for name in names]
            lines = 1 + max(text.count("\n") for text in texts)
            return _Boxes(step, width, 0.18 + lines * size / 60, texts, {"fontsize": size})
    width = min(width, 0.3)
    size = min(8.5, 62 * width)
    return _Boxes(step, width, 0.15 + LETTER * size * max(map(len, names)), names, {"fontsize": size, "rotation": 90})


def _draw_box(ax: Axes, x: float, y: float, boxes: _Boxes, is_at_birth: bool) -> None:
    corner = x - boxes.width / 2, y - boxes.height / 2
    shape = f"round,pad=0,rounding_size={min(0.06, boxes.width / 4)}"
    edge = min(1.0, 5 * boxes.width) * (2.4 if is_at_birth else 1)
    style = AT_BIRTH if is_at_birth else BOX
    ax.add_patch(FancyBboxPatch(corner, boxes.width, boxes.height, shape, linewidth=edge, **style))


def _arrow(start: float, end: float, boxes: _Boxes, is_two_way: bool) -> np.ndarray:
    """Return its points, about the row's middle: straight to a neighbour if there is room, and otherwise an arch."""
    side = np.sign(end - start)
    steps = round(abs(end - start) / boxes.step)
    if steps == 1 and boxes.step - boxes.width > 0.35:
        inset = side * (boxes.width / 2 + 0.03)
        lane = side * 0.06 * is_two_way
        return np.array([[start + inset, lane], [end - inset - side * 0.03, lane]])
    turn = np.linspace(0, np.pi, 40)
    inset = side * boxes.width / 5
    across = start + inset + (end - start - 2 * inset) * (1 - np.cos(turn)) / 2
    rise = 0.22 * abs(end - start) ** 0.6 + 0.03
    return np.column_stack([across, side * (boxes.height / 2 + 0.05 + rise * np.sin(turn))])


def _draw_arrows(ax: Axes, arrows: list[np.ndarray], when: str, boxes: _Boxes) -> None:
    """Draw all of one kind as one line, since 100 labels can have thousands of switches."""
    weight = float(np.clip(8 / np.sqrt(len(arrows)), 0.25, 1.1))
    points = np.concatenate([part for arrow in arrows for part in (arrow, [[np.nan, np.nan]])])
    ax.plot(*points.T, color=BLUE, linewidth=weight, linestyle=_LINES.get(when, "-."), label=f"a switch {when}")
    heads: dict[str, list[np.ndarray]] = {}
    for arrow in arrows:
        markers = "<>" if len(arrow) == 2 else "^v"
        heads.setdefault(markers[int(arrow[-1, 0] > arrow[0, 0])], []).append(arrow[-1])
    for marker, tips in heads.items():
        ax.plot(*np.transpose(tips), marker, color=BLUE, markersize=min(5, 25 * boxes.step))
