"""The aperture method: its searches, gradients and precision."""
