import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from jaxaperture.numerics.threads import one_blas_thread


def most_threads():
    found = [x for x in threadpool_info() if x["user_api"] == "blas"]
    return max(x["num_threads"] for x in found if "scipy" in x["filepath"])


def test_the_last_of_overlapping_blocks_restores_the_users_threads():
    if not any("scipy" in x["filepath"] for x in threadpool_info()):
        pytest.skip("this SciPy has no BLAS of its own")
    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        with one_blas_thread(False):
            assert most_threads() == 2
        first.__enter__()
        with pytest.raises(KeyError), second:
            first.__exit__(None, None, None)
            assert most_threads() == 1
            raise KeyError
        assert most_threads() == 2
