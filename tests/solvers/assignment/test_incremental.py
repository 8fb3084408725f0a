import dataclasses

import numpy as np
import pytest

from solvers import IncrementalAssignment, InfeasibleError
from tests.solvers.assignment.cases import a_case, min_cost_flow


@pytest.mark.bounds
def test_it_is_optimal_after_every_row_and_unharmed_by_a_refused_one():
    rng = np.random.default_rng(4)
    refused = 0
    for longest in [8] * 150 + [90] * 6:
        case = a_case(rng, longest)
        cost, kept = case.cost, []
        growing = IncrementalAssignment(cost[:0], case.column_group, case.group_limit, maximize=case.maximize)
        for row in range(len(case.values)):
            rows = [*kept, row]
            part = dataclasses.replace(case, values=case.values[rows], allowed=case.allowed[rows], size=len(rows))
            optimum = min_cost_flow(part)
            if optimum is None:
                with pytest.raises(InfeasibleError) as caught:
                    growing.add_row(cost[row])
                assert caught.value.rows
                refused += 1
                continue
            column, kept = growing.add_row(cost[row]), rows
            result = growing.result()
            assert (result.cost, part.total(result.column), result.column[-1]) == (optimum, optimum, column)
    assert refused > 50


def test_a_new_row_can_move_an_earlier_one_and_bring_floats():
    growing = IncrementalAssignment([[1, 2, 9], [9, 9, 1]])
    before = growing.result()
    assert growing.add_row([0.5, 7, np.inf]) == 0
    assert (growing.result().cost, growing.result().column.tolist()) == (3.5, [1, 2, 0])
    assert (before.cost, before.column.tolist()) == (2, [0, 2])


@pytest.mark.parametrize(
    ("row", "message"),
    [([1], "one row of 2 columns"), ([[1], [2]], "one row"), ([1, np.nan], "NaN"), ([2**61, 0], "too large")],
)
def test_a_bad_row_changes_nothing(row, message):
    growing = IncrementalAssignment([[1, 2]])
    with pytest.raises(ValueError, match=message):
        growing.add_row(row)
    growing.add_row([1, 5])
    assert growing.result().cost == 3
