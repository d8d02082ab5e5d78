"""Distributions: the keys that give one, and the numerics that every model reads it by."""
