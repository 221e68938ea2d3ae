"""Where runs and limits come from, and how they are brought to the same units and times."""
