"""A process network with names: its file format, its cheapest structure, and why there may be none."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Annotated

from pydantic import Field

from app.errors import ConflictError, FieldProblem, InvalidInputError, TooLargeError
from app.fields import Input, Output, Text, example
from solvers.covering.process_graph import (
    MAX_TOTAL_COST,
    Obstacle,
    ProcessNetwork,
    Unit,
    UnmakeableError,
    maximal_structure,
    solution_structures,
)
from solvers.covering.process_network import NegativeCircuitError, Structure, solve_process_network
from solvers.errors import listed
from solvers.highs import Deadline

MAX_UNITS = 100_000
MAX_UNITS_TO_LIST = 200  # in the maximal structure
_MAX_NAMED = 20

Name = Annotated[Text, Field(min_length=1)]
Names = Annotated[list[Name], Field(max_length=100_000)]


class UnitSpec(Input):
    id: Name
    inputs: Names = Field(default_factory=list)
    outputs: Names = Field(min_length=1)
    cost: float = Field(ge=-MAX_TOTAL_COST, le=MAX_TOTAL_COST)
    """Paid once if the unit is built. It may be negative only in a network without circuits."""


class ProcessSpec(Input):
    model_config = example(
        products=["swaps"],
        raw_materials=["power"],
        units=[
            {"id": "depot", "inputs": ["power"], "outputs": ["charged packs"], "cost": 40},
            {"id": "kiosk", "inputs": ["charged packs"], "outputs": ["swaps"], "cost": 15},
            {"id": "station", "inputs": ["power"], "outputs": ["swaps"], "cost": 70},
        ],
    )

    products: Names = Field(min_length=1)
    """The materials that must be made."""
    raw_materials: Names = Field(default_factory=list)
    """Those that are at hand. No unit that makes one is built."""
    units: list[UnitSpec] = Field(max_length=MAX_UNITS)

    @property
    def arcs(self) -> int:
        return sum(len(unit.inputs) + len(unit.outputs) for unit in self.units)


class Solved(Output):
    cost: float
    optimal: bool
    """False when the time limit came before the proof."""
    bound: float
    """Nothing costs less."""
    gap_percent: float
    """The share of the cost that might still be saved."""


class Choice(Output):
    cost: float
    units: list[str]


class ProcessPlan(Solved):
    units: list[str]
    maximal_structure: list[str]
    """The units that are part of any solution."""
    warnings: list[str]
    """Up to 20 units that no solution can use, and why. A mistyped material shows here."""
    structures: list[Choice] | None = None
    """If asked for: the solution structures, cheapest first."""
    structures_complete: bool | None = None
    """False when a limit cut that list short. It then holds those found first, which need not be the cheapest."""


def plan_network(spec: ProcessSpec, time_limit_seconds: float, *, structures: int = 0) -> ProcessPlan:
    """The cheapest structure, and up to `structures` of all there are."""
    deadline = Deadline(time_limit_seconds)
    _check_names(spec)
    ids = [unit.id for unit in spec.units]
    named = [spec.products, spec.raw_materials, *(unit.inputs + unit.outputs for unit in spec.units)]
    materials = list(dict.fromkeys(name for names in named for name in names))
    number = {name: position for position, name in enumerate(materials)}

    def numbers(names: list[str]) -> list[int]:
        return [number[name] for name in names]

    units = [Unit(numbers(unit.inputs), numbers(unit.outputs), unit.cost) for unit in spec.units]
    network = checked_network(numbers(spec.products), numbers(spec.raw_materials), units)
    try:
        useful = maximal_structure(network)
    except UnmakeableError as error:
        raise _no_solution(network, error, ids, materials) from None
    if structures and len(useful) > MAX_UNITS_TO_LIST:
        cause = f"they can be listed for {MAX_UNITS_TO_LIST} usable units, and this network has {len(useful):,}"
        raise TooLargeError.at("structures", cause)

    best = cheapest_structure(network, ids, deadline)
    plan = ProcessPlan(
        cost=best.cost,
        optimal=best.optimal,
        bound=best.bound,
        gap_percent=100 * best.gap,
        units=[ids[unit] for unit in best.units],
        maximal_structure=[ids[unit] for unit in useful],
        warnings=list(islice(_dead_ends(spec), _MAX_NAMED)),
    )
    if structures:
        found, plan.structures_complete = _some_structures(network, structures, deadline)
        choices = (Choice(cost=network.cost_of(each), units=[ids[unit] for unit in each]) for each in found)
        plan.structures = sorted(choices, key=lambda choice: (choice.cost, choice.units))
    return plan


def checked_network(products: Sequence[int], raw_materials: Sequence[int], units: Sequence[Unit]) -> ProcessNetwork:
    if sum(abs(unit.cost) for unit in units) > MAX_TOTAL_COST:
        raise TooLargeError.at("cost", f"the costs add up to over {MAX_TOTAL_COST:g}; give them in a larger unit")
    return ProcessNetwork(products, raw_materials, units)


def cheapest_structure(network: ProcessNetwork, ids: Sequence[str], deadline: Deadline) -> Structure:
    try:
        return solve_process_network(network, time_limit_seconds=deadline.seconds_left)
    except NegativeCircuitError as error:
        circuit = listed([ids[unit] for unit in error.circuit], _MAX_NAMED)
        cause = f"{ids[error.unit]!r} has a negative cost, which is allowed only without circuits; {circuit} form one"
        raise InvalidInputError.at(f"units[{error.unit}].cost", cause) from None
    except ValueError as error:
        raise TooLargeError(str(error)) from None


def _check_names(spec: ProcessSpec) -> None:
    counts, raw = Counter(unit.id for unit in spec.units), set(spec.raw_materials)
    problems = [
        FieldProblem(f"units[{position}].id", f"{unit.id!r} is the id of {counts[unit.id]} units")
        for position, unit in enumerate(spec.units)
        if counts[unit.id] > 1
    ]
    problems += [FieldProblem("products", f"{name!r} is a raw material too") for name in spec.products if name in raw]
    if problems:
        raise InvalidInputError.of(problems)


def _dead_ends(spec: ProcessSpec) -> Iterator[str]:
    raw = set(spec.raw_materials)
    at_hand = raw.union(*(unit.outputs for unit in spec.units))
    wanted = set(spec.products).union(*(unit.inputs for unit in spec.units))
    for unit in spec.units:
        if lacking := [name for name in unit.inputs if name not in at_hand]:
            yield f"{unit.id!r} cannot be built: it needs {lacking[0]!r}, which is not raw, and no unit makes it"
        elif made_raw := [name for name in unit.outputs if name in raw]:
            yield f"{unit.id!r} cannot be built: it makes {made_raw[0]!r}, which is a raw material"
        elif wanted.isdisjoint(unit.outputs):
            yield f"{unit.id!r} is of no use: nothing needs {listed(unit.outputs, _MAX_NAMED)}"


def _some_structures(network: ProcessNetwork, most: int, deadline: Deadline) -> tuple[list[list[int]], bool]:
    found: list[list[int]] = []
    for structure in solution_structures(network):
        if len(found) == most or not deadline.seconds_left:
            return found, False
        found.append(structure)
    return found, True


def _no_solution(
    network: ProcessNetwork, error: UnmakeableError, ids: Sequence[str], materials: Sequence[str]
) -> ConflictError:
    makers = network.makers(range(len(ids)))
    products = [
        {"product": materials[product], "reasons": _reasons(product, makers, error.obstacles, ids, materials)}
        for product in error.rows[:_MAX_NAMED]
    ]
    detail = ". ".join(f"{each['product']!r} cannot be made: {'; '.join(each['reasons'][:6])}" for each in products[:3])
    if len(error.rows) > 3:
        detail += f". Nor can {listed([materials[product] for product in error.rows[3:]], _MAX_NAMED)}"
    return ConflictError(detail, reason="no_solution", products=products)


def _reasons(
    product: int,
    makers: dict[int, list[int]],
    obstacles: dict[int, Obstacle],
    ids: Sequence[str],
    materials: Sequence[str],
) -> list[str]:
    """Depth first from the product, so that a root cause comes early."""
    reasons: list[str] = []
    seen: set[int] = set()
    trail: list[tuple[int | None, int]] = [(None, product)]  # a unit, and the material that stops it
    while trail and len(reasons) < _MAX_NAMED:
        unit, material = trail.pop()
        name = materials[material]
        if unit is not None and obstacles[unit].makes_raw:
            reasons.append(f"{ids[unit]!r} makes {name!r}, which is a raw material")
        elif material not in makers:
            needs = "" if unit is None else f"{ids[unit]!r} needs {name!r}, which is not raw, and "
            reasons.append(f"{needs}no unit makes it")
        else:
            reasons += [] if unit is None else [f"{ids[unit]!r} needs {name!r}"]
            fresh = [maker for maker in makers[material] if maker not in seen]
            seen.update(fresh)
            trail += [(maker, obstacles[maker].material) for maker in reversed(fresh)]
    return reasons
