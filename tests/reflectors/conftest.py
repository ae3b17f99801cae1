import functools

import pytest

import jaxaperture as ja
from jaxaperture import reflectors


@pytest.fixture(scope="session")
def circular():
    return ja.synthesize(ja.CircularAperture(200, 0.1), ja.FlatTop(20), ja.tapers.GA6())


@pytest.fixture(scope="session")
def cylindrical():
    taper = ja.tapers.GA3(-0.5, 0.5, 9, 9, 3, 3, 0, 0.87)
    return ja.synthesize(ja.CylindricalAperture(30, 40), ja.CosecantSquared(92, 135), taper)


@pytest.fixture(scope="session")
def antennas(circular, cylindrical):
    """The default antenna of each kind."""

    @functools.cache
    def of_kind(kind):
        return reflectors.design(cylindrical if kind.startswith("O") else circular, kind)

    return of_kind
