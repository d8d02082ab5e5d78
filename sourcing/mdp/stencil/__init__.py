"""A system on a box of states whose moves are the same everywhere, held without storing a rate for each state."""
