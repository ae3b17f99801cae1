"""The sections that say what is asked of the antenna, and what to do with it."""
