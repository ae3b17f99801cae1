"""Shaped-beam aperture synthesis in JAX."""

__version__ = "0.1.0"
