"""Tolerances and trade-offs."""
