"""Phased arrays, transmitarrays and reflectarrays that make an aperture field directly.

The model leaves out the coupling between elements. `optimize.vary_elements` improves an array.
"""

from jaxaperture.arrays.cells import Cell
from jaxaperture.arrays.elements import ElementArray

__all__ = ["Cell", "ElementArray"]
