"""Process networks and their solution structures, after Fülöp, Imreh and Friedler (1998), section 2.

Operating units turn input materials into output materials. A set of units, with the materials that they touch, is a
*solution structure* when

    S1  it holds every product;
    S2  a material in it is raw exactly if none of its units makes it;
    S3  from each of its units a path leads to a product;
    S4  each of its materials is an input or an output of one of its units.

Quantities play no part, so units on a circuit may feed each other.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from operator import index
from typing import NamedTuple

from solvers.errors import InfeasibleError

MAX_TOTAL_COST = 1e13  # HiGHS works in doubles, and the covering form adds this much to every column


class Unit(NamedTuple):
    inputs: Sequence[int]
    outputs: Sequence[int]
    cost: float


@dataclass(frozen=True, eq=False)
class ProcessNetwork:
    """Materials are any integers; units are known by their position."""

    products: Sequence[int]
    raw_materials: Sequence[int]
    units: Sequence[Unit]

    def __post_init__(self) -> None:
        units = tuple(Unit(_materials(ins), _materials(outs), float(cost)) for ins, outs, cost in self.units)
        object.__setattr__(self, "units", units)
        object.__setattr__(self, "products", _materials(self.products))
        object.__setattr__(self, "raw_materials", _materials(self.raw_materials))
        if not self.products:
            raise ValueError("there must be at least one product")
        if both := self.raw & set(self.products):
            raise ValueError(f"material {min(both)} is both a product and a raw material")
        if not math.fsum(abs(unit.cost) for unit in units) <= MAX_TOTAL_COST:
            raise ValueError(f"costs must be numbers whose sizes add up to at most {MAX_TOTAL_COST:g}")

    @cached_property
    def raw(self) -> frozenset[int]:
        return frozenset(self.raw_materials)

    def makers(self, units: Iterable[int]) -> dict[int, list[int]]:
        """For each material that some of `units` make, those units."""
        return _by_material((unit, self.units[unit].outputs) for unit in units)

    def users(self, units: Iterable[int]) -> dict[int, list[int]]:
        return _by_material((unit, self.units[unit].inputs) for unit in units)

    def cost_of(self, units: Iterable[int]) -> float:
        return math.fsum(self.units[unit].cost for unit in units)


class Obstacle(NamedTuple):
    """Why a unit can be in no structure: it makes `material`, which is raw, or needs it and nothing can make it."""

    material: int
    makes_raw: bool


class UnmakeableError(InfeasibleError):
    """`rows` are the products that cannot be made. Following `obstacles` from their makers leads to the cause."""

    def __init__(self, products: Sequence[int], obstacles: dict[int, Obstacle]) -> None:
        super().__init__(f"no structure makes the products {list(products[:20])}", rows=products)
        self.obstacles = obstacles


def maximal_structure(network: ProcessNetwork) -> list[int]:
    """The units of the union of all solution structures, which is itself one. Linear in the arcs."""
    return _largest_within(network, range(len(network.units)))


def prune(network: ProcessNetwork, units: Iterable[int]) -> list[int]:
    """Those of `units` from which a path through `units` leads to a product (Proposition 6)."""
    makers = network.makers(units)
    wanted, kept = list(network.products), set()
    while wanted:
        for unit in makers.pop(wanted.pop(), ()):
            if unit not in kept:
                kept.add(unit)
                wanted.extend(network.units[unit].inputs)
    return sorted(kept)


def broken_axioms(network: ProcessNetwork, units: Iterable[int], materials: Iterable[int] | None = None) -> list[str]:
    """Which of S1 to S4 a subgraph breaks. Its materials are those that its units touch, plus `materials`."""
    chosen = set(units)
    made = network.makers(chosen).keys()
    touched = made | network.users(chosen).keys()
    held = touched.union(() if materials is None else materials)
    holds = {
        "S1": held.issuperset(network.products),
        "S2": all((material in network.raw) != (material in made) for material in held),
        "S3": len(prune(network, chosen)) == len(chosen),
        "S4": held == touched,
    }
    return [axiom for axiom, held_up in holds.items() if not held_up]


def solution_structures(network: ProcessNetwork) -> Iterator[list[int]]:
    """Every solution structure once. There can be 2^units of them, but each takes polynomial time to find.

    Structures are closed under union, so one that lies within `allowed` and holds `required` exists exactly if the
    largest within `allowed` holds it. No branch of the search is therefore a dead end.
    """
    branches: list[tuple[list[int], set[int]]] = [(list(range(len(network.units))), set())]
    while branches:
        allowed, required = branches.pop()
        try:
            largest = _largest_within(network, allowed)
        except UnmakeableError:
            continue
        if required.issubset(largest):
            yield largest
            for unit in sorted(set(largest) - required):
                branches.append(([other for other in largest if other != unit], required))
                required = required | {unit}


def find_circuit(network: ProcessNetwork) -> list[int]:
    """Units that each feed the next, the last the first; empty if the graph has no circuit."""
    graph: TopologicalSorter[tuple[str, int]] = TopologicalSorter()
    for position, unit in enumerate(network.units):
        graph.add(("unit", position), *(("material", material) for material in unit.inputs))
        for material in unit.outputs:
            graph.add(("material", material), ("unit", position))
    try:
        graph.prepare()
    except CycleError as error:
        return [position for kind, position in error.args[1][1:] if kind == "unit"]
    return []


def _largest_within(network: ProcessNetwork, units: Sequence[int]) -> list[int]:
    users = network.users(units)
    makers_left = {material: len(makers) for material, makers in network.makers(units).items()}
    making_raw = (
        (unit, Obstacle(material, makes_raw=True))
        for unit in units
        for material in network.raw.intersection(network.units[unit].outputs)
    )
    never_supplied = (
        (unit, Obstacle(material, makes_raw=False))
        for material in sorted(users.keys() - makers_left.keys() - network.raw)
        for unit in users[material]
    )
    doomed = list(itertools.chain(making_raw, never_supplied))
    obstacles: dict[int, Obstacle] = {}
    for unit, obstacle in doomed:  # grows as each loss starves further units
        if unit in obstacles:
            continue
        obstacles[unit] = obstacle
        for material in network.units[unit].outputs:
            makers_left[material] -= 1
            if not makers_left[material] and material not in network.raw:
                doomed.extend((user, Obstacle(material, makes_raw=False)) for user in users.get(material, ()))

    if unmade := [product for product in network.products if not makers_left.get(product)]:
        raise UnmakeableError(unmade, obstacles)
    return prune(network, (unit for unit in units if unit not in obstacles))


def _materials(materials: Iterable[int]) -> tuple[int, ...]:
    try:
        return tuple(sorted({index(material) for material in materials}))
    except TypeError:
        raise ValueError("materials must be integers") from None


def _by_material(arcs: Iterable[tuple[int, Sequence[int]]]) -> dict[int, list[int]]:
    units: dict[int, list[int]] = {}
    for unit, materials in arcs:
        for material in materials:
            units.setdefault(material, []).append(unit)
    return units
