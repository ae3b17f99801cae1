"""The run-time check of shapes is on, and finds what it should."""

import equinox as eqx
import numpy as np
import pytest
from jaxtyping import Array, Float

from jaxaperture.patterns import even_angles
from tests import shapes


@shapes.checked
def ends(points: Float[Array, "n 2"], weights: Float[Array, " n"] | None) -> Float[Array, "2 2"]:
    return points[[0, -1]]


@shapes.checked
class Curve(eqx.Module):
    points: Float[Array, "n 2"]


@pytest.mark.parametrize(
    ("call", "culprit"),
    [
        (lambda: ends(np.ones((3, 2)), np.ones(3)), None),
        (lambda: ends(np.ones((3, 2)), None), None),
        (lambda: ends(np.ones((3, 2)), np.ones(4)), "weights"),
        (lambda: ends(np.ones((3, 2), complex), None), "points"),
        (lambda: Curve(np.ones((3, 2))), None),
        (lambda: Curve(np.ones(3)), "points"),
    ],
)
def test_a_wrong_shape_size_or_dtype_is_recorded(call, culprit):
    call()
    found = [problem.split()[0] for problem in shapes.mismatches.values()]
    shapes.mismatches.clear()
    assert found == ([culprit] if culprit else [])


def test_the_packages_own_functions_are_checked(monkeypatch):
    monkeypatch.setattr(np, "linspace", lambda *_: np.ones((2, 2)))
    even_angles(1.0)
    assert shapes.mismatches.pop("jaxaperture.patterns.far_field.even_angles").startswith("return")
