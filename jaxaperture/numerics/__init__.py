"""Numerical building blocks that know nothing of antennas. Not part of the public interface."""
