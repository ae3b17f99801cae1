"""The sections that say what the antenna is."""
