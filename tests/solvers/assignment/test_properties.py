"""Every method and feature against brute force, and on larger problems against OR-Tools."""

import dataclasses
from functools import cache

import numpy as np
import pytest

from solvers import InfeasibleError
from solvers.assignment import auto
from tests.solvers.assignment.cases import a_case, brute_force, every_way, min_cost_flow

pytestmark = pytest.mark.bounds


@cache
def small_cases(floats, plain):
    rng = np.random.default_rng(1)
    cases = [a_case(rng, 7, floats=floats, plain=plain) for _ in range(600)]
    return [(case, brute_force(case)) for case in cases]


@cache
def huge_beside_small(plain):
    rng = np.random.default_rng(3)
    cases = [a_case(rng, 5, plain=plain) for _ in range(1000)]
    for case in cases:
        # A huge gain that cannot be had needs prices as huge, so rounding is then relative to it.
        case.maximize = False
        case.values = np.where(rng.random(case.values.shape) < rng.random(), 1e18, rng.random(case.values.shape))
    return [(case, brute_force(case)) for case in cases]


@cache
def larger_cases(plain):
    rng = np.random.default_rng(2)
    cases = [a_case(rng, 150, shortest=20, plain=plain) for _ in range(120)]
    cases += [a_case(rng, 560, shortest=500, plain=plain) for _ in range(6)]
    return [(case, min_cost_flow(case)) for case in cases]


def is_plain(way):
    return way.get("variant") == "reverse"


def check(case, way, optimum):
    if optimum is None:
        with pytest.raises(InfeasibleError) as caught:
            case.solve(way)
        check_shortage(case, caught.value)
        return
    result = case.solve(way)
    assert result.size == case.pairs
    assert way["method"] in ("auto", result.method) or case.values.dtype == float
    if case.values.dtype == float:
        share = 1e-7 if way["method"] in ("auction", "push_relabel") else 1e-12
        rows = np.flatnonzero(result.column >= 0)
        optimum = pytest.approx(optimum, rel=0, abs=share * np.abs(case.values[rows, result.column[rows]]).sum())
    assert result.cost == optimum
    assert case.total(result.column) == optimum


def check_shortage(case, error):
    """Even if every other row were matched, the named ones would have too few columns."""
    group, limit = case.groups
    columns = np.flatnonzero(case.allowed[list(error.rows)].any(axis=0))
    assert error.columns == tuple(columns)
    usable = np.minimum(np.bincount(group[columns], minlength=len(limit)), limit).sum()
    assert len(case.values) - len(error.rows) + usable < case.pairs


@every_way
@pytest.mark.parametrize("floats", [False, True], ids=["integers", "floats"])
def test_small_problems_equal_brute_force(way, floats):
    for case, best in small_cases(floats, is_plain(way)):
        check(case, way, best[case.pairs] if case.pairs < len(best) else None)


@every_way
def test_a_few_huge_floats_do_not_drown_the_rest(way):
    for case, best in huge_beside_small(is_plain(way)):
        check(case, way, best[case.pairs] if case.pairs < len(best) else None)


@every_way
def test_larger_problems_equal_min_cost_flow(way):
    for case, optimum in larger_cases(is_plain(way)):
        check(case, way, optimum)


@every_way
def test_larger_problems_in_floats_that_round(way):
    for case, optimum in larger_cases(is_plain(way))[::3]:
        check(dataclasses.replace(case, values=case.values / 7), way, None if optimum is None else optimum / 7)


def test_recursive_finds_the_optimum_of_every_size():
    for case, best in small_cases(floats=False, plain=False):
        result = dataclasses.replace(case, size=len(best) - 1).solve({"method": "recursive"})
        assert result.cost_by_size.tolist() == best
        for size, optimum in enumerate(best):
            column = result.column_at(size)
            assert np.count_nonzero(column >= 0) == size
            assert case.total(column) == optimum


@pytest.mark.parametrize("floats", [False, True], ids=["integers", "floats"])
def test_auto_is_exact_whenever_it_changes_course(floats, monkeypatch):
    for name in ("_FEW_EDGES", "_DENSE_PASSES", "_SPARSE_PASSES", "_FOREST_PASSES"):
        monkeypatch.setattr(auto, name, 0)
    for case, best in small_cases(floats, plain=False):
        check(case, {"method": "auto"}, best[case.pairs] if case.pairs < len(best) else None)
    for case, optimum in larger_cases(plain=False):
        scaled = dataclasses.replace(case, values=case.values / 7) if floats else case
        check(scaled, {"method": "auto"}, optimum / 7 if floats and optimum is not None else optimum)
