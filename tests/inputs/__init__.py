"""Small specs, profiles, feeds and patterns, each of which stands for a kind of difficult input."""

from pathlib import Path

INPUTS = Path(__file__).parent
