"""Speed and accuracy, measured. `python -m benchmarks` lists them."""
