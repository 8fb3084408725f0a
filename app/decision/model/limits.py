"""The two limits of what a driver is asked to do: keep a reserve of charge, and wait only so long."""

import numpy as np

from app.decision.model.batch import Batch
from app.decision.model.costs import CostWeights
from app.decision.model.queues import UNLIMITED, Queues
from app.decision.model.shortlist import Obstacle, Shortlist
from app.network.arrays import NONE, Flags, Ints

_MOST_PAIRS, _LEAST_OPTIONS = 20_000, 8  # to look at, in all and for each vehicle, before refusing any
_MOST_TRIES = 4  # for each vehicle, of the options that delay somebody


def use_reserve_where_needed(shortlist: Shortlist, weights: CostWeights, rows: Ints) -> None:
    """Let those who have no option at all with their reserve kept plan on using it."""
    most = 1
    while len(rows):
        has_grown = shortlist.widen(rows, weights, most)
        pairs = shortlist.pairs
        rows, most = rows[~np.isin(rows, pairs.request[pairs.obstacle == Obstacle.NONE])], 8 * most
        if not has_grown:
            shortlist.set_reserve(rows, may_use=True)
            return


def keep_waits_short(
    queues: Queues, shortlist: Shortlist, weights: CostWeights, batch: Batch, was_late: Flags
) -> dict[int, float]:
    """Where the policy has made somebody wait too long, place that station's newcomers again, the most urgent first.

    Each goes to its cheapest option that keeps everyone within the limit. Returns those who have none, with the
    seconds from now until their earliest swap. `was_late` are those whom the limit no longer protects.
    """
    lines, rules = queues.lines, queues.snapshot.rules
    crowded = lines.station[queues.waits_too_long() & ~was_late]
    if not len(crowded):
        return {}
    order = batch.most_urgent_first
    rows, is_diverted = batch.rows[order], batch.is_diverted[order]
    # Somebody who is refused leaves a share of the ration, or a place under a quota, to those who went without.
    again = np.isin(lines.station[rows], crowded) | (batch.is_limited & (lines.station[rows] == NONE))
    shares = UNLIMITED if batch.allowance is None else batch.allowance
    shares -= int((~again & ~is_diverted & (lines.station[rows] != NONE)).sum())
    rows, is_diverted = rows[again], is_diverted[again]
    queues.remove(rows)
    shortlist.set_reserve(rows, may_use=rules.use_reserve)
    shortlist.widen(rows, weights, max(_LEAST_OPTIONS, _MOST_PAIRS // max(len(rows), 1)))
    refused = {}
    for row, has_a_share in zip(rows.tolist(), is_diverted.tolist(), strict=True):
        if has_a_share or shares > 0:
            if (earliest := _place(queues, shortlist, weights, row, was_late)) is not None:
                refused[row] = earliest
            shares -= not has_a_share and lines.station[row] != NONE
    served = rows[lines.station[rows] != NONE]
    km = shortlist.pairs.km[shortlist.find(served, lines.stock[served])]
    shortlist.set_reserve(served[km <= shortlist.above_reserve_km[served]], may_use=False)
    return refused


def _place(queues: Queues, shortlist: Shortlist, weights: CostWeights, row: int, was_late: Flags) -> float | None:
    """None if it is placed, or if something other than the limit is in its way."""
    options, lines = shortlist.options(weights), queues.lines
    own = slice(options.start[row], options.start[row + 1])
    waits = queues.weigh_one(row, options)
    starts, is_short = options.arrives[own] + waits.wait_seconds, waits.wait_seconds <= queues.max_wait_seconds
    cost = options.cost[own] + options.wait_cost * waits.added_seconds
    ranked = np.lexsort((cost, shortlist.pairs.km[own] > shortlist.above_reserve_km[row]))
    ranked = ranked[(is_short & waits.has_room)[ranked]]
    delays = waits.added_seconds[ranked] - waits.wait_seconds[ranked] > 1e-6
    starts[ranked] = np.inf
    for option in ranked[~delays | (delays.cumsum() <= _MOST_TRIES)].tolist():
        queues.move(row, options, own.start + option)
        line = queues.line(options.station[own.start + option])
        pushed = line[queues.is_late(line) & ~was_late[line]]
        if not len(pushed):
            return None
        starts[option] = lines.starts[pushed].min()  # the turn that it would have made somebody else wait for
        queues.move(row, options, NONE)
    if not waits.has_room.any() or (is_short & ~waits.has_room).any():
        return None
    return float(starts[waits.has_room].min())
