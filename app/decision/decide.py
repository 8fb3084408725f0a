"""One tick's decision, as a pure function of a snapshot and travel times. docs/model.md explains each step."""

import math
from collections.abc import Callable, Sequence

import numpy as np

import solvers
from app.decision.decision import Assignment, Decision, Unassigned
from app.decision.model import choices
from app.decision.model.batch import Batch, batch_of
from app.decision.model.candidates import NEAREST_LISTED, Explainer
from app.decision.model.costs import CostWeights
from app.decision.model.diversions import Causes, Diversions
from app.decision.model.limits import keep_waits_short, use_reserve_where_needed
from app.decision.model.policies import POLICIES, Proof
from app.decision.model.queues import Queues
from app.decision.model.reasons import no_pack_in_time, unassigned
from app.decision.model.sample import sample_snapshot
from app.decision.model.shortlist import Shortlist
from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Floats, Ints
from app.routing import Router, StraightLine

MOST_FURTHER_SWAPS = 100


def decide(snapshot: Snapshot, router: Router, *, explain: bool = True) -> Decision:
    """The same snapshot and travel times always give the same decision, with or without explanations."""
    rules, requests = snapshot.rules, snapshot.requests
    if rules.policy not in POLICIES:
        raise ValueError(f"policy must be one of {', '.join(POLICIES)}, not {rules.policy!r}")
    queues = Queues(snapshot, router.min_detour_factor)
    shortlist, weights, lines = Shortlist(queues, router), queues.time_weights, queues.lines

    diversions = Diversions(queues, shortlist, weights)
    diversions.release_failed()
    diversions.release_late()
    pinned = diversions.follow_pins_and_choices()
    moved = diversions.move_those_who_gain()

    waiting, had_room = np.flatnonzero(lines.station == NONE), queues.has_room
    allowance = rules.swaps_allowed
    if allowance is not None:
        allowance = max(allowance - int((requests.station[pinned] == NONE).sum()), 0)
    batch = batch_of(snapshot, waiting[~shortlist.is_lost[waiting]], allowance)
    waited_before, was_late = _total_seconds(queues.replay()), queues.waits_too_long()
    if rules.use_reserve:
        use_reserve_where_needed(shortlist, weights, batch.rows)
    if len(batch.rows) and len(snapshot.stocks.station):
        proof = POLICIES[rules.policy](queues, shortlist, batch)
    else:
        proof = (
            Proof(optimal=False, gap=None) if rules.policy in ("greedy", "nearest") else Proof(optimal=True, gap=0.0)
        )
    too_late = keep_waits_short(queues, shortlist, weights, batch, was_late)

    wait = queues.replay()
    is_served = lines.station[batch.rows] != NONE
    served, refused = batch.rows[is_served], batch.rows[~is_served]
    driven = shortlist.pairs.detour_seconds[shortlist.find(served, lines.stock[served])].sum()
    is_rationed = allowance is not None and int((is_served & ~batch.is_diverted).sum()) >= allowance
    further = _further_swap_costs(queues, shortlist, weights, batch) if is_rationed else {}

    sent = np.sort(np.concatenate([pinned, moved, served]))
    not_kept, better = choices.refusals(queues, shortlist), choices.better_stations(queues, shortlist, weights, pinned)
    shortlist.add_nearest(refused, NEAREST_LISTED)
    explainer = Explainer(queues, shortlist, weights, np.concatenate([sent, refused])) if explain else _unexplained
    refusals: list[Unassigned] = [
        no_pack_in_time(snapshot, row, too_late[row])._replace(diverted=diversions.causes.get(row))
        if row in too_late
        else unassigned(shortlist, row, had_room, is_rationed and requests.station[row] == NONE)._replace(
            diverted=diversions.causes.get(row), swap_cost_seconds=further.get(row)
        )
        for row in np.flatnonzero(lines.station == NONE).tolist()
    ]
    model = np.full(len(wait), NONE)
    model[queues.placed] = snapshot.stocks.model[lines.stock[queues.placed]]
    assignments = _assignments(queues, shortlist, sent, wait, diversions.causes)
    if not_kept or better:
        assignments = [
            given._replace(choice_refused=not_kept.get(given.request), advised=better.get(given.request))
            for given in assignments
        ]
        refusals = [left._replace(choice_refused=not_kept.get(left.request)) for left in refusals]
    return Decision(
        assignments=assignments,
        unassigned=refusals,
        model=model,
        wait_seconds=np.where(np.isfinite(wait), wait, np.nan),
        optimal=proof.optimal,
        gap=proof.gap,
        cost_seconds=float(driven + _total_seconds(wait) - waited_before),
        further_swap_cost_seconds=list(further.values()),
        explain=explainer,
    )


def warm_up(before_compiling: Callable[[], object] | None = None) -> bool:
    """Make ready every kernel that a decision uses, so that no request waits for that. As `solvers.warm_up`."""
    return solvers.warm_up(before_compiling, then=_decide_samples)


def _decide_samples() -> None:
    for policy in ("optimal", "greedy"):
        decision = decide(sample_snapshot(policy), StraightLine(speed_kmh=25, detour_factor=1.3))
        decision.explain([given.request for given in decision.assignments])


def _total_seconds(wait: Floats) -> float:
    return float(wait[np.isfinite(wait)].sum())


def _unexplained(requests: Sequence[int]) -> list[None]:
    return [None] * len(requests)


def _assignments(queues: Queues, shortlist: Shortlist, rows: Ints, wait: Floats, causes: Causes) -> list[Assignment]:
    snapshot, lines = queues.snapshot, queues.lines
    station, stock = lines.station[rows], lines.stock[rows]
    columns = (
        rows,
        station,
        snapshot.stocks.model[stock],
        snapshot.now + lines.arrives[rows],
        wait[rows],
        shortlist.pairs.km[shortlist.find(rows, stock)],
        station != snapshot.requests.station[rows],
    )
    return [
        Assignment(
            request=row,
            station=at,
            model=model,
            arrives_at=arrives_at,
            wait_seconds=seconds if math.isfinite(seconds) else None,
            drive_km=km,
            diverted=causes.get(row) if has_changed else None,
            uses_reserve=bool(km > shortlist.above_reserve_km[row]),
        )
        for row, at, model, arrives_at, seconds, km, has_changed in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _further_swap_costs(queues: Queues, shortlist: Shortlist, weights: CostWeights, batch: Batch) -> dict[int, float]:
    """By request, in the order that they would be let in: the seconds that each would add to the fleet's loss."""
    lines, rows = queues.lines, batch.rows[batch.most_urgent_first]
    rows = rows[(lines.station[rows] == NONE) & (queues.snapshot.requests.station[rows] == NONE)]
    options, costs = shortlist.options(weights), dict[int, float]()
    for row in rows.tolist():
        if len(costs) == MOST_FURTHER_SWAPS:
            break
        before = lines.waited.sum()
        if np.isfinite(queues.place_in_turn(np.array([row]), options)[0]):
            own = slice(options.start[row], options.start[row + 1])
            detour = shortlist.pairs.detour_seconds[own][options.stock[own] == lines.stock[row]]
            costs[row] = float(detour[0] + lines.waited.sum() - before)
    queues.remove(rows)
    return costs
