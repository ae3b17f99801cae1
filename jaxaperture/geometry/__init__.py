"""Shapes: the two kinds of aperture, and the profile of a body of revolution."""
