"""A stage matrix, as its owner holds it, made into a life history."""
