"""Released names keep working. A line of `interface.txt` may gain an option, but never go."""

import pytest

from tests.released.interface import broken, listed, offered, parse


def test_the_released_interface_is_still_there():
    assert broken(listed(), offered()) == []


def test_every_public_name_is_listed():
    unlisted = {parse(line)[0] for line in offered()} - {parse(line)[0] for line in listed()}
    assert not unlisted, "run python -m tests.released.interface --write"


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        ("ja.f(a, b=, c=, *, d, e=)", True),
        ("ja.f(a=, b=, d=)", True),
        ("ja.f(a, c=, b=, *, d)", False),
        ("ja.f(a, b, *, d)", False),
        ("ja.f(a, *, b=, d)", False),
        ("ja.f(a, b=, *, d, e)", False),
        ("ja.f(a, b=)", False),
        ("ja.f", False),
        ("ja.g(a, b=, *, d)", False),
    ],
)
def test_a_call_may_only_gain_options(new, is_kept):
    assert (not broken(["ja.f(a, b=, *, d)"], [new])) == is_kept


def test_a_key_may_only_gain_choices():
    assert not broken(["spec a.kind x"], ["spec a.kind y x"])
    assert broken(["spec a.kind x"], ["spec a.kind y"])
