"""Spec files: validation, and the wiring from their keys to the library. Not public."""

from jaxaperture.spec.loading import bundled_names, bundled_text, load
from jaxaperture.spec.root import Design, Spec

__all__ = ["Design", "Spec", "bundled_names", "bundled_text", "load"]
