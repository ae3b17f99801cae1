"""Spec files: validation, and the wiring from their keys to the library. Not public."""

from jaxaperture.spec.loading import bundled_names, bundled_text, load
from jaxaperture.spec.root import Inputs, Spec

__all__ = ["Inputs", "Spec", "bundled_names", "bundled_text", "load"]
