"""The optimum: the Bellman equation on arrays, its ranges, and the search over reservations."""
