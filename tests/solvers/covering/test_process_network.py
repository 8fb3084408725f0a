import itertools
import math
import random

import numpy as np
import pytest
from scipy.sparse import csr_array

from solvers.covering.cover import essential_rows, solve_cover
from solvers.covering.process_graph import (
    Obstacle,
    ProcessNetwork,
    Unit,
    UnmakeableError,
    broken_axioms,
    find_circuit,
    maximal_structure,
    solution_structures,
)
from solvers.covering.process_network import NegativeCircuitError, as_set_cover, clauses, solve_process_network
from solvers.errors import InfeasibleError


def subsets(count):
    return itertools.chain.from_iterable(itertools.combinations(range(count), size) for size in range(count + 1))


def is_structure(network, chosen):
    """The axioms, word for word."""
    units = [network.units[i] for i in chosen]
    made = {m for unit in units for m in unit.outputs}
    held = made | {m for unit in units for m in unit.inputs}
    leads_to_product = set(network.products)
    for _ in units:
        leads_to_product |= {m for unit in units if leads_to_product & set(unit.outputs) for m in unit.inputs}
    return (
        set(network.products) <= held
        and all((m in network.raw_materials) == (m not in made) for m in held)
        and all(leads_to_product & set(unit.outputs) for unit in units)
    )


def all_structures(network):
    return [list(chosen) for chosen in subsets(len(network.units)) if is_structure(network, chosen)]


def a_network(seed, cost, circuits=True):
    rng = random.Random(seed)
    units = []
    for _ in range(rng.randint(2, 8)):
        split = rng.randint(2, 6)
        inputs, outputs = (range(8), range(rng.choice([1, 2, 2]), 8)) if circuits else (range(split), range(split, 8))
        units.append(Unit(rng.sample(inputs, rng.randint(1, 2)), rng.sample(outputs, 2), cost(rng)))
    return ProcessNetwork(rng.sample([6, 7], rng.randint(1, 2)), [0, 1], units)


@pytest.mark.parametrize(
    ("cost", "circuits"),
    [
        pytest.param(lambda rng: rng.choice([0, 0, 1, 2, 3, 9]), True, id="circuits and zero costs"),
        pytest.param(lambda rng: rng.randint(-9, 9), False, id="negative costs"),
        pytest.param(lambda rng: rng.choice([0, 10**9]) + rng.randint(0, 9) / 100, True, id="cents beside billions"),
        pytest.param(lambda rng: rng.randint(0, 9) * 1e-9, True, id="tiny costs"),
    ],
)
def test_the_cheapest_structure_equals_brute_force(cost, circuits):
    solved = 0
    for seed in range(400):
        network = a_network(seed, cost, circuits)
        structures = all_structures(network)
        if not structures:
            with pytest.raises(UnmakeableError):
                solve_process_network(network)
            continue
        found = solve_process_network(network)
        assert found.units in structures
        assert found.cost == pytest.approx(min(map(network.cost_of, structures)), rel=1e-14, abs=1e-20), seed
        assert (found.optimal, found.gap) == (True, 0)
        solved += 1
    assert 100 < solved < 390


@pytest.mark.parametrize("circuits", [True, False])
def test_axioms_enumeration_and_clauses_equal_brute_force(circuits):
    self_justified = 0
    for seed in range(150):
        network = a_network(seed, lambda rng: 1, circuits)
        structures, cnf = all_structures(network), list(clauses(network))
        assert sorted(solution_structures(network)) == sorted(structures)
        if structures:
            assert maximal_structure(network) == sorted(set().union(*structures))
        for chosen in subsets(len(network.units)):
            broken = broken_axioms(network, chosen)
            assert (not broken) == (list(chosen) in structures)
            if all(set(c.needs) & set(chosen) for c in cnf if c.given is None or c.given in chosen):
                assert broken in ([], ["S3"])  # Proposition 2
                self_justified += bool(broken)
            else:
                assert broken  # Proposition 1
    assert bool(self_justified) == circuits  # Proposition 3


def test_each_axiom_is_named():
    network = ProcessNetwork([2], [0], [Unit([0], [1], 1), Unit([1], [2], 1), Unit([0], [3], 1)])
    assert broken_axioms(network, []) == ["S1"]
    assert broken_axioms(network, [1]) == ["S2"]
    assert broken_axioms(network, [0, 1, 2]) == ["S3"]
    assert broken_axioms(network, [0, 1], materials=[9]) == ["S2", "S4"]


def test_the_penalty_outweighs_negative_costs():
    # Unit 1 leads nowhere. With the paper's L > 5 − 9, taking both of its columns would pay.
    network = ProcessNetwork([1], [0], [Unit([0], [1], 5), Unit([0], [2], -9)])
    covers, cost, penalty = as_set_cover(network, clauses(network))
    assert solve_cover(covers, cost).cost - 2 * penalty == 5


def test_a_negative_cost_beside_a_circuit_is_refused():
    network = ProcessNetwork([1], [0], [Unit([0], [1], -1), Unit([1], [2], 1), Unit([2], [1], 1)])
    assert sorted(find_circuit(network)) == [1, 2]
    with pytest.raises(NegativeCircuitError, match="unit 0 has a negative cost"):
        solve_process_network(network)


def test_without_a_solution_the_products_and_obstacles_are_named():
    units = [Unit([0], [1], 1), Unit([4], [2], 1), Unit([0], [4, 5], 1)]
    with pytest.raises(UnmakeableError) as raised:
        solve_process_network(ProcessNetwork([1, 2, 3], [0, 5], units))
    assert raised.value.rows == (2, 3)
    assert raised.value.obstacles == {1: Obstacle(4, makes_raw=False), 2: Obstacle(5, makes_raw=True)}


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_at_the_time_limit_there_is_a_structure_and_its_gap(seconds):
    rng = random.Random(0)
    units = [Unit([1000 + i % 9], rng.sample(range(500), 25), 1) for i in range(900)]
    network = ProcessNetwork(range(500), [-1], units + [Unit([-1], [1000 + i], 2) for i in range(9)])
    found = solve_process_network(network, time_limit_seconds=seconds)
    assert is_structure(network, found.units)
    assert not found.optimal
    assert 0 <= found.bound < found.cost < 80
    assert found.gap == (found.cost - found.bound) / found.cost


@pytest.mark.parametrize(
    ("products", "cost", "message"),
    [([], 1, "one product"), ([0], 1, "both"), ([1], math.nan, "costs"), ([1], 1e300, "costs"), ([0.5], 1, "integers")],
)
def test_a_malformed_network_is_refused(products, cost, message):
    with pytest.raises(ValueError, match=message):
        ProcessNetwork(products, [0], [Unit([0], [1], cost)])


def test_covers_and_essential_rows_equal_brute_force():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        matrix, cost = rng.random((9, 6)) < 0.45, rng.integers(0, 9, 6)
        if not matrix.any(axis=1).all():
            with pytest.raises(InfeasibleError):
                solve_cover(matrix, cost)
            continue
        covering = [list(c) for c in subsets(6) if matrix[:, list(c)].any(axis=1).all()]
        assert solve_cover(matrix, cost).cost == min(cost[c].sum() for c in covering)
        rows = {frozenset(np.flatnonzero(row)) for row in matrix}
        kept = [frozenset(np.flatnonzero(row)) for row in matrix[essential_rows(csr_array(matrix))]]
        assert len(kept) == len(set(kept))
        assert set(kept) == {row for row in rows if not any(other < row for other in rows)}
