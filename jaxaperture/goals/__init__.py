"""From a far field to scores: what is asked for, true extrema, and their smooth stand-ins."""

from jaxaperture.goals.figures import BeamFigures, Lobe, beam_figures, stray_lobe
from jaxaperture.goals.goal import Goal
from jaxaperture.goals.masks import Mask
from jaxaperture.goals.noise import Noise
from jaxaperture.goals.scores import Scores
from jaxaperture.goals.scoring import score, score_by_frequency, score_samples
from jaxaperture.goals.smooth import smooth_score

__all__ = [
    "BeamFigures",
    "Goal",
    "Lobe",
    "Mask",
    "Noise",
    "Scores",
    "beam_figures",
    "score",
    "score_by_frequency",
    "score_samples",
    "smooth_score",
    "stray_lobe",
]
