import pytest

import jaxaperture as ja


@pytest.mark.parametrize("arguments", [["run"], ["check", "flat-top"], ["run", "a", "--outt"]])
def test_a_wrong_call_gets_the_usage(cli, arguments):
    outcome = cli(*arguments)
    assert outcome.status == 2 and f"Usage: jaxaperture {arguments[0]}" in outcome.err


def test_the_version_is_the_packages(cli):
    outcome = cli("--version")
    assert outcome.status == 0 and ja.__version__ in outcome.out
