import numpy as np
import pytest

from benchmarks.assignment_instances import random_graph


def test_every_pair_is_equally_likely():
    allowed = np.mean([random_graph(4, 6, 0.3, 5, seed).toarray() > 0 for seed in range(2000)], axis=0)
    assert allowed == pytest.approx(np.full((4, 6), 0.3), abs=0.04)


def test_work_follows_the_edges_not_the_pairs():
    cost = random_graph(10**5, 10**8, 1e-8, 5)
    assert cost.nnz == pytest.approx(10**5, rel=0.02)
    assert set(cost.data) == {1, 2, 3, 4, 5}
