"""Profiles, drawings and solids."""
