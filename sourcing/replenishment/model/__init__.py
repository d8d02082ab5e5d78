"""The keys, the same case counted in lots, and what happens in a period."""
