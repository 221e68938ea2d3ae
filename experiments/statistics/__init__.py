"""Estimators, what a limit does, and the statistics of a column. One estimator serves the limit and every run."""
