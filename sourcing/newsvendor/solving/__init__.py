"""From a case to a checked solution: the choice of method, the valuation and the check."""
