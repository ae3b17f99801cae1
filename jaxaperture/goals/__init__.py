"""From a far field to scores: what is asked for, true extrema, and their smooth stand-ins."""

from jaxaperture.goals.goal import Goal, Mask, Scores
from jaxaperture.goals.scoring import score, score_by_frequency, score_samples
from jaxaperture.goals.smooth import smooth_score

__all__ = ["Goal", "Mask", "Scores", "score", "score_by_frequency", "score_samples", "smooth_score"]
