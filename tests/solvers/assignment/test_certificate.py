"""The certificate rejects spoiled results."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import solve_assignment
from solvers.certify import CertificateError, certify_assignment
from tests.solvers.assignment.cases import a_case, brute_force

COST = np.array([[1, 4, 9, 7, 30], [2, 8, 9, np.inf, 30], [50, 50, 50, 50, 50]])
OPTIONS = {"size": 2, "column_group": [0, 0, 1, 1, 2], "group_limit": [1, 2, 1]}


@pytest.mark.parametrize(
    ("field", "place", "value", "message"),
    [
        ("column", 1, 3, "row 1 has a column that it may not use"),
        ("column", 1, 5, "row 1 has a column that it may not use"),
        ("column", 1, -2, "row 1 has a column that it may not use"),
        ("column", 0, 0, "column 0 is used twice"),
        ("column", 0, 1, "group 0 exceeds its limit"),
        ("column", 2, 4, "3 rows are matched, not 2"),
        ("column", 0, 2, "the pairs cost 11.0, not 9.0"),
        ("row_price", 0, -1, "row 0 has a price out of range"),
        ("row_price", 0, np.nan, "row 0 has a price out of range"),
        ("row_price", 2, 1, "row 2 has a price but is unmatched"),
        ("column_price", 0, -1, "column 0 has a price out of range"),
        ("column_price", 0, np.inf, "column 0 has a price out of range"),
        ("column_price", 4, 1, "column 4 has a price but is unused"),
        ("group_price", 0, -1, "group 0 has a price out of range"),
        ("group_price", 1, 1, "group 1 has a price but is not full"),
        ("group_price", 0, 0, "do not prove"),
    ],
)
def test_one_wrong_number_is_found(field, place, value, message):
    result = solve_assignment(COST, **OPTIONS)
    certify_assignment(COST, result, **OPTIONS)
    getattr(result, field)[place] = value
    with pytest.raises(CertificateError, match=message):
        certify_assignment(COST, result, **OPTIONS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": 8.999}, "the pairs cost"),
        ({"cost": np.nan}, "the pairs cost"),
        ({"pair_price": np.nan}, "pair_price is out of range"),
        ({"pair_price": 1e300}, "do not prove"),
        ({"column": np.array([3, 0])}, "column is not an array of 3"),
        ({"row_price": [0, 0, 0]}, "row_price is not an array"),
    ],
)
def test_a_wrong_field_is_found(change, message):
    with pytest.raises(CertificateError, match=message):
        certify_assignment(COST, replace(solve_assignment(COST, **OPTIONS), **change), **OPTIONS)


def test_a_loss_of_one_is_found_among_huge_integers():
    cost = 2**59 + np.array([[0, 1], [0, 0]])
    worse = replace(solve_assignment(cost), column=np.array([1, 0]), cost=2**60 + 1)
    with pytest.raises(CertificateError, match="may be 1 off"):
        certify_assignment(cost, worse)


@pytest.mark.bounds
@pytest.mark.parametrize("floats", [False, True], ids=["integers", "floats"])
def test_the_optimum_of_other_costs_is_rejected_unless_it_is_optimal_here(floats):
    rng = np.random.default_rng(5)
    rejected = 0
    for _ in range(400):
        case = a_case(rng, 6, shortest=2, floats=floats)
        best = brute_force(case)
        if case.pairs >= len(best):
            continue
        changed = case.values.copy()
        changed[rng.integers(len(changed))] = rng.permutation(changed[0])
        other = replace(case, values=changed).solve({})
        claim = replace(other, cost=case.total(other.column))
        if claim.cost != pytest.approx(best[case.pairs], rel=1e-5 * floats, abs=0):
            rejected += 1
            with pytest.raises(CertificateError, match="do not prove"):
                certify_assignment(case.cost, claim, **case.options)
    assert rejected > 50
