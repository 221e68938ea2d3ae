"""Lay a figure out once for all its files.

Left to itself, matplotlib draws a figure twice for each file. Each time it measures an axis's ticks anew for the title,
for the label and for the axis itself, and that takes longer than drawing the data.
"""

import re
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT, MarkerStyle
from matplotlib.ticker import Locator, LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter, NullLocator
from matplotlib.transforms import Bbox

_SUPERSCRIPTS = dict(zip("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", strict=True))


class Panel(Axes):
    """Axes whose labels `lay_out` measures again, after it has moved them, only if their ticks have changed."""

    # In pixels, by the ticks' places. It is set only in `lay_out`.
    label_room: dict[tuple[bytes, ...], np.ndarray] | None = None

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Bbox | None:
        if self.label_room is None or not self.axison:
            return super().get_tightbbox(*arguments, **options)
        ticks = tuple(np.asarray(each).tobytes() for each in (self.get_xticks(), self.get_yticks()))  # words give lists
        if ticks not in self.label_room:
            box = super().get_tightbbox(*arguments, **options)
            if box is None:
                return None
            self.label_room[ticks] = box.get_points() - self.bbox.get_points()
        return Bbox(self.bbox.get_points() + self.label_room[ticks])


class _PlainPowers(LogFormatterSciNotation):
    """Writes powers of ten with superscript characters, because typesetting them as mathematics is slow."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        power = re.fullmatch(r"\$\\mathdefault\{10\^\{(-?\d+)\}\}\$", label)
        return "10" + "".join(_SUPERSCRIPTS[sign] for sign in power[1]) if power else label


def lay_out(figure: Figure) -> None:
    """Give the panels their final places, so that saving the figure draws it only once."""
    log_axes = [axis for axis in _axes_of(figure) if axis.get_scale() == "log" and isinstance(axis.axes, Panel)]
    # Over two decades or more, minor ticks have no labels and so need no room. Panels may share a locator.
    unlabelled = {axis: axis.get_minor_locator() for axis in log_axes if _decades(axis) >= 2}
    for axis in unlabelled:
        axis.set_minor_locator(NullLocator())
    for axis in log_axes:
        if isinstance(axis, XAxis) and axis not in unlabelled:
            _label_few_ticks(axis)
    if _font_has_superscripts():
        for axis in log_axes:
            if type(axis.get_major_formatter()) is LogFormatterSciNotation:
                axis.set_major_formatter(_PlainPowers())
    for axis in _axes_of(figure):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)
    for ax in figure.axes:
        if not _may_show_multiplier(ax):
            ax.set_title(ax.get_title("right"), loc="right", y=1)  # a height for one title fixes all three
    _place_panels(figure)
    for axis, locator in unlabelled.items():
        _draw_minor_ticks(axis, locator)


def pin_labels(figure: Figure) -> None:
    """Keep the axes' labels where the last drawing put them. The figure must still have that drawing's resolution."""
    for axis in _axes_of(figure):
        place = axis.label.get_transform().transform(axis.label.get_position())
        axis.set_label_coords(*axis.axes.transAxes.inverted().transform(place))


def _place_panels(figure: Figure) -> None:
    panels = [ax for ax in figure.axes if isinstance(ax, Panel)]
    for panel in panels:
        panel.label_room = {}
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # "none" would leave a stand-in, for which each file is still drawn twice
    for panel in panels:
        panel.label_room = None


def _axes_of(figure: Figure) -> list[Axis]:
    return [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]


def _decades(axis: Axis) -> float:
    return float(np.ptp(axis.get_transform().transform(axis.get_view_interval())))


def _label_few_ticks(axis: XAxis) -> None:
    """Over less than two decades matplotlib labels minor ticks, as 3 × 10¹ and 4 × 10¹, and those run together."""
    axis.set_minor_formatter(NullFormatter())
    if type(axis.get_major_formatter()) is LogFormatterSciNotation:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if _decades(axis) > 0.7 else MaxNLocator(4))
        axis.set_major_formatter(lambda x, _: re.sub(r"e\+?(-?)0*", r"e\1", f"{x:,.5g}"))


def _font_has_superscripts() -> bool:
    """Check the font in use, which a user's matplotlib settings may have changed."""
    font = get_font(findfont(FontProperties()))
    return all(font.get_char_index(ord(sign)) for sign in _SUPERSCRIPTS.values())


def _may_show_multiplier(ax: Axes) -> bool:
    """Tell whether a multiplier such as 1e6 may stand above the vertical axis, where the title must make way for it."""
    low, high = rcParams["axes.formatter.limits"]
    return ax.get_yscale() == "linear" and not 10.0 ** (low + 2) < np.abs(ax.get_ylim()).max() < 10.0**high


def _draw_minor_ticks(axis: Axis, locator: Locator) -> None:
    """Draw an axis's minor ticks as the markers of one line. matplotlib would make five artists for each."""
    low, high = sorted(axis.get_view_interval())
    places = [place for place in locator() if low <= place <= high]
    edge = [0] * len(places)
    if isinstance(axis, XAxis):
        ticks = Line2D(places, edge, marker=MarkerStyle(TICKDOWN), transform=axis.axes.get_xaxis_transform())
    else:
        ticks = Line2D(edge, places, marker=MarkerStyle(TICKLEFT), transform=axis.axes.get_yaxis_transform())
    ticks.set(
        linestyle="",
        color=rcParams["xtick.color"],
        markersize=rcParams["xtick.minor.size"],
        markeredgewidth=rcParams["xtick.minor.width"],
        clip_on=False,
    )
    axis.axes.add_artist(ticks)
