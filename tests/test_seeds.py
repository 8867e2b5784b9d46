"""Saved replicates are kept as a seed, so the streams can never change."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from gvar.seeds import stream


@given(
    st.integers(0, 2**200),
    st.sampled_from(["id", "post", "chains", "forecast shocks"]),
    st.lists(st.integers(0, 2**32 - 1), max_size=2),
)
@example(0, "id", [0])
@example(2**32, "post", [])
@example(2**128, "post", [1])
@example(np.int64(7), "id", [np.int64(3)])
def test_a_stream_and_its_children_are_those_of_a_spawn_key(seed, purpose, index):
    key = (*index, int.from_bytes(purpose.encode(), "big"))
    expected = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
    found = stream(seed, purpose, *index)
    np.testing.assert_array_equal(found.random(3), expected.random(3))
    np.testing.assert_array_equal(found.spawn(2)[1].random(3), expected.spawn(2)[1].random(3))
