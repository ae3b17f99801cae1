"""Far-field files."""
