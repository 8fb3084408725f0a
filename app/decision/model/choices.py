"""Drivers who name their station: why a choice is not kept, and what one that is kept costs."""

import numpy as np

from app.decision.model.costs import CostWeights
from app.decision.model.flow import FIRST_OPTIONS
from app.decision.model.queues import Queues
from app.decision.model.shortlist import Obstacle, Shortlist
from app.network.arrays import NONE, Ints
from app.network.requests import ChoiceRefusal

_AS_GOOD_SECONDS = 30  # a choice that costs no more than this over the best follows the advice
_REFUSALS: dict[int, ChoiceRefusal] = {
    Obstacle.NONE: "no_pack_in_time",
    Obstacle.CLOSED: "closed",
    Obstacle.BARRED: "barred",
    Obstacle.OUT_OF_RANGE: "out_of_range",
    Obstacle.NO_ROUTE: "out_of_range",
}


def refusals(queues: Queues, shortlist: Shortlist) -> dict[int, ChoiceRefusal]:
    """By request, for the choices that the queues as decided do not keep."""
    choice = queues.snapshot.requests.choice
    rows = np.flatnonzero((choice != NONE) & (choice != queues.lines.station) & shortlist.is_located)
    if not len(rows):
        return {}
    shortlist.add_stations(rows, choice[rows])
    pairs = shortlist.pairs
    there = np.isin(pairs.request, rows) & (pairs.station == choice[pairs.request])
    obstacles = dict(zip(pairs.request[there].tolist(), pairs.obstacle[there].tolist(), strict=True))
    return {row: _REFUSALS[obstacles[row]] if row in obstacles else "incompatible" for row in rows.tolist()}


def better_stations(
    queues: Queues, shortlist: Shortlist, weights: CostWeights, sent: Ints
) -> dict[int, tuple[int, float]]:
    """For those just sent to their own choice: any station that would have cost the fleet less, and how much less."""
    lines, better = queues.lines, {}
    rows = sent[queues.snapshot.requests.choice[sent] == lines.station[sent]]
    if not len(rows):
        return {}
    shortlist.widen(rows, weights, 2 * FIRST_OPTIONS)
    options, pairs = shortlist.options(weights), shortlist.pairs
    waits = queues.weigh(rows, options)
    cost = options.cost + options.wait_cost * waits.added_seconds
    seconds = cost - shortlist.penalty(weights, pairs.request, pairs.stock)
    for row, taken in zip(rows.tolist(), shortlist.find(rows, lines.stock[rows]).tolist(), strict=True):
        own = slice(options.start[row], options.start[row + 1])
        best = own.start + np.where(waits.has_room[own], cost[own], np.inf).argmin()
        if waits.has_room[best] and (extra := float(seconds[taken] - seconds[best])) > _AS_GOOD_SECONDS:
            better[row] = int(pairs.station[best]), extra
    return better
