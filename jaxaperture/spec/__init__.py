"""Spec files: validation, and the wiring from their keys to the library. Not public."""

from jaxaperture.spec.loading import bundled_names, bundled_text, load
from jaxaperture.spec.root import Inputs, Spec

Design = Inputs

__all__ = ["Design", "Inputs", "Spec", "bundled_names", "bundled_text", "load"]
