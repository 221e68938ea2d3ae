"""Cells and numbers from files as people save them, for matrices here and for time series in `experiments`."""
