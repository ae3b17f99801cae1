"""The full-wave solvers: accuracy, time and memory."""
