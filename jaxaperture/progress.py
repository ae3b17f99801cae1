"""How a long computation says how far it has come."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the work done and the total, in any one unit."""
