"""What all figures share. Colours are safe for colour-blind readers, and never the only cue."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib import colormaps, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from experiments.report.layout import Panel, lay_out, pin_labels
from experiments.report.png import write_png

WIDTH = 9.0  # inches
RC: Any = {
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.autolayout": False,  # with either of these, a user's settings would lay out a finished figure again
    "figure.constrained_layout.use": False,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # text that can be edited, as journals ask
    "agg.path.chunksize": 20_000,
}
# From the palette of Okabe and Ito.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
RUN_COLOURS = (SKY, ORANGE, PURPLE)
LIMIT: dict[str, Any] = {"color": "black", "linewidth": 1.2, "label": "deterministic limit", "zorder": 5}
SINGLE_RUN: dict[str, Any] = {"color": SKY, "linewidth": 0.5, "alpha": 0.7}  # one of many in a panel
YOURS: dict[str, Any] = {"color": GREEN, "linewidth": 1.4, "linestyle": "--", "label": "your series", "zorder": 6}


class _ShownInNotebooks(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


class CaptionedFigure(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure


def as_plain_text(figure: Figure) -> Figure:
    """Keep matplotlib from reading mathematics between the dollar signs of a user's name. Ticks may need it."""
    for ax in figure.axes:
        for text in (
            ax.xaxis.label,
            ax.yaxis.label,
            *(child for child in ax.get_children() if isinstance(child, Text)),
        ):
            text.set_parse_math(False)
    for text in figure.texts:
        text.set_parse_math(False)
    return figure


def save(figure: Figure, path: Path) -> None:
    """Write the figure as a PNG at this path, and as a PDF beside it. Its layout is fixed from then on."""
    canvas = FigureCanvasAgg(as_plain_text(figure))  # the layout and the PNG share its measurements of each text
    figure.set_dpi(rcParams["savefig.dpi"])
    lay_out(figure)
    canvas.draw()
    write_png(path, np.asarray(canvas.buffer_rgba()), figure.dpi)
    pin_labels(figure)
    FigureCanvasBase(figure)  # a figure that is kept then does not keep its pixels
    with _fonts_without_layout_tables():
        figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})


@contextmanager
def _fonts_without_layout_tables() -> Iterator[None]:
    """Embed fonts without their rules for choosing and placing glyphs, which a PDF does not use.

    Cutting those tables down to a figure's glyphs takes longer than drawing a simple figure. matplotlib has no setting
    for it, so this extends fontTools' own list of the tables to drop. Without that list, saving is only slower.
    """
    from fontTools.subset import Options  # type: ignore[import-untyped]  # only a PDF needs this slow import

    dropped = getattr(Options, "_drop_tables_default", [])
    count = len(dropped)
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        del dropped[count:]


def drawing() -> AbstractContextManager[None]:
    """Figures are made and saved within this."""
    return rc_context(RC)


def panels(count: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """`count` axes in rows of `columns`, each `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _ShownInNotebooks((WIDTH, rows * height + 0.7), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, subplot_kw={"axes_class": Panel}, **sharing).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def label_shared_axes(figure: Figure, x: str = "", y: str = "") -> None:
    """One label below all the panels, and one to their left."""
    if x:
        figure.supxlabel(x, fontsize="medium")
    if y:
        figure.supylabel(y, fontsize="medium")


def legend_above(figure: Figure, axes: Sequence[Axes]) -> None:
    """In as few rows as fit the figure's width."""
    handles = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    for rows in range(1, len(handles) + 1):
        columns = math.ceil(len(handles) / rows)
        legend = figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=columns)
        for text in legend.get_texts():
            text.set_parse_math(False)
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def heat_map(ax: Axes, across: pl.Series, up: pl.Series, values: Any, **colours: Any) -> Any:
    """One value for each pair of coordinates, in any order. Cells without one are grey."""
    x_centres, columns = cell_centres(ax.xaxis, across)
    y_centres, rows = cell_centres(ax.yaxis, up)
    cells = np.full((y_centres.size, x_centres.size), np.nan)
    cells[rows, columns] = values
    ax.set_facecolor("0.85")
    return ax.pcolormesh(x_centres, y_centres, cells, shading="nearest", **colours)


def cell_centres(axis: Axis, coordinates: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Where a heat map's cells lie along one axis, and which of them each coordinate is in."""
    levels, places = np.unique(coordinates.to_numpy(), return_inverse=True)
    is_finite = coordinates.dtype.is_numeric() and np.isfinite(levels).all()
    if is_finite and np.allclose(np.diff(levels, 2), 0, atol=1e-6 * np.ptp(levels)):
        return levels, places
    # Uneven values, such as 1, 10 and 100, get cells of one width, and labels to say what they are.
    centres = np.arange(levels.size)
    ticks = centres[:: math.ceil(levels.size / 6)]
    axis.set_ticks(ticks, [f"{level:.3g}" if isinstance(level, float) else str(level) for level in levels[ticks]])
    return centres, places


def size_colours(count: int) -> list[Any]:
    """From light to dark as the size grows."""
    return list(colormaps["viridis"](np.linspace(0.85, 0.1, count)))
