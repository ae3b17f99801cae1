"""How to choose a step."""
