"""A goal's scores for an analysed antenna."""

from collections.abc import Sequence

from jaxaperture.fullwave.solution import Solution
from jaxaperture.goals import Goal, Scores, scoring
from jaxaperture.goals.targets import Target
from jaxaperture.patterns import Polarization


def score(
    solution: Solution,
    target: Target,
    goal: Goal,
    *,
    phi_deg: Sequence[float] | None = None,
    polarization: Polarization = "linear",
) -> Scores:
    """`jaxaperture.score` for a solution, in planes and a polarisation of your choice.

    Args:
        solution: The analysed antenna, at one frequency.
        target: The wanted beam.
        goal: A goal that states its regions, as `goal.resolved(aperture, target)` does.
        phi_deg: The planes in degrees; by default those that hold the worst of the pattern.
        polarization: "linear", or "circular" for the same feed driven right-handed.

    Returns:
        The worst scores of the co-polar gain over the planes.
    """
    far = solution.to_far_field(polarization=polarization, phi_deg=phi_deg)
    return scoring.as_numbers(scoring.score(far, target, goal))
