import pytest

from solvers import predict_congestion
from tests.solvers.dispatch.cases import a_case, queue_cost


def test_a_queue_waits_first_for_a_bay_and_then_for_a_pack():
    curves = predict_congestion(arrivals=[[3, 0, 0, 0]], ready=[[2, 0, 0, 2]], swap_capacity=[[1, 1, 1, 1]])

    assert curves.queue.tolist() == [[2, 1, 1, 0]]
    assert curves.stock.tolist() == [[1, 0, 0, 1]]


def test_the_curves_cost_what_serving_slot_by_slot_costs():
    for seed in range(500):
        case = a_case(seed, vehicles=80, slots=8)
        curves = predict_congestion(case["committed"], case["ready"], case["swap_capacity"])
        assert curves.cost(case["wait_cost"], case["shortage_cost"]) == queue_cost(case, case["committed"].tolist())


@pytest.mark.parametrize(
    ("arrivals", "ready", "message"),
    [([[1]], [[1, 1]], "arrivals must have shape"), ([[-1]], [[1]], "negative"), ([[0, 0]], [[2**62] * 2], "64 bits")],
)
def test_wrong_arguments_are_named(arrivals, ready, message):
    with pytest.raises(ValueError, match=message):
        predict_congestion(arrivals, ready)
