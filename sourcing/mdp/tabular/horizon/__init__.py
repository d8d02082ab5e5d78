"""A table over a finite `horizon`: its periods, its solve, its check and its result."""
