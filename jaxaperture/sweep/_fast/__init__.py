"""The sweep's fast scorer, and the numerics that only it uses. Not public."""
