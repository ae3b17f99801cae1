"""Varying the elements of an array."""
