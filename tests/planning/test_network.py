import pytest

from app.errors import ConflictError, InvalidInputError, TooLargeError
from app.files.planning import read_network
from app.planning.network import ProcessSpec, plan_network
from benchmarks.cover_instances import PUBLISHED_OPTIMA, as_network, read_cover
from tests.shared import shared


def a_network(products, *units):
    """Units are (id, inputs, outputs, cost), a letter to a material. Only `r` is raw."""
    units = [{"id": id_, "inputs": list(ins), "outputs": list(outs), "cost": cost} for id_, ins, outs, cost in units]
    return ProcessSpec(products=list(products), raw_materials=["r"], units=units)


def test_the_seven_units_cost_46_and_have_19_structures():
    spec = read_network(shared("cases/plan-seven-units.json"))
    plan = plan_network(spec, 60, structures=19)
    assert (plan.cost, plan.units, plan.optimal, plan.gap_percent) == (46, ["u1", "u3"], True, 0)
    assert (len(plan.structures), plan.structures_complete) == (19, True)
    assert plan.structures[0].units == plan.units
    assert len(plan.maximal_structure) == 7

    cut_short = plan_network(spec, 60, structures=18)
    assert (len(cut_short.structures), cut_short.structures_complete) == (18, False)


@pytest.mark.parametrize(("name", "optimum"), PUBLISHED_OPTIMA.items())
def test_set_covers_reach_their_published_optima(name, optimum):
    cost, rows = read_cover(shared(f"data/or-library/{name}.txt"))
    plan = plan_network(as_network(cost, rows), 600)
    chosen = set(map(int, plan.units))
    assert all(chosen.intersection(row) for row in rows)
    assert (plan.cost, sum(cost[column] for column in chosen), plan.optimal) == (optimum, optimum, True)


def test_with_no_time_there_is_a_plan_and_its_gap():
    plan = plan_network(a_network("ab", ("one", "r", "a", 2), ("two", "r", "b", 2), ("both", "r", "ab", 3)), 0)
    assert (plan.units, plan.optimal, plan.bound, plan.gap_percent) == (["both"], False, 0, 100)


def test_without_a_solution_each_product_is_traced_to_its_cause():
    spec = a_network("abc", ("fine", "r", "a", 1), ("last", "m", "b", 1), ("first", "x", "m", 1), ("odd", "", "mr", 1))
    with pytest.raises(ConflictError, match="'b' cannot be made: 'last' needs 'm'") as raised:
        plan_network(spec, 60)
    assert raised.value.extra["products"] == [
        {
            "product": "b",
            "reasons": [
                "'last' needs 'm'",
                "'first' needs 'x', which is not raw, and no unit makes it",
                "'odd' makes 'r', which is a raw material",
            ],
        },
        {"product": "c", "reasons": ["no unit makes it"]},
    ]


def test_a_mistyped_material_is_not_silent():
    units = ("dear", "r", "a", 9), ("in", "R", "a", 1), ("out", "r", "A", 1), ("odd", "", "ar", 1)
    assert plan_network(a_network("a", *units), 60).warnings == [
        "'in' cannot be built: it needs 'R', which is not raw, and no unit makes it",
        "'out' is of no use: nothing needs 'A'",
        "'odd' cannot be built: it makes 'r', which is a raw material",
    ]


def test_a_starved_circuit_is_explained_without_looping():
    spec = a_network("a", ("one", "bx", "a", 1), ("two", "a", "b", 1))
    with pytest.raises(ConflictError, match="'one' needs 'x', which is not raw"):
        plan_network(spec, 60)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (a_network("a", ("u", "r", "a", 1), ("u", "r", "a", 2)), r"units\[0\].id: 'u' is the id of 2 units"),
        (a_network("r", ("u", "r", "a", 1)), "products: 'r' is a raw material too"),
        (a_network("a", ("u", "b", "a", 1), ("v", "a", "b", -1)), r"units\[1\].cost: 'v' has a negative cost.*'u'"),
        (a_network("a", ("u", "r", "a", 9e12), ("v", "r", "a", 9e12)), "give them in a larger unit"),
    ],
)
def test_a_network_that_cannot_be_right_is_refused_by_name(spec, message):
    with pytest.raises(InvalidInputError, match=message):
        plan_network(spec, 60)


def test_the_structures_of_a_large_network_are_not_listed():
    with pytest.raises(TooLargeError, match="this network has 201"):
        plan_network(a_network("a", *((str(number), "r", "a", 1) for number in range(201))), 60, structures=5)
