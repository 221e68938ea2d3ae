"""The page's pictures, and what a reader would take from them."""

from itertools import pairwise
from xml.etree import ElementTree

import numpy as np

from experiments.app import charts as drawing
from experiments.app import fish
from experiments.app.series import series_of
from experiments.app.svg import Room

ROOM = Room(1000, 300)


def fish_figure(run):
    return fish.fish_figure(run, ROOM)


def charts(run, view=None):
    return drawing.charts(run, view or drawing.View(series_of(run.settings)[: drawing.MOST_CHARTS]), ROOM)


def _places(chart, name):
    points = ElementTree.fromstring(chart).find(f"*[@data-series='{name}']").get("points")
    return np.array([float(point.split(",")[1]) for point in points.split()])


def heights_in(chart, name):
    """Of a line above the time axis, as shares of the height up to the heading."""
    bottom = float(ElementTree.fromstring(chart).find("rect[@fill='#555']").get("y"))
    return (bottom - _places(chart, name)) / bottom


def ticks_in(chart):
    """The place of each number on the upright axis."""
    parts = list(ElementTree.fromstring(chart))
    return {
        float(number.text.replace(",", "")): float(rule.get("y"))
        for rule, number in pairwise(parts)
        if rule.get("fill") == "#e8e8e8"
    }


def values_in(chart, name):
    """A line as it is read off the axis."""
    ticks = ticks_in(chart)
    return np.polyval(np.polyfit(list(ticks.values()), list(ticks), 1), _places(chart, name))
