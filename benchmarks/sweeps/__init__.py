"""Sweeps by the aperture method, against tuned NumPy."""
