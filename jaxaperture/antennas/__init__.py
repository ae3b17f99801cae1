"""Antennas drawn from named sizes: horns, prime-focus and splash-plate dishes, and lenses."""

from jaxaperture.antennas.lenses import lens, lens_taper
from jaxaperture.antennas.prime_focus import paraboloid
from jaxaperture.antennas.splash import splash_plate
from jaxaperture.feeds.horn_shapes import horn_blueprint
from jaxaperture.geometry.blueprint import Blueprint

__all__ = ["Blueprint", "horn_blueprint", "lens", "lens_taper", "paraboloid", "splash_plate"]
