"""Contract terms rewritten as the core contract, each with the way back, so that the decomposition stays simple."""
