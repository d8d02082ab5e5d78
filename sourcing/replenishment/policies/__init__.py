"""Simple policies: their rules, their exact or simulated value, and the search for their parameters."""
