"""Speed and accuracy, measured. `python -m benchmarks` runs those of the sweep and the core."""
