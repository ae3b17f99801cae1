"""The stages of a run. Each checks its sections in `validate`, and then works in `compute`."""
