import jax
import numpy as np
import pytest

from jaxaperture.fullwave import Dipole, PlacedFeed, PlaneWave, solve_moments, solve_physical_optics
from jaxaperture.reflectors import CosineFeed
from jaxaperture.validation import InputError
from tests.fullwave.references import sphere

DISC = [[0, 1], [2, 1]]


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ([], "list of"),
        (None, "list of"),
        (DISC, r"\(n, 2\)"),
        ([[[0, 1, 2], [1, 1, 2]]], r"\(n, 2\)"),
        ([[["0", "1"], ["1", "1"]]], "real"),
        ([DISC, [[0, 3], [np.nan, 3]]], r"profiles\[1\].*finite"),
        ([[[1, 1], [1, 1]]], "no length"),
        ([[[-1, 1], [1, 1]]], "rho >= 0"),
        ([[[0, 0], [0, 1], [1, 1]]], "along the axis"),
        ([DISC, [[1.1, 0], [1.3, 2]]], "cross or touch"),
        ([DISC, [[0.5, 2], [1.1, 0.5], [1.5, 2]]], "cross or touch"),
        ([DISC, DISC], "cross or touch"),
        ([np.random.default_rng(0).random((20_000, 2))], "unknowns need"),
        ([[[0, 0], [1e9, 0]]], "lengths are in wavelengths"),
    ],
)
def test_moments_refuses_bad_profiles(profiles, message):
    with pytest.raises(InputError, match=message):
        solve_moments(profiles, PlaneWave())


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ([sphere(3)], "is closed"),
        ([[[0, 1], [2, 1], [2, 0]]], "has a corner"),
        ([DISC, [[0, 1.1], [2, 1.1]]], "come within"),
        ([DISC, [[0, 3], [2, 3]], [[0, 5], [2, 5]]], "one reflector or two"),
        ([[[0, 1], [1e9, 1]]], "lengths are in wavelengths"),
    ],
)
def test_physical_optics_refuses_what_it_cannot_model(profiles, message):
    with pytest.raises(InputError, match=message):
        solve_physical_optics(profiles, Dipole())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_moments([DISC], Dipole(1.0)), "lies on the metal"),
        (lambda: solve_moments([DISC], "horn"), "must be a Feed"),
        (lambda: solve_moments([DISC], Dipole(), refinement=0), "refinement"),
        (lambda: solve_moments([DISC], Dipole(), max_memory_gb=-1), "positive"),
        (lambda: jax.jit(lambda z: solve_moments([DISC], Dipole(z)))(0.0), "physical_optics"),
        (lambda: solve_physical_optics([DISC], PlaneWave()), "must be a Feed"),
        (lambda: solve_physical_optics([DISC], Dipole(), bounces=1), "bounces"),
        (lambda: Dipole(along="y"), "along"),
        (lambda: PlacedFeed(CosineFeed(30.0), facing="left"), "facing"),
    ],
)
def test_bad_options_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_matrix_too_large_is_refused_before_any_of_it_is_filled():
    def fail(done, total):
        raise AssertionError("the fill began")

    with pytest.raises(InputError, match=r"unknowns need 0\.\d+ GB, but 0\.1 GB is allowed"):
        solve_moments([sphere(90)], PlaneWave(), max_memory_gb=0.1, progress=fail)
