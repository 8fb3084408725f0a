"""The ways of giving a batch its stations. Each leaves its choices in the queues."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.decision.model.batch import Batch
from app.decision.model.costs import CostWeights, nearest_weights, paper_weights
from app.decision.model.flow import FIRST_OPTIONS, MOST_NEW_OPTIONS, Flow, SlotModel
from app.decision.model.queues import UNLIMITED, Queues
from app.decision.model.recosting import MOST_VEHICLES_SEARCHED, search, true_cost
from app.decision.model.shortlist import Shortlist
from app.decision.model.supply import HORIZON_SECONDS, LOOKAHEAD_HORIZON_SECONDS, build_supply, horizon_slots
from app.network.arrays import NONE, Ints

SHORTAGE_SECONDS = 3600  # what a vehicle still waiting at the horizon is taken to wait beyond it
_PAPER_SLOTS = 6
_ROUNDING_SLOTS = 2  # how far slots can misjudge an option, so how near the best one it must be to be looked at again


class Proof(NamedTuple):
    optimal: bool
    gap: float | None


class SlotPlan(NamedTuple):
    stock: Ints  # per vehicle of the batch, or NONE
    cost: int
    bound: int  # no plan costs less
    flow: Flow  # the one with the highest cost, whose prices say most


def nearest(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    return _one_at_a_time(queues, shortlist, batch, nearest_weights(queues.snapshot))


def greedy(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    return _one_at_a_time(queues, shortlist, batch, queues.time_weights)


def paper(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    weights = paper_weights(queues.snapshot)
    supply = build_supply(queues, weights.slot_seconds, _PAPER_SLOTS)
    supply = replace(supply, swap_capacity=np.full_like(supply.swap_capacity, len(queues.lines.station)))
    model = SlotModel(queues, shortlist, batch, weights, supply, shortage_cost=0)
    plan = solve_slots(model)
    rows, stock = batch.rows[plan.stock != NONE], plan.stock[plan.stock != NONE]
    queues.place(rows, shortlist.options(weights), shortlist.find(rows, stock))
    return _proof(model, plan)


def optimal(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    model = slot_model(queues, shortlist, batch)
    return _proof(model, repair(model, solve_slots(model)))


POLICIES: dict[str, Callable[[Queues, Shortlist, Batch], Proof]] = {
    "lookahead": optimal,  # its weights have the snapshot's tolls
    "optimal": optimal,
    "paper": paper,
    "greedy": greedy,
    "nearest": nearest,
}


def slot_model(queues: Queues, shortlist: Shortlist, batch: Batch) -> SlotModel:
    weights = queues.time_weights
    horizon_seconds = LOOKAHEAD_HORIZON_SECONDS if queues.snapshot.rules.policy == "lookahead" else HORIZON_SECONDS
    supply = build_supply(queues, weights.slot_seconds, horizon_slots(queues, weights.slot_seconds, horizon_seconds))
    return SlotModel(queues, shortlist, batch, weights, supply, round(weights.per_wait_second * SHORTAGE_SECONDS))


def solve_slots(model: SlotModel) -> SlotPlan:
    flow = model.solve()
    if model.is_flow:
        return SlotPlan(flow.stock, flow.cost, flow.cost, flow)
    stock, cost = flow.stock, true_cost(model, flow.stock)
    if cost > flow.cost and len(stock) <= MOST_VEHICLES_SEARCHED:
        stock, cost, is_proven = search(model, stock, cost)
        if is_proven:
            return SlotPlan(stock, cost, cost, flow)
    if cost > flow.cost and model.shares_bays:
        pooled = model.solve(pooled=True)
        flow = max(flow, pooled, key=lambda each: each.cost)
        if (pooled_cost := true_cost(model, pooled.stock)) < cost:
            stock, cost = pooled.stock, pooled_cost
    return SlotPlan(stock, cost, flow.cost, flow)


def repair(model: SlotModel, plan: SlotPlan) -> SlotPlan:
    """Put a plan in the queues, and win back in continuous time what slots and relaxing have lost.

    Returns whichever of the plan and its improvement is the cheaper in the slot model.
    """
    queues, shortlist, weights, served = model.queues, model.shortlist, model.weights, plan.stock != NONE
    rows, flow = model.batch.rows[served], plan.flow
    margin = _ROUNDING_SLOTS * max(weights.slot_seconds, queues.sites.swap_seconds.max()) * weights.per_wait_second
    shortlist.widen(rows, weights, FIRST_OPTIONS, flow.vehicle_prices[served] + margin, flow.queue_prices)
    options, taken = shortlist.options(weights), shortlist.find(rows, plan.stock[served])
    queues.place(rows, options, taken)
    queues.improve(rows, options, taken)
    if plan.cost == plan.bound:
        return plan
    improved = np.where(served, queues.lines.stock[model.batch.rows], NONE)
    cost = true_cost(model, improved)
    return plan._replace(stock=improved, cost=cost) if cost < plan.cost else plan


def _proof(model: SlotModel, plan: SlotPlan) -> Proof:
    if plan.cost == plan.bound:
        return Proof(optimal=True, gap=0.0)
    # Penalties and the price of going without are ranks. Left in, they would make any gap look small.
    served, has_options = plan.stock != NONE, np.diff(model.offers()[0]) > 0
    penalties = model.shortlist.penalty(model.weights, model.batch.rows[served], plan.stock[served])
    cost = plan.cost - int(model.unassigned_cost[~served & has_options].sum()) - int(penalties.sum())
    return Proof(optimal=False, gap=min((plan.cost - plan.bound) / max(cost, 1), 1.0))


def _one_at_a_time(queues: Queues, shortlist: Shortlist, batch: Batch, weights: CostWeights) -> Proof:
    """Start over with a longer list for as long as an unlisted station could have been a vehicle's best."""
    order, most = batch.most_urgent_first, FIRST_OPTIONS
    rows, diverted = batch.rows[order], int(batch.is_diverted.sum())
    allowance = UNLIMITED if batch.allowance is None else batch.allowance
    shortlist.widen(rows, weights, most)
    while True:
        options = shortlist.options(weights)
        cost = queues.place_in_turn(rows[:diverted], options)
        rationed_cost = queues.place_in_turn(rows[diverted:], options, most=allowance)
        was_placed = np.isfinite(rationed_cost)
        had_turn = was_placed.cumsum() - was_placed < allowance
        below = np.concatenate([cost, np.where(had_turn, rationed_cost, -np.inf)])
        if not shortlist.widen(rows, weights, most, below):
            return Proof(optimal=False, gap=None)
        queues.remove(rows)
        most = min(2 * most, MOST_NEW_OPTIONS)
