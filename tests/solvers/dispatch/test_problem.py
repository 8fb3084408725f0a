import dataclasses

import numpy as np
import pytest

from solvers import DispatchProblem, solve_dispatch

SOUND = {
    "option_start": [0, 2, 3],
    "option_station": [0, 1, 1],
    "option_slot": [0, 1, 0],
    "option_cost": [5, 7, 9],
    "ready": [[1, 0], [1, 1]],
    "committed": [[0, 0], [0, 0]],
    "wait_cost": 10,
}
ZONES = {"station_zone": [0, 1], "zone_limit": [5, 5]}


@pytest.mark.bounds
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"option_start": []}, "option_start must run from 0"),
        ({"option_start": [1, 2, 3]}, "option_start must run from 0"),
        ({"option_start": [0, 2, 2]}, "option_start must run from 0"),
        ({"option_start": [0, 4, 3]}, r"option_start\[1\] must be from 0 to 3"),
        ({"option_start": [0, 2, 1, 3]}, "option_start must not decrease"),
        ({"option_start": [[0, 2, 3]]}, "option_start must have shape"),
        ({"option_station": [0, 2, 1]}, r"option_station\[1\] must be from 0 to 1, not 2"),
        ({"option_station": [0, 1, -1]}, r"option_station\[2\]"),
        ({"option_station": [0, 1, 2**32 + 1]}, r"option_station\[2\]"),
        ({"option_station": [1, 1, 1]}, "names station 1 twice for vehicle 0"),
        ({"option_station": [0, 1]}, "option_station must have shape"),
        ({"option_station": None}, "option_station must"),
        ({"option_slot": [0, 2, 0]}, r"option_slot\[1\] must be from 0 to 1"),
        ({"option_cost": [5, -1, 9]}, r"option_cost\[1\]"),
        ({"option_cost": [5, 2**31, 9]}, r"option_cost\[1\]"),
        ({"option_cost": [5, 2**70, 9]}, "option_cost must hold whole numbers"),
        ({"option_cost": np.array([5, 2**63, 9], np.uint64)}, "option_cost must hold whole numbers"),
        ({"option_cost": [5, 7.5, 9]}, "option_cost must hold whole numbers"),
        ({"option_cost": [5, np.nan, 9]}, "option_cost must hold whole numbers"),
        ({"option_cost": [5, np.inf, 9]}, "option_cost must hold whole numbers"),
        ({"option_cost": ["5", "7", "9"]}, "option_cost must hold whole numbers"),
        ({"ready": [1, 1]}, "ready must be stations x slots"),
        ({"ready": [[], []]}, "at least one slot"),
        ({"ready": [[1, 0], [1]]}, "ready must be an array whose rows have one length"),
        ({"ready": [[1, 0], [1, -1]]}, r"ready\[1, 1\]"),
        ({"ready": [[2**62, 2**62], [1, 1]]}, r"ready\[0, 0\]"),
        ({"committed": [[0, 0]]}, "committed must have shape"),
        ({"committed": [[2**28, 2**28], [0, 0]]}, "committed must add up to less"),
        ({"swap_capacity": [[1, 1], [-1, 1]]}, r"swap_capacity\[1, 0\]"),
        ({"wait_cost": -1}, "wait_cost"),
        ({"wait_cost": 0.5}, "wait_cost"),
        ({"wait_cost": True}, "wait_cost"),
        ({"wait_cost": None}, "wait_cost"),
        ({"wait_cost": 2**30}, "wait_cost x 2 slots"),
        ({"shortage_cost": 2**80}, "shortage_cost"),
        ({"unassigned_cost": [1]}, "unassigned_cost must have shape"),
        ({"unassigned_cost": [1, 2**60]}, r"unassigned_cost\[1\]"),
        ({"station_limit": [1, -2]}, r"station_limit\[1\]"),
        ({"network_limit": -1}, "network_limit"),
        ({"station_zone": [0, 0]}, "zone_limit must be given"),
        ({"zone_limit": [1]}, "station_zone must be given"),
        (ZONES | {"station_zone": [0, 2]}, r"station_zone\[1\]"),
        (ZONES | {"zone_parent": [1, 0]}, "inside itself"),
        (ZONES | {"zone_parent": [-1, 1]}, "zone 1 inside itself"),
    ],
)
def test_a_wrong_argument_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        DispatchProblem(**SOUND | change)


@pytest.mark.parametrize("kind", [np.uint8, np.int32, np.float64, ">i8"])
def test_any_array_of_whole_numbers_will_do(kind):
    strided = {name: np.array(value, kind, order="F").repeat(2, -1)[..., ::2] for name, value in SOUND.items()}
    assert solve_dispatch(DispatchProblem(**strided | {"wait_cost": np.int16(10)})).cost == 14


def test_a_problem_cannot_be_changed_once_it_is_checked():
    given = {name: np.array(value) for name, value in SOUND.items()}
    problem = DispatchProblem(**given)
    given["option_station"][0] = 99

    assert solve_dispatch(problem).cost == 14
    with pytest.raises(ValueError, match="read-only"):
        problem.option_station[0] = 99
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.wait_cost = -1
    with pytest.raises(ValueError, match="wait_cost"):
        dataclasses.replace(problem, wait_cost=-1)
