import copy
import json
import re
from decimal import Decimal

import pytest

from app.errors import ConflictError, InvalidInputError
from app.fields import validated
from app.problems.dispatch import ProblemDocument, solve_document
from tests.shared import ROOT, shared
from tests.solvers.dispatch.cases import a_case, brute_force

EXAMPLE = ProblemDocument.model_json_schema()["examples"][0]


def solved(document, method="auto"):
    return solve_document(validated(ProblemDocument, document), method)


def changed(**by_path):
    """The example, with `stations__0__ready=…` and the like."""
    document = copy.deepcopy(EXAMPLE)
    for path, value in by_path.items():
        *parents, last = (int(step) if step.isdigit() else step for step in path.split("__"))
        node = document
        for step in parents:
            node = node[step]
        node[last] = value
    return document


def as_document(case, unit):
    def cost(units):
        return float(int(units) * unit)

    def entry(name, index, convert=int):
        return convert(case[name][index]) if name in case and case[name][index] >= 0 else None

    def vehicle(v, first, stop):
        options = zip(*(case[f"option_{name}"][first:stop] for name in ("station", "slot", "cost")), strict=True)
        return {
            "id": f"v{v}",
            "options": [{"station": f"s{s}", "slot": int(slot), "cost": cost(units)} for s, slot, units in options],
            "unassigned_cost": entry("unassigned_cost", v, cost),
        }

    tables = [name for name in ("ready", "committed", "swap_capacity") if case[name] is not None]
    return {
        "wait_cost": cost(case["wait_cost"]),
        "shortage_cost": cost(case["shortage_cost"]),
        "network_limit": case.get("network_limit"),
        "stations": [
            {"id": f"s{s}", "limit": entry("station_limit", s), "zone": entry("station_zone", s, "z{}".format)}
            | {name: case[name][s].tolist() for name in tables}
            for s in range(len(case["ready"]))
        ],
        "zones": [
            {"id": f"z{z}", "limit": entry("zone_limit", z), "parent": entry("zone_parent", z, "z{}".format)}
            for z in range(len(case.get("zone_limit", ())))
        ],
        "vehicles": [vehicle(v, *case["option_start"][v : v + 2]) for v in range(len(case["option_start"]) - 1)],
    }


@pytest.mark.parametrize("method", ["auto", "matching"])
def test_the_case_in_the_papers_style_has_its_stated_cost(method):
    plan = solved(json.loads(shared("cases/dispatch-paper-style.json").read_text()), method)
    assert (plan.cost, plan.rounded_to) == (43.98, None)


@pytest.mark.parametrize("unit", ["1", "0.07", "1e-9"])
def test_documents_with_decimal_costs_equal_brute_force(unit):
    for seed in range(200):
        case = a_case(seed, limits=True)
        try:
            cost = solved(as_document(case, Decimal(unit))).cost
        except ConflictError:
            cost = None
        units = brute_force(case)
        assert cost == (units and float(units * Decimal(unit))), seed


def test_costs_with_endless_decimals_are_rounded_only_for_solving():
    plan = solved(changed(vehicles__1__options__0__cost=100 / 3))
    assert (plan.cost, plan.rounded_to) == (300 + 100 / 3, 1e-5)


def test_a_station_without_swap_capacity_has_any_number_beside_one_with_it():
    plan = solved(changed(stations__0__ready=[2, 0, 0], stations__1__swap_capacity=[0, 0, 0]))
    assert (plan.cost, plan.queue["futian"]) == (210, [0, 0, 0])


def test_the_problems_unassigned_cost_serves_vehicles_without_their_own():
    plan = solved(changed(network_limit=1, unassigned_cost=1000, vehicles__1__unassigned_cost=5000))
    assert (plan.cost, plan.assignments) == (1150, {"taxi-1": None, "taxi-2": "futian"})


def test_an_empty_problem_costs_nothing():
    assert solved({"wait_cost": 1, "stations": [], "vehicles": []}).cost == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stations__1__id": "futian"}, "stations[1].id: 'futian' is the id of stations[0] too"),
        ({"vehicles__1__id": "taxi-1"}, "vehicles[1].id: 'taxi-1' is the id of vehicles[0] too"),
        ({"stations__1__ready": [1]}, "stations[1].ready: has 1 slots, and stations[0].ready 3"),
        ({"stations__0__committed": [1, 0]}, "stations[0].committed: has 2 slots"),
        ({"stations__0__ready": [1, 0.5, 0]}, "stations[0].ready[1]: "),
        ({"stations__0__zone": "east"}, "stations[0].zone: there is no zone 'east'"),
        ({"zones": [{"id": "a", "parent": "b"}]}, "zones[0].parent: there is no zone 'b'"),
        ({"zones": [{"id": "a", "parent": "b"}, {"id": "b", "parent": "b"}]}, "zones[1].parent: this puts 'b' inside"),
        ({"vehicles__0__options__1__station": "x"}, "vehicles[0].options[1].station: there is no station 'x'"),
        ({"vehicles__0__options__1__station": "futian"}, "vehicles[0].options[1].station: 'taxi-1' has two options"),
        ({"vehicles__0__options__1__slot": 3}, "vehicles[0].options[1].slot: must be at most 2"),
        ({"vehicles__0__options__1__cost": -1}, "vehicles[0].options[1].cost: "),
        ({"vehicles__0__options__1__cost": float("nan")}, "vehicles[0].options[1].cost: "),
        ({"vehicles__0__unassigned_cost": 5}, "vehicles[1].unassigned_cost: required"),
        ({"wait_cost": 1e9}, "wait_cost: too large"),
        ({"shortage_cost": 1e9, "vehicles__1__options__0__cost": 0.4}, "shortage_cost: so large"),
        ({"wait_costs": 1}, "wait_costs: unknown field"),
    ],
)
def test_a_fault_is_named_by_its_place(changes, message):
    with pytest.raises(InvalidInputError) as raised:
        solved(changed(**changes))
    assert raised.value.detail.startswith(message)


def test_the_examples_in_the_manual_hold():
    manual = dict(re.findall(r"```(python|json)\n(.*?)```", (ROOT / "docs/solvers.md").read_text("utf-8"), re.DOTALL))
    exec(manual["python"], {})
    assert solved(json.loads(manual["json"])).assignments == {"taxi-1": "luohu", "taxi-2": "futian"}
