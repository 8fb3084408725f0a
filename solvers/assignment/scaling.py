"""The auction and push/relabel methods: phases of ever smaller ε, and then exact prices.

Costs are multiplied by a `scale` above the number of places where ε can be lost, so ε = 1 gives an optimum.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.assignment.kernels import auction, auction_reverse, push_relabel
from solvers.assignment.kernels.prices import split_prices
from solvers.assignment.market import Market
from solvers.assignment.matrix import Array, CostMatrix
from solvers.assignment.paths import hungarian
from solvers.assignment.phase import NEVER, OVERFLOW, UNFINISHED
from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.result import FLOAT_TOLERANCE, Matching

Phase = Callable[[Array, Array, int, int], int]  # owner, price, ε, steps allowed -> outcome

_EPSILON_FACTOR = 10
_ROUGH_STEPS = 10**6
# A first phase never ends if there is no solution. After this many steps a node, a maximum flow finds out.
_STEPS_BEFORE_DOUBT = 30


class Bidding:
    """The forward auction; with a heap, or else with virtual nodes."""

    method = "auction"

    def __init__(self, market: Market, with_heap: bool = True, relabel: bool = True) -> None:
        self.market, self._relabel = market, relabel
        self._with_heap = with_heap and market.columns > market.problem.matrix.rows
        self.scale = (market.problem.matrix.rows if with_heap else market.columns) + 1

    def prepare(self, matrix: CostMatrix, span: int) -> Phase:
        market = self.market
        position = np.empty_like(market.member)
        position[market.member] = np.arange(market.columns)
        virtual: Array = np.zeros((0, 2), np.int64)
        room = market.limit
        tree: Array = np.full(2 << (market.columns - 1).bit_length(), NEVER)
        width = len(tree) // 2
        if self._with_heap:
            # While all prices are zero, any columns that the limits allow are the dearest.
            group = market.group[market.member]
            allowed = np.flatnonzero(np.arange(market.columns) - market.member_start[group] < market.limit[group])
            real = market.limit[:-1].sum()
            basis = np.append(allowed[: market.problem.size], allowed[real:])
            tree[width + basis] = 0
            room = market.limit - np.bincount(group[basis], minlength=len(market.limit))
        else:
            virtual = np.repeat(*market.leftovers(), axis=0)
            tree[width : width + market.columns] = 0
        while width > 1:
            tree[width // 2 : width] = np.minimum(tree[width : 2 * width : 2], tree[width + 1 : 2 * width : 2])
            width //= 2

        listed = matrix.rows if len(matrix.cost) > 2 * auction.SHORTLIST * matrix.rows else 0
        shortlists = np.zeros((listed, auction.SHORTLIST + 1, 2), np.int64), np.full(listed, -1)
        groups = market.group, market.member_start, market.member, position
        thresholds = virtual, tree, room, self._with_heap, self._relabel
        state = *matrix.edges, span, *groups, *thresholds, *shortlists
        return lambda *arguments: auction.run_phase(*state, *arguments)

    def inexact(self, owner: Array, price: Array) -> Array:
        """The prices that may be 1 too high for exact optimality."""
        return price[owner >= 0]


class TwoWayBidding(Bidding):
    def prepare(self, matrix: CostMatrix, span: int) -> Phase:
        profit = np.zeros(matrix.rows, np.int64)
        return partial(auction_reverse.run_phase, *matrix.edges, span, *matrix.transposed().edges[:3], profit)


class Pushing:
    method = "push_relabel"

    def __init__(self, market: Market, double_push: bool = True) -> None:
        self.market, self._double_push = market, double_push
        self._ranges, count = market.leftovers()
        self._supply = np.append(np.ones(market.problem.matrix.rows, np.int64), count)
        self._level = np.zeros(len(self._supply), np.int64)
        self.scale = 2 * len(self._supply) + 1

    def prepare(self, matrix: CostMatrix, span: int) -> Phase:
        if len(self._ranges):
            members = (self.market.member[first:last] for first, last in self._ranges)
            index = np.concatenate([matrix.column_of_edge(), *members], dtype=np.uint32, casting="unsafe")
            start = np.append(matrix.start, matrix.start[-1] + np.cumsum(np.diff(self._ranges)))
            cost = np.pad(matrix.cost, (0, len(index) - len(matrix.cost)))
            matrix = CostMatrix.of_sparse(start, index, cost, matrix.columns)
        return partial(push_relabel.run_phase, *matrix.edges, span, self._supply, self._double_push, self._level)

    def inexact(self, owner: Array, price: Array) -> Array:
        return np.append(self._level, self._level + 1)


VARIANTS: dict[str, Callable[[Market], Bidding | Pushing]] = {
    "heap": Bidding,
    "virtual": partial(Bidding, with_heap=False),
    "reverse": TwoWayBidding,
    "double_push": Pushing,
    "bipush": partial(Pushing, double_push=False),
}


def by_scaling(problem: AssignmentProblem, variant: Callable[[Market], Bidding | Pushing]) -> Matching | None:
    """An optimum, or `None` if there is none. The Hungarian method takes over where 64 bits are too few."""
    market = Market(problem)
    algorithm = variant(market)
    step, exact = market.step(algorithm.scale)
    try:
        outcome = _run_phases(algorithm, step, algorithm.scale, last_epsilon=1)
    except OverflowError:
        return hungarian(problem)
    if outcome is None:
        return None
    owner, price = outcome
    price = _unscaled(price, algorithm.inexact(owner, price), algorithm.scale)
    matching = _matching(market, owner, price * step, algorithm.method)
    # Each cost is off by half a step at most. Beside a few huge costs, that is too much.
    close = exact or 2 * problem.size * step <= FLOAT_TOLERANCE * chosen_magnitude(problem, matching)
    return matching if close else hungarian(problem)


def rough_prices(problem: AssignmentProblem) -> Array | None:
    """Prices for a square problem from the first few phases; `None` if it has no solution or they could overflow."""
    span = problem.highest - problem.lowest
    step = span / _ROUGH_STEPS
    room = 2**58 if problem.matrix.whole else 2.0**1016
    if not step or max(span, abs(problem.lowest)) * (problem.size + 2) > room:
        return None
    outcome = _run_phases(Pushing(Market(problem)), step, 1, last_epsilon=_EPSILON_FACTOR)
    if outcome is None:
        return None
    price: Array = np.minimum(outcome[1] - outcome[1].min(), problem.size * _ROUGH_STEPS) * step
    return price.astype(problem.matrix.cost.dtype)


def chosen_magnitude(problem: AssignmentProblem, matching: Matching) -> float:
    chosen = split_prices(*problem.matrix.edges, problem.group, problem.limit, matching.column, matching.price)[0]
    return float(np.abs(chosen).sum())


def _run_phases(algorithm: Bidding | Pushing, step: float, scale: int, last_epsilon: int) -> tuple[Array, Array] | None:
    """Each column's owner and price, or `None` if there is no solution. Raises `OverflowError`."""
    market = algorithm.market
    if market.has_stranded_row:
        return None
    matrix, epsilon = market.scaled(step, scale)
    phase = algorithm.prepare(matrix, epsilon)
    del matrix  # `prepare` may have copied it
    owner, price = np.full(market.columns, -1), np.zeros(market.columns, np.int64)
    steps_allowed = _STEPS_BEFORE_DOUBT * (market.problem.matrix.rows + market.columns)
    while True:
        epsilon = max(last_epsilon, epsilon // _EPSILON_FACTOR)
        outcome = phase(owner, price, epsilon, steps_allowed)
        if outcome == UNFINISHED:
            from solvers.assignment.shortage import find_shortage  # here, since SciPy is slow to import

            if find_shortage(market.problem):
                return None
            outcome = phase(owner, price, epsilon, NEVER)
        if outcome == OVERFLOW:
            raise OverflowError
        if epsilon == last_epsilon:
            return owner, price
        steps_allowed = NEVER


def _unscaled(price: Array, inexact: Array, scale: int) -> Array:
    """Exact prices, by rounding down at a remainder that no inexact price has: then 1 too high changes nothing."""
    taken = np.zeros(scale, dtype=bool)
    taken[inexact % scale] = True
    return (price - taken.argmin()) // scale


def _matching(market: Market, owner: Array, price: Array, method: str) -> Matching:
    problem = market.problem
    owner, price = owner[: problem.matrix.columns], price[: problem.matrix.columns]
    used = np.flatnonzero((owner >= 0) & (owner < problem.matrix.rows))
    column = np.full(problem.matrix.rows, -1)
    column[owner[used]] = used
    problem.price_closed(price)
    return Matching(column, price, method)
