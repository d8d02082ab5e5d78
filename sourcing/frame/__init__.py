"""The case, the problem and the result: the interface that every model implements."""
