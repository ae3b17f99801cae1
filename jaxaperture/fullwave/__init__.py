"""Full-wave checks of metal bodies of revolution: the method of moments and physical optics."""

from jaxaperture.feeds.horn_goal import horn_goal
from jaxaperture.feeds.horn_shapes import design_horn
from jaxaperture.feeds.horns import Horn, HornFeed
from jaxaperture.feeds.sources import Dipole, PlacedFeed, PlaneWave
from jaxaperture.fullwave.band import Band, solve_band
from jaxaperture.fullwave.horn_figures import HornFigures, horn_figures
from jaxaperture.fullwave.horn_pattern import horn_feed
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.moments.solve import solve_moments
from jaxaperture.fullwave.near_fields import (
    NearField,
    SurfaceCurrents,
    near_field,
    surface_currents,
)
from jaxaperture.fullwave.optics.sampling import Sampling
from jaxaperture.fullwave.optics.solve import solve_physical_optics
from jaxaperture.fullwave.scoring import score
from jaxaperture.fullwave.solution import Solution
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor, Material

__all__ = [
    "Band",
    "Conductor",
    "Dielectric",
    "Dipole",
    "Horn",
    "HornFeed",
    "HornFigures",
    "Material",
    "NearField",
    "PlacedFeed",
    "Plan",
    "PlaneWave",
    "Sampling",
    "Solution",
    "SurfaceCurrents",
    "design_horn",
    "horn_feed",
    "horn_figures",
    "horn_goal",
    "near_field",
    "score",
    "solve_band",
    "solve_moments",
    "solve_physical_optics",
    "surface_currents",
]
