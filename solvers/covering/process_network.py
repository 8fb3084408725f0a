"""The cheapest solution structure of a process network, by way of set covering.

After Fülöp, Imreh and Friedler, "On the reformulation of some classes of PNS-problems as set covering problems":

    maximal structure → clauses A1–A4 → set covering (Proposition 7) → HiGHS → pruning (Proposition 6)

The clauses imply S1, S2 and S4, but let a circuit of units justify itself without leading to a product. Pruning
removes those at no loss if no cost is negative, and without circuits there are none; with both, the method is not
exact and the problem is refused.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.sparse on first use
from numpy.typing import NDArray

from solvers.covering.cover import greedy_cover, solve_cover
from solvers.covering.process_graph import ProcessNetwork, broken_axioms, find_circuit, maximal_structure, prune
from solvers.highs import Deadline

MAX_LITERALS = 10_000_000  # clauses can be quadratic in the arcs


class Clause(NamedTuple):
    """If the unit `given` is built (always, when it is `None`), so is one of `needs`."""

    rule: str
    given: int | None
    needs: Sequence[int]


class Structure(NamedTuple):
    units: list[int]
    cost: float
    bound: float  # no structure costs less
    optimal: bool

    @property
    def gap(self) -> float:
        """The share of the cost that might still be saved."""
        return (self.cost - self.bound) / max(abs(self.cost), abs(self.bound)) if self.cost != self.bound else 0.0


class NegativeCircuitError(ValueError):
    def __init__(self, unit: int, circuit: list[int]) -> None:
        super().__init__(f"unit {unit} has a negative cost, and units {circuit} form a circuit; only one is allowed")
        self.unit, self.circuit = unit, circuit


def solve_process_network(network: ProcessNetwork, *, time_limit_seconds: float | None = None) -> Structure:
    """The cheapest structure, or at the time limit the best found. Raises `UnmakeableError` if there is none."""
    deadline = Deadline(time_limit_seconds)
    negative = [position for position, unit in enumerate(network.units) if unit.cost < 0]
    if negative and (circuit := find_circuit(network)):
        raise NegativeCircuitError(negative[0], circuit)

    useful = maximal_structure(network)
    core = ProcessNetwork(network.products, network.raw_materials, [network.units[unit] for unit in useful])
    # A4 only keeps out units that lead nowhere. Unless one pays for itself, pruning does that, without A4's dense rows.
    rules = itertools.takewhile(lambda clause: bool(negative) or clause.rule != "A4", clauses(core))
    covers, cost, penalty = as_set_cover(core, rules)

    count = len(useful)
    left_out = np.ones(count, bool)
    left_out[_greedy_structure(core, covers)] = False
    cover = solve_cover(
        covers, cost, time_limit_seconds=deadline.seconds_left, start=np.arange(count) + count * left_out
    )

    units = [useful[unit] for unit in prune(core, cover.columns[cover.columns < count].tolist())]
    if broken := broken_axioms(network, units):
        raise RuntimeError(f"the structure that was found breaks {', '.join(broken)}")
    total = network.cost_of(units)
    floor = math.fsum(min(unit.cost, 0) for unit in core.units)
    bound = total if cover.optimal else min(max(cover.bound - count * penalty, floor), total)
    return Structure(units, total, bound, optimal=bound == total)


def clauses(network: ProcessNetwork) -> Iterator[Clause]:
    """The conjunctive normal form, in the order of its rules.

    A1  Each product has a maker.
    A2  No unit makes a raw material.
    A3  Each input that is not raw has a maker.
    A4  A unit that makes no product feeds another.
    """
    everything = range(len(network.units))
    makers, users, products = network.makers(everything), network.users(everything), set(network.products)
    for product in network.products:
        yield Clause("A1", None, makers.get(product, ()))
    for position, unit in enumerate(network.units):
        if not network.raw.isdisjoint(unit.outputs):
            yield Clause("A2", position, ())
    for position, unit in enumerate(network.units):
        for material in unit.inputs:
            if material not in network.raw:
                yield Clause("A3", position, makers.get(material, ()))
    for position, unit in enumerate(network.units):
        if products.isdisjoint(unit.outputs):
            yield Clause("A4", position, sorted({user for made in unit.outputs for user in users.get(made, ())}))


def as_set_cover(
    network: ProcessNetwork, rules: Iterable[Clause]
) -> tuple[scipy.sparse.csr_array, NDArray[np.float64], float]:
    """Proposition 7: the matrix, its costs, and the penalty `L` that every column carries.

    Column `i` says that unit `i` is built and column `units + i` that it is not. A row for each unit asks for one of
    the two, and `L` makes taking both dearer than any structure. For that it must exceed the sum of the *absolute*
    costs; the paper's plain sum is too little when some are negative.
    """
    count = len(network.units)
    columns: list[int] = []
    row_start = [0]
    for clause in itertools.chain(rules, (Clause("either", unit, (unit,)) for unit in range(count))):
        columns.extend(clause.needs)
        if clause.given is not None:
            columns.append(count + clause.given)
        row_start.append(len(columns))
        if len(columns) > MAX_LITERALS:
            raise ValueError(f"the network is too large: its clauses hold more than {MAX_LITERALS:,} literals")
    covers = scipy.sparse.csr_array(
        (np.ones(len(columns), bool), np.array(columns, np.int64), np.array(row_start)),
        shape=(len(row_start) - 1, 2 * count),
    )
    cost = np.array([unit.cost for unit in network.units])
    penalty = float(np.abs(cost).sum() + np.abs(cost).max(initial=0)) or 1.0
    return covers, np.concatenate([cost + penalty, np.full(count, penalty)]), penalty


def _greedy_structure(core: ProcessNetwork, covers: scipy.sparse.csr_array) -> list[int]:
    """An answer for any time limit: cover the products, then feed each unit from its cheapest maker."""
    cost = np.array([max(unit.cost, 0.0) for unit in core.units])
    makers = core.makers(range(len(cost)))
    chosen: list[int] = greedy_cover(covers[: len(core.products), : len(cost)], cost).tolist()
    at_hand = set(core.raw).union(*(core.units[unit].outputs for unit in chosen))
    for unit in chosen:  # grows
        for material in core.units[unit].inputs:
            if material not in at_hand:
                chosen.append(min(makers[material], key=cost.__getitem__))
                at_hand.update(core.units[chosen[-1]].outputs)
    return chosen
