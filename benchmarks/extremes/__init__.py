"""Seeded extreme cases, judged by methods that share no code with the product."""
