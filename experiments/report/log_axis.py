"""The rule by which a column over time gets a logarithmic axis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.report.style import LIMIT

WIDE = 100  # the factor that a limit must span
START = 0.1  # of the rows: a quick climb from a few founders does not count, or it would hide the scatter that follows
LIMIT_DEPTH = 1e-6  # of the peak: the axis follows a trough of the limit alone this far down
RUN_DEPTH = 1e-12  # and a trough of the runs this far
ROUNDING = 1e-9  # of the peak: a solver may leave a value this far below 0


def log_if_wide(axes: Sequence[Axes]) -> None:
    """Give panels that share a column a logarithmic axis if its limit needs one. Call it before marking any dates."""
    lines = [(line.get_label(), np.asarray(line.get_xydata())) for ax in axes for line in ax.lines]
    times, limit = next(points for label, points in lines if label == LIMIT["label"]).T
    others = np.concatenate([[], *(points[:, 1] for label, points in lines if label != LIMIT["label"])])
    drawn = np.concatenate([limit, others])
    drawn = drawn[np.isfinite(drawn)]
    if not _is_wide(limit[np.isfinite(limit)]) or drawn.min() < -ROUNDING * drawn.max():
        return
    bottom = _bottom(limit[limit > 0], others[others > 0], drawn.max())
    margin = max((drawn.max() / bottom) ** 0.05, 2)  # one animal stands clear of the edge that a run at 0 crosses
    for ax in axes:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(bottom / margin, drawn.max() * margin)
    lowest = int(np.argmin(np.where(limit > 0, limit, np.inf)))
    if limit[lowest] < bottom / margin and not (limit <= 0).any():
        _name_trough(axes[-1], times[lowest], limit[lowest])


def _is_wide(limit: np.ndarray) -> bool:
    later = limit[int(START * limit.size) :]
    positive = later[later > 0]
    if 2 * positive.size <= later.size:  # pulses, such as a yearly catch
        return False
    # A column that reaches 0 passes through every small value on its way, so those rows say nothing of its span.
    # Nor does a dip of a few rows between the spikes of a cycle.
    ignored = 0.1 if positive.size < later.size else 0.01
    return bool(limit.max() >= WIDE * np.quantile(positive, ignored, method="lower"))


def _bottom(limit: np.ndarray, others: np.ndarray, peak: float) -> float:
    """A trough far below one animal would flatten all else, so it is cut off. Growth from the start never is."""
    of_limit = max(limit.min(), LIMIT_DEPTH * peak)
    of_others = max(others.min(initial=peak), RUN_DEPTH * peak)
    start = limit[0] if limit[0] * WIDE > np.quantile(limit, 0.01) else peak
    return float(min(of_limit, of_others, start))


def _name_trough(ax: Axes, time: float, depth: float) -> None:
    start, end = ax.get_xlim()
    share = (time - start) / (end - start)
    ax.annotate(
        f"the limit falls to {depth:.0e}",
        (time, 0.04),
        xycoords=ax.get_xaxis_transform(),
        ha="left" if share < 0.1 else "right" if share > 0.9 else "center",
        fontsize="small",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        zorder=7,
    )


def log_caption(figure: Figure) -> str:
    """Return a sentence to end the caption with, or nothing if every axis is linear."""
    are_log = [ax.get_yscale() == "log" for ax in figure.axes]
    if not any(are_log):
        return ""
    which = "The vertical axis is" if all(are_log) else "A vertical axis that is marked in powers of ten is"
    return f" {which} logarithmic: a line that leaves it at the bottom is at 0, or too low to show."
