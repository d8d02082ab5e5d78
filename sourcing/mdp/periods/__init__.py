"""A process in discrete time that is given by the steps of a period, and the methods that work on it."""
