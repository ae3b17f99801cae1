"""The aperture method: from a taper and a target to a field, and on to its pattern."""
