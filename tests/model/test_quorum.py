"""The selection that finds a quorum's deciding votes, against a full sort."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from iiot_shard.model.rounds.quorum import ranked_pair


@given(st.lists(st.integers(0, 5).map(float) | st.floats(0, 1e6), min_size=1, max_size=40), st.data())
def test_ranked_pair_agrees_with_a_sort_despite_ties(values, data):
    rank = data.draw(st.integers(0, len(values) - 1))
    found = ranked_pair.py_func(np.array([*values, -1.0]), len(values), rank)
    assert list(found) == [-np.inf, *sorted(values)][rank : rank + 2]
