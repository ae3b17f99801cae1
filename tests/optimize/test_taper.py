import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxaperture as ja
from jaxaperture import optimize
from jaxaperture.aperture.tapers import GA2, GA3, Table, Taper
from tests.cases import SMALL

pytestmark = pytest.mark.usefixtures("unoptimised")
APERTURE, TARGET, GOAL = SMALL
BRIEF = {"starts": 8, "steps": 200}


class Gaussian(Taper):
    centre: float
    width: float

    def power(self, xi, aperture):
        return jnp.exp(-(((xi - self.centre) / self.width) ** 2))

    def bounds(self, aperture):
        return {"centre": (0.0, 1.0), "width": (0.05, 1.0)}


def scores_of(taper):
    return ja.score(ja.synthesize(APERTURE, TARGET, taper), TARGET, GOAL)


def test_ga3_meets_its_limit_within_its_bounds_and_repeats_from_its_seed():
    goal, reports = SMALL.limited(sidelobe_db=-30), []
    result = optimize.vary_taper(
        APERTURE, TARGET, GA3(), goal, **BRIEF, progress=lambda *report: reports.append(report)
    )
    assert result.goal_met and result.scores.ripple_db < result.start_scores.ripple_db / 2
    assert scores_of(result.taper).as_dict() == pytest.approx(result.scores.as_dict(), abs=1e-6)
    for name, (least, most) in GA3().bounds(APERTURE).items():
        assert least <= getattr(result.taper, name) <= most
    assert [done for done, _ in reports] == list(range(reports[0][1] + 1))
    assert optimize.vary_taper(APERTURE, TARGET, GA3(), goal, **BRIEF).taper == result.taper

    again = optimize.vary_taper(APERTURE, TARGET, result.taper, goal, starts=8, steps=1, seed=5)
    assert again.goal_met and again.scores.ripple_db <= result.scores.ripple_db + 1e-9


def test_an_impossible_limit_is_reported_with_the_amount():
    result = optimize.vary_taper(APERTURE, TARGET, GA3(), SMALL.limited(sidelobe_db=-200), **BRIEF)
    assert result.missed == {"sidelobe_db": pytest.approx(result.scores.sidelobe_db + 200)}
    assert not result.goal_met and result.scores.sidelobe_db < result.start_scores.sidelobe_db


def test_a_users_taper_does_as_well_as_a_grid_search():
    result = optimize.vary_taper(APERTURE, TARGET, Gaussian(0.5, 0.5), GOAL, **BRIEF)
    grid = [
        Gaussian(float(c), float(w))
        for c in np.linspace(0, 1, 15)
        for w in np.geomspace(0.05, 1, 15)
    ]
    assert result.scores.ripple_db <= min(scores_of(taper).ripple_db for taper in grid) + 0.01


def test_a_users_loss_and_optimiser_with_frozen_parameters():
    result = optimize.vary_taper(
        APERTURE, TARGET, GA3(), GOAL,
        loss=lambda field: (field.phase_deg(1.0) / 100 + 11) ** 2,
        optimizer=optax.adam(0.03),
        freeze=set(vars(GA3())) - {"xi1"},
        starts=2,
    )  # fmt: skip
    assert result.taper == GA3(xi1=result.taper.xi1) and 0.1 < result.taper.xi1 <= 0.38
    reachable = [
        ja.synthesize(APERTURE, TARGET, GA3(xi1=x)).phase_deg(1.0)
        for x in np.linspace(0.11, 0.38, 50)
    ]
    assert abs(result.field.phase_deg(1.0) + 1100) <= np.abs(np.array(reachable) + 1100).min() + 0.1


def test_a_schedule_runs_on_through_the_stages():
    """Once its rate has fallen to zero, more stages can change nothing."""
    brief = optax.sgd(lambda count: jnp.where(count < 10, 1e-3, 0.0))
    result = optimize.vary_taper(
        APERTURE, TARGET, Gaussian(0.5, 0.5), GOAL,
        loss=lambda field: field.amplitude(1.0), optimizer=brief, starts=1,
    )  # fmt: skip
    losses = result.history[:, 0]
    assert losses[10] < losses[0] and np.ptp(losses[10:]) == 0


def test_a_loss_that_is_never_a_number_is_refused():
    with pytest.raises(ja.InputError, match="loss: was NaN"):
        optimize.vary_taper(
            APERTURE, TARGET, Gaussian(0.5, 0.5), GOAL,
            loss=lambda field: jnp.nan * field.amplitude(1.0), starts=1, steps=1,
        )  # fmt: skip


@pytest.mark.slow
def test_cosine_coefficients_lower_the_sidelobes_under_a_ripple_limit_with_optax_lbfgs():
    goal = SMALL.limited(ripple_db=8)
    options = {"minimize": "sidelobe", "optimizer": optax.lbfgs(), "starts": 4, "steps": 100}
    result = optimize.vary_taper(APERTURE, TARGET, GA2(), goal, **options)
    assert result.goal_met and result.scores.sidelobe_db < result.start_scores.sidelobe_db - 10


@pytest.mark.parametrize(
    ("key", "taper", "options"),
    [
        ("freeze", GA3(), {"freeze": ["alpha"]}),
        ("bounds", GA3(), {"bounds": {"chi1": (1, 0)}}),
        ("bounds", GA3(), {"bounds": {"xi1": (0.05, 0.5)}}),
        ("minimize", GA3(), {"minimize": "mask"}),
        ("starts", GA3(), {"starts": 0}),
        ("vary", Table([0, 1], [1, 1]), {}),
    ],
)
def test_bad_options_are_refused_by_name(key, taper, options):
    with pytest.raises(ja.InputError) as refusal:
        optimize.vary_taper(APERTURE, TARGET, taper, GOAL, **options)
    assert refusal.value.key == key
