"""Figures as SVG text. A frame's figures take a few milliseconds this way; matplotlib needs hundreds."""

from collections.abc import Iterable
from html import escape
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

GREY = "#555"
FONT_SIZE = 13  # pixels


class Room(NamedTuple):
    """The size of a figure. It is drawn to fit the browser's window, so that its lettering is never scaled down."""

    width: float
    height: float


def element(tag: str, content: str = "", **attributes: Any) -> str:
    """An underscore in an attribute's name stands for a hyphen."""
    values = {name: f"{value:.1f}" if isinstance(value, float) else str(value) for name, value in attributes.items()}
    written = "".join(f' {name.replace("_", "-")}="{escape(value)}"' for name, value in values.items())
    return f"<{tag}{written}>{content}</{tag}>"


def figure(room: Room, label: str, parts: Iterable[str]) -> str:
    box = f"0 0 {room.width:.1f} {room.height:.1f}"
    return element("svg", "".join(parts), viewBox=box, font_size=FONT_SIZE, role="img", aria_label=label)


def width_of(words: str) -> float:
    """Return a little more than the usual width of some lettering."""
    return 0.57 * FONT_SIZE * len(words)


def number_text(tick: float) -> str:
    return f"{tick:,.10g}" if abs(tick) < 1e9 else f"{tick:g}"


def text(x: float, y: float, words: str, anchor: str = "start", **style: Any) -> str:
    return element("text", escape(words), x=x, y=y, text_anchor=anchor, **style)


def rectangle(x: float, y: float, width: float, height: float, fill: str, **style: Any) -> str:
    return element("rect", x=x, y=y, width=width, height=height, fill=fill, **style)


def ticks(low: float, high: float, most_gaps: int) -> list[float]:
    places = MaxNLocator(most_gaps, steps=[1, 2, 5, 10]).tick_values(low, high)
    slack = 1e-9 * (high - low)
    # Adding 0.0 turns −0 into 0.
    return [tick + 0.0 for tick in places if low - slack <= tick <= high + slack]


class Span(NamedTuple):
    low: float
    high: float


class Axes(NamedTuple):
    """A rectangle of a figure, and the ranges of data that it spans."""

    left: float
    top: float
    width: float
    height: float
    xs: Span
    ys: Span = Span(0, 1)

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def right(self) -> float:
        return self.left + self.width

    def x(self, value: Any) -> Any:
        """The place in the figure of a value, or of an array of them."""
        return self.left + self.width * (value - self.xs.low) / (self.xs.high - self.xs.low)

    def y(self, value: Any) -> Any:
        return self.bottom - self.height * (value - self.ys.low) / (self.ys.high - self.ys.low)

    def line(self, xs: NDArray, ys: NDArray, colour: str, **style: Any) -> str:
        known = np.isfinite(ys)
        points = " ".join(self._points(xs[known], ys[known]))
        return element("polyline", points=points, fill="none", stroke=colour, stroke_linejoin="round", **style)

    def dots(self, xs: NDArray, ys: NDArray, colour: str, diameter: float, **style: Any) -> str:
        """One path of round ends, which a browser draws far faster than as many circles."""
        path = "".join(f"M{point}h0" for point in self._points(xs, ys))
        return element("path", d=path, stroke=colour, stroke_width=diameter, stroke_linecap="round", **style)

    def mark(self, value: float, words: str) -> str:
        """A dashed upright line, with a label."""
        x = self.x(value)
        line = element("line", x1=x, x2=x, y1=self.top, y2=self.bottom, stroke=GREY, stroke_dasharray="4 3")
        shift, anchor = (4, "start") if x + width_of(words) < self.right else (-4, "end")
        return line + text(x + shift, self.top + 11, words, anchor, fill=GREY)

    def x_axis(self, label: str) -> str:
        """The label ends the row of numbers, since a laptop has little height to spare."""
        line = self.bottom + FONT_SIZE + 2
        numbers = (
            text(self.x(tick), line, number_text(tick), "middle", fill=GREY)
            for tick in ticks(*self.xs, 6)
            if self.x(tick) + width_of(number_text(tick)) / 2 + 4 < self.right - width_of(label)
        )
        name = text(self.right, line, label, "end", fill=GREY)
        return rectangle(self.left, self.bottom, self.width, 1, GREY) + "".join(numbers) + name

    def y_axis(self) -> str:
        return "".join(
            rectangle(self.left, self.y(tick), self.width, 1, "#e8e8e8")
            + text(self.left - 5, self.y(tick) + 4, number_text(tick), "end", fill=GREY)
            for tick in self.y_ticks()
        )

    def y_ticks(self) -> list[float]:
        return ticks(*self.ys, 5 if self.height > 7 * FONT_SIZE else 4)

    def _points(self, xs: NDArray, ys: NDArray) -> list[str]:
        return [f"{x:.1f},{y:.1f}" for x, y in zip(self.x(xs).tolist(), self.y(ys).tolist(), strict=True)]
