"""`solve_assignment` as its callers meet it: known traps, published optima, and bad input."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from benchmarks.assignment_instances import (
    PUBLISHED_OPTIMA,
    distances,
    products,
    random_graph,
    read_or_library,
    with_subsets,
)
from solvers import InfeasibleError, solve_assignment
from tests.shared import shared
from tests.solvers.assignment.cases import Case, every_method, every_way, min_cost_flow

X = np.inf


@every_way
def test_a_row_with_no_allowed_pair_stays_unmatched(way):
    result = solve_assignment([[70, 20], [X, X], [30, 90]], **way)
    assert (result.cost, result.column.tolist()) == (50, [1, -1, 0])


@every_way
def test_nan_is_refused(way):
    with pytest.raises(ValueError, match="cost has NaN at row 1, column 0"):
        solve_assignment([[70, 20], [np.nan, X], [30, 90]], **way)


@every_way
def test_rows_that_share_too_few_columns_are_named(way):
    with pytest.raises(InfeasibleError, match="rows 0 and 1 can use only column 0") as caught:
        solve_assignment([[50, X, X], [40, X, X], [X, 80, 60]], **way)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.rows, error.columns) == ((0, 1), (0,))


@every_method
def test_a_smaller_size_can_have_a_solution(method):
    assert solve_assignment([[50, X, X], [40, X, X], [X, 80, 60]], method, size=2).cost == 100


@every_way
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "lil", "dok"])
def test_a_stored_zero_is_an_edge(way, layout):
    cost = sparse.coo_array(([0, 40, 15, 25], ([0, 0, 1, 1], [0, 1, 0, 1]))).asformat(layout)
    assert solve_assignment(cost, **way).cost == 25


def test_a_stored_zero_on_a_diagonal_is_an_edge():
    assert solve_assignment(sparse.dia_array(([[15, 0], [0, 25], [0, 40]], [-1, 0, 1]), shape=(2, 2))).cost == 25


@every_way
def test_floats_are_not_truncated(way):
    assert solve_assignment([[10.9, 11.0], [10.0, 10.9]], **way).cost == 21.0


@every_method
@pytest.mark.parametrize("turned", [False, True], ids=["tall", "wide"])
def test_memory_follows_the_edges_and_no_index_wraps(method, turned):
    rows, columns = np.int32([69_999, 69_999, 67_200, 5]), np.int32([31_999, 7, 31_999, 7])
    cost = sparse.coo_array(([1, 5, 2, 9], (rows, columns)), shape=(70_000, 32_000))
    cost = cost.T if turned else cost
    with pytest.raises(InfeasibleError):
        solve_assignment(cost, method)
    assert solve_assignment(cost, method, size=2).cost == 7

    tracemalloc.start()
    column = solve_assignment(cost, method, size=2).column
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert column[[7, 31_999]].tolist() == [69_999, 67_200] if turned else column[69_999] == 7
    assert peak_bytes < 40e6


@every_way
@pytest.mark.parametrize("huge", [2**62, -(2**62), 2**63 - 1, -(2**63), 1e308])
def test_costs_whose_sum_could_overflow_are_refused(way, huge):
    with pytest.raises(ValueError, match="cost is too large"):
        solve_assignment(np.full((3, 3), huge), **way)


@every_way
@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_integers_allowed_stay_exact(way, sign):
    # Each row would rather have the next one's column, so prices climb by the whole span from row to row.
    for side in (2, 5, 40):
        for huge in (2**62 // (side + 2) - 1, 2**60 // (2 * side + 1), 2**60 // (side + 1)):
            diagonal, above = np.full(side, sign * huge), np.ones(side - 1, np.int64) * sign
            cost = sparse.diags_array([diagonal, above], offsets=[0, 1], dtype=np.int64)
            assert solve_assignment(cost, **way, maximize=sign < 0).cost == sign * huge * side


@pytest.mark.parametrize("side", [2, 5, 40, 130])
@pytest.mark.parametrize("sign", [1, -1])
def test_integers_stay_exact_on_both_sides_of_32_bits(side, sign):
    random, steps = np.random.default_rng(side), np.linspace(0, 1, side)
    shapes = [np.outer(steps, steps), 1 - np.eye(side, k=1), np.tri(side), random.random((side, side + 3))]
    for highest in ((2**30 - 1) // (side + 2), 2**30 // (side + 2) + 1, 2**30, 2**31 - 1, 2**32):
        for shape in shapes:
            cost = sign * (shape * highest).astype(np.int64)
            assert solve_assignment(cost, "hungarian").cost == cost[linear_sum_assignment(cost)].sum()


@every_method
def test_a_huge_gain_that_a_limit_rules_out_changes_nothing(method):
    limits = {"column_group": [1, 0, 1], "group_limit": [0, 1]}
    assert solve_assignment([[0.15, 1e18, 0.87]], method, maximize=True, **limits).cost == 0.87


@every_way
def test_a_large_problem_without_a_solution_ends(way):
    cost = random_graph(3000, 3000, 0.01, 10**9).tolil()
    cost[:, 1234] = 0
    with pytest.raises(InfeasibleError, match="more can use only"):
        solve_assignment(cost, **way)


@every_way
@pytest.mark.parametrize("name", PUBLISHED_OPTIMA)
def test_published_optima(way, name):
    result = solve_assignment(read_or_library(shared(f"data/or-library/{name}.txt")), **way)
    assert result.cost == PUBLISHED_OPTIMA[name]
    assert way["method"] in ("auto", result.method)


@every_method
@pytest.mark.parametrize("slack", [0, 0.2], ids=["strict", "loose"])
def test_many_subsets_equal_min_cost_flow(method, slack):
    instance = with_subsets(random_graph(200, 400, 1, 1000), 40, slack)
    case = Case(instance.cost, instance.cost > 0, False, None, instance.column_group, instance.group_limit)
    assert case.solve({"method": method}).cost == min_cost_flow(case)


def test_auto_leaves_long_paths_to_the_auction():
    assert solve_assignment(random_graph(600, 900, 1, 10**6)).method == "hungarian"
    assert solve_assignment(distances(600, 900, shift=0.5)).method == "auction"


def test_auto_keeps_small_floats_beside_huge_ones_when_paths_are_long():
    cost = products(650, 650) / 7
    cost[::9, ::11] = 1e22
    assert solve_assignment(cost).cost == pytest.approx(cost[linear_sum_assignment(cost)].sum(), rel=1e-12)


@every_way
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_an_empty_side_matches_nothing(way, shape):
    result = solve_assignment(np.zeros(shape), **way)
    assert (result.cost, result.column.tolist()) == (0, [-1] * shape[0])


@pytest.mark.parametrize("kind", [bool, np.uint8, np.int32, np.uint64, np.float16, np.float32, ">i8", np.longdouble])
def test_any_type_and_memory_layout_is_read_and_left_alone(kind):
    cost = np.asfortranarray(np.repeat([[1, 1, 0], [0, 1, 1]], 2, axis=1).astype(kind))[:, ::2]
    before = cost.copy()
    assert solve_assignment(cost).column.tolist() == [2, 0]
    assert solve_assignment(cost, maximize=True).cost == 2
    assert np.array_equal(cost, before)


def test_a_masked_pair_is_forbidden():
    assert solve_assignment(np.ma.masked_equal([[0, 40], [15, 25]], 0)).cost == 55


def test_either_infinity_forbids_a_pair_when_maximising():
    assert solve_assignment([[X, 2, 1], [-X, 5, 1]], maximize=True).cost == 6


def test_repeated_sparse_entries_add_up():
    assert solve_assignment(sparse.csr_array(([4, 1, 4], [1, 0, 1], [0, 3]), shape=(1, 2)), maximize=True).cost == 8


def test_limits_that_leave_too_little_are_named():
    with pytest.raises(InfeasibleError, match="of which group_limit allows 1"):
        solve_assignment(np.ones((2, 3)), column_group=[0, 0, 1], group_limit=[1, 0])


def test_only_recursive_has_the_smaller_sizes():
    with pytest.raises(ValueError, match="only the method 'recursive'"):
        solve_assignment([[1]], "auction").column_at(1)
    with pytest.raises(ValueError, match="size must be from 0 to 1"):
        solve_assignment([[1]], "recursive").column_at(2)


def broken_sparse(**arrays):
    cost = sparse.csr_array(np.ones((2, 2)))
    vars(cost).update({name: np.int32(values) for name, values in arrays.items()})
    return cost


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cost": [1, 2]}, "cost must have two dimensions"),
        ({"cost": [[1, 2], [3]]}, "cost must be a matrix"),
        ({"cost": [["1"]]}, "cost must hold"),
        ({"cost": [[1j]]}, "cost must hold"),
        ({"cost": [[2**70]]}, "cost must hold"),
        ({"cost": np.uint64([[2**63]])}, "cost has a value that does not fit"),
        ({"cost": [[1, -X]]}, "cost has -inf at row 0, column 1"),
        ({"cost": sparse.csr_array([[0, np.nan]])}, "cost has NaN at row 0, column 1"),
        ({"cost": sparse.coo_array(([2**62] * 4, ([0] * 4, [0] * 4)))}, "cost has repeated entries"),
        ({"cost": broken_sparse(indices=[0, 1, 0, 2])}, "cost is not a well-formed"),
        ({"cost": broken_sparse(indptr=[0, 5, 4])}, "cost is not a well-formed"),
        ({"method": "simplex"}, "method must be one of"),
        ({"variant": "heap"}, "variant must be left out"),
        ({"method": "auction", "variant": "bipush"}, "variant must be one of heap, virtual, reverse"),
        ({"method": "auction", "variant": "reverse", "size": 1}, "'heap' has them"),
        ({"method": "auction", "variant": "reverse", "column_group": [0, 0], "group_limit": [2]}, "'heap' has them"),
        ({"size": -1}, "size must be"),
        ({"size": 1.0}, "size must be"),
        ({"size": True}, "size must be"),
        ({"size": 3}, "size is 3"),
        ({"column_group": [0, 0]}, "must be given together"),
        ({"column_group": [0], "group_limit": [2]}, "column_group needs one entry"),
        ({"column_group": [0, 1], "group_limit": [2]}, "column_group names group 1"),
        ({"column_group": [0, -1], "group_limit": [2]}, "column_group must not be negative"),
        ({"column_group": [0, 0], "group_limit": [1.5]}, "group_limit must be a flat list of integers"),
    ],
)
def test_bad_input_names_the_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_assignment(**{"cost": np.ones((2, 2))} | arguments)
