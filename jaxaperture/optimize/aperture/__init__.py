"""Varying a taper, a phase or a free field."""
