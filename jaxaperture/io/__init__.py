"""Engineers' own files: patterns, masks, targets, tapers and reflector surfaces."""

from jaxaperture.io.cad.arrays import write_cells
from jaxaperture.io.cad.drawings import write_drawing
from jaxaperture.io.cad.dxf import write_dxf
from jaxaperture.io.cad.parts import Part, solid_parts
from jaxaperture.io.cad.profiles import read_outline, read_profile, read_profiles, write_profile
from jaxaperture.io.cad.step import write_step
from jaxaperture.io.cad.stl import write_stl
from jaxaperture.io.cad.surfaces import write_reflector, write_rsf
from jaxaperture.io.notes import InputWarning
from jaxaperture.io.nsma import write_adf
from jaxaperture.io.patterns.cuts import Cut
from jaxaperture.io.patterns.feeds import read_feed
from jaxaperture.io.patterns.hfss import write_ffd
from jaxaperture.io.patterns.reading import PatternSamples, read_pattern
from jaxaperture.io.patterns.ticra import write_cut
from jaxaperture.io.tables.aperture import read_field, read_taper, write_field
from jaxaperture.io.tables.arrays import read_cell, write_elements
from jaxaperture.io.tables.beams import read_mask, read_target
from jaxaperture.io.tables.table import write_csv
from jaxaperture.io.touchstone import read_touchstone, write_touchstone

__all__ = [
    "Cut",
    "InputWarning",
    "Part",
    "PatternSamples",
    "read_cell",
    "read_feed",
    "read_field",
    "read_mask",
    "read_outline",
    "read_pattern",
    "read_profile",
    "read_profiles",
    "read_taper",
    "read_target",
    "read_touchstone",
    "solid_parts",
    "write_adf",
    "write_cells",
    "write_csv",
    "write_cut",
    "write_drawing",
    "write_dxf",
    "write_elements",
    "write_ffd",
    "write_field",
    "write_profile",
    "write_reflector",
    "write_rsf",
    "write_step",
    "write_stl",
    "write_touchstone",
]
