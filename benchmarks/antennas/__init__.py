"""Whole antennas: what shaping and the searches reach, and what they cost."""
