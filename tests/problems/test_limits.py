import tracemalloc

import pytest

import jmo


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("zdt1", {"n_var": 200_000_000}),
        ("zdt4", {"n_var": 10**12, "shift": 1}),
        ("dtlz2", {"n_obj": 200_000_000}),
        ("wfg4", {"k": 200_000_000}),
        ("mw1", {"n_var": 200_000_000}),
        ("lsmop1", {"n_var": 200_000_000}),
        ("uf1", {"n_var": 200_000_000}),
    ],
)
def test_a_size_past_the_limit_is_refused_before_anything_is_allocated(name, size):
    get = jmo.problems.get
    tracemalloc.start()
    try:
        with pytest.raises(jmo.JmoError, match="more than the limit"):
            get(name, **size)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**20
