"""Varying the parts of an antenna, through the method of moments."""
