import json

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from tests.shared import shared

DISPATCH, ASSIGNMENT = "/v1/solve/dispatch", "/v1/solve/assignment"
X = None


def a_problem(vehicles=1, stations=1, slots=1, options=1):
    choices = [{"station": f"s{s}", "slot": 0, "cost": 1} for s in range(options)]
    return {
        "wait_cost": 1,
        "stations": [{"id": f"s{s}", "ready": [1] * slots} for s in range(stations)],
        "vehicles": [{"id": f"v{v}", "options": choices} for v in range(vehicles)],
    }


def pairs(*triples):
    return [dict(zip(("row", "column", "cost"), triple, strict=True)) for triple in triples]


@pytest.mark.parametrize(("case", "method", "cost"), [("one-bay", "auto", 1170), ("paper-style", "matching", 43.98)])
def test_a_posted_case_has_its_stated_cost(api, case, method, cost):
    problem = json.loads(shared(f"cases/dispatch-{case}.json").read_text())
    assert api.post(DISPATCH, params={"method": method}, json=problem).json()["cost"] == cost


def test_too_few_places_are_a_conflict_that_names_who_competes(api):
    answer = api.post(DISPATCH, json=a_problem(vehicles=2, stations=2) | {"network_limit": 1})
    assert (answer.status_code, answer.json()["vehicles"], answer.json()["stations"]) == (409, ["v0", "v1"], ["s0"])


@pytest.mark.parametrize(
    ("size", "method", "message"),
    [
        ({"vehicles": 20_001, "options": 0}, "auto", "20,001 vehicles"),
        ({"stations": 101, "slots": 2000}, "auto", "202,000 stations × slots"),
        ({"vehicles": 2001}, "matching", "2,001 options and committed vehicles"),
    ],
)
def test_a_dispatch_problem_past_a_limit_is_refused(api, size, method, message):
    answer = api.post(DISPATCH, params={"method": method}, json=a_problem(**size))
    assert answer.status_code == 413
    assert message in answer.json()["detail"]


@pytest.mark.parametrize(
    ("problem", "column", "cost"),
    [
        ({"cost": [[70, 20], [X, X], [30, 90]]}, [1, None, 0], 50),
        ({"cost": [[50, X, X], [40, X, X], [X, 80, 60]], "size": 2}, [None, 0, 2], 100),
        ({"cost": [[10.9, 11.0], [10.0, 10.9]]}, [1, 0], 21.0),
        ({"cost": [[1, 5], [2, 9]], "maximize": True}, [0, 1], 10),
        ({"cost": [[1, 2, 9], [1, 3, 7]], "column_group": [0, 0, 1], "group_limit": [1, 1]}, [0, 2], 8),
        ({"rows": 2, "columns": 2, "pairs": pairs((0, 0, 0), (0, 1, 40), (1, 0, 15), (1, 1, 25))}, [0, 1], 25),
        ({"cost": []}, [], 0),
        ({"rows": 2, "columns": 0, "pairs": []}, [None, None], 0),
    ],
)
def test_a_posted_assignment_is_solved(api, problem, column, cost):
    found = api.post(ASSIGNMENT, json=problem).json()
    assert (found["column"], found["cost"], type(found["cost"])) == (column, cost, type(cost))


def test_the_prices_prove_the_matching_that_scipy_confirms(api):
    cost = np.random.default_rng(0).integers(100, size=(20, 30))
    found = api.post(ASSIGNMENT, params={"method": "recursive"}, json={"cost": cost.tolist()}).json()
    slack = cost + np.c_[found["row_price"]] + found["column_price"] + found["group_price"] - found["pair_price"]

    assert found["cost"] == found["cost_by_size"][20] == cost[linear_sum_assignment(cost)].sum()
    assert slack.min() == 0 == slack[range(20), found["column"]].max()


def test_rows_with_too_few_columns_are_a_conflict_that_names_them(api):
    answer = api.post(ASSIGNMENT, json={"cost": [[50, X, X], [40, X, X], [X, 80, 60]]})
    assert (answer.status_code, answer.json()["rows"], answer.json()["columns"]) == (409, [0, 1], [0])


@pytest.mark.parametrize(
    ("problem", "status", "message"),
    [
        ({}, 422, "exactly one of cost and pairs"),
        ({"cost": [[1, 2], [3]]}, 422, "cost[1]: has 1 entries"),
        ({"cost": [[1, float("nan")]]}, 422, "cost[0][1]"),
        ({"cost": [[1, True]]}, 422, "cost[0][1]"),
        ({"cost": [[1]], "rows": 2}, 422, "rows: cost has 1"),
        ({"cost": [[1]], "size": 2}, 422, "size is 2"),
        ({"cost": [[1]], "column_group": [0]}, 422, "group_limit"),
        ({"pairs": []}, 422, "rows: required"),
        ({"rows": 1, "columns": 1, "pairs": pairs((0, 1, 5))}, 422, "pairs[0]: lies outside"),
        ({"rows": 1, "columns": 1, "pairs": pairs((0, 0, 5), (0, 0, 6))}, 422, "pairs[1]: repeats pairs[0]"),
        ({"rows": 10_001, "columns": 1, "pairs": []}, 422, "rows"),
        ({"cost": [[0] * 1001] * 1000}, 413, "1,000,000 entries"),
    ],
)
def test_a_faulty_assignment_is_named_by_its_place(api, problem, status, message):
    answer = api.post(ASSIGNMENT, content=json.dumps(problem), headers={"Content-Type": "application/json"})
    assert answer.status_code == status
    assert message in answer.json()["detail"]
