"""A user's own tables, from files or DataFrames. Nothing is dropped or guessed without a note."""

from experiments.inputs.tables.open_table import Table, read_table
from experiments.inputs.tables.request import parse_columns

__all__ = ["Table", "parse_columns", "read_table"]
