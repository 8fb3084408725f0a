import numpy as np
import pytest

from app import cores
from app.decision.decide import decide
from tests.decision.snapshots import ROAD, a_snapshot, random_things


@pytest.fixture
def three_threads(monkeypatch):
    def switch_on():
        monkeypatch.setattr(cores, "usable_cores", lambda: 3)
        monkeypatch.setattr(cores, "_LEAST_PER_THREAD", 1)

    return switch_on


def test_parts_come_back_in_order_and_an_error_in_any_is_raised(three_threads):
    three_threads()

    assert cores.in_parts(lambda part: list(range(7))[part], 7) == [[0, 1], [2, 3], [4, 5, 6]]
    with pytest.raises(ZeroDivisionError):
        cores.in_parts(lambda part: 1 / (7 - part.stop), 7)


def test_a_decision_is_the_same_on_any_number_of_cores(three_threads):
    snapshot = a_snapshot(*random_things(np.random.default_rng(1), 40, 300, 60, models="ab", most_packs=2))

    def decided():
        decision = decide(snapshot, ROAD)
        return decision.assignments, decision.explain([given.request for given in decision.assignments])

    alone = decided()
    three_threads()

    assert decided() == alone
    assert len(alone[0]) > 200
