"""The ways of giving a batch its stations. Each leaves its choices in the queues."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.dispatch.model.batch import Batch
from app.dispatch.model.flow import FIRST_OPTIONS, MOST_NEW_OPTIONS, SlotModel
from app.dispatch.model.queues import UNLIMITED, Queues
from app.dispatch.model.recosting import MOST_VEHICLES_SEARCHED, Recosting
from app.dispatch.model.shortlist import Shortlist
from app.dispatch.model.supply import HORIZON_SECONDS, LOOKAHEAD_HORIZON_SECONDS, build_supply, horizon_slots
from app.dispatch.model.tariffs import Tariff, nearest_tariff, paper_tariff, time_tariff
from app.dispatch.snapshot import NONE, Floats, Ints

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
    vehicle_prices: Floats
    queue_prices: Floats


def nearest(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    return _one_at_a_time(queues, shortlist, batch, nearest_tariff(queues.snapshot))


def greedy(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    return _one_at_a_time(queues, shortlist, batch, time_tariff(queues.snapshot))


def paper(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    tariff = paper_tariff(queues.snapshot)
    supply = build_supply(queues, tariff.slot_seconds, _PAPER_SLOTS)
    supply = replace(supply, swap_capacity=np.full_like(supply.swap_capacity, len(queues.lines.station)))
    model = SlotModel(queues, shortlist, batch, tariff, supply, shortage_cost=0)
    plan = solve_slots(model)
    rows, stock = batch.rows[plan.stock != NONE], plan.stock[plan.stock != NONE]
    queues.place(rows, shortlist.options(tariff), shortlist.find(rows, stock))
    return _proof(model, plan)


def optimal(queues: Queues, shortlist: Shortlist, batch: Batch) -> Proof:
    """Solve the slot model, then win back in continuous time what rounding to slots has lost."""
    model = slot_model(queues, shortlist, batch)
    plan, tariff = solve_slots(model), model.tariff
    served = plan.stock != NONE
    rows = batch.rows[served]
    margin = _ROUNDING_SLOTS * max(tariff.slot_seconds, queues.sites.swap_seconds.max()) * tariff.per_wait_second
    shortlist.widen(rows, tariff, FIRST_OPTIONS, plan.vehicle_prices[served] + margin, plan.queue_prices)
    options, taken = shortlist.options(tariff), shortlist.find(rows, plan.stock[served])
    recosting = Recosting(model) if plan.cost > plan.bound else None
    queues.place(rows, options, taken)
    queues.improve(rows, options, taken)
    if recosting:
        improved = np.where(served, queues.lines.stock[batch.rows], NONE)
        if (cost := recosting.cost(improved)) < plan.cost:
            plan = plan._replace(stock=improved, cost=cost)
    return _proof(model, plan)


POLICIES: dict[str, Callable[[Queues, Shortlist, Batch], Proof]] = {
    "lookahead": optimal,  # its tariff has the snapshot's tolls
    "optimal": optimal,
    "paper": paper,
    "greedy": greedy,
    "nearest": nearest,
}


def slot_model(queues: Queues, shortlist: Shortlist, batch: Batch) -> SlotModel:
    tariff = time_tariff(queues.snapshot)
    horizon_seconds = LOOKAHEAD_HORIZON_SECONDS if queues.snapshot.rules.policy == "lookahead" else HORIZON_SECONDS
    supply = build_supply(queues, tariff.slot_seconds, horizon_slots(queues, tariff.slot_seconds, horizon_seconds))
    return SlotModel(queues, shortlist, batch, tariff, supply, round(tariff.per_wait_second * SHORTAGE_SECONDS))


def solve_slots(model: SlotModel) -> SlotPlan:
    flow = model.solve()
    stock, cost, bound = flow.station, flow.cost, flow.cost
    if not model.is_exact:
        recosting = Recosting(model)
        cost = recosting.cost(stock)
        if cost > bound and len(stock) <= MOST_VEHICLES_SEARCHED:
            stock, is_proven = recosting.search(stock)
            cost = recosting.cost(stock)
            bound = cost if is_proven else bound
    return SlotPlan(stock, cost, bound, flow.prices.vehicle.astype(np.float64), flow.prices.queue.astype(np.float64))


def _proof(model: SlotModel, plan: SlotPlan) -> Proof:
    if plan.cost == plan.bound:
        return Proof(optimal=True, gap=0.0)
    # Penalties and the price of going without are ranks. Left in, they would make any gap look small.
    served, has_options = plan.stock != NONE, np.diff(model.offers()[0]) > 0
    penalties = model.shortlist.penalty(model.tariff, model.batch.rows[served], plan.stock[served])
    cost = plan.cost - int(model.unassigned_cost[~served & has_options].sum()) - int(penalties.sum())
    return Proof(optimal=False, gap=min((plan.cost - plan.bound) / max(cost, 1), 1.0))


def _one_at_a_time(queues: Queues, shortlist: Shortlist, batch: Batch, tariff: Tariff) -> Proof:
    """Start over with a longer list for as long as an unlisted station could have been a vehicle's best."""
    order, most = batch.most_urgent_first, FIRST_OPTIONS
    rows, diverted = batch.rows[order], int(batch.is_diverted.sum())
    allowance = UNLIMITED if batch.allowance is None else batch.allowance
    shortlist.widen(rows, tariff, most)
    while True:
        options = shortlist.options(tariff)
        cost = queues.place_in_turn(rows[:diverted], options)
        rationed_cost = queues.place_in_turn(rows[diverted:], options, most=allowance)
        was_placed = np.isfinite(rationed_cost)
        had_turn = was_placed.cumsum() - was_placed < allowance
        below = np.concatenate([cost, np.where(had_turn, rationed_cost, -np.inf)])
        if not shortlist.widen(rows, tariff, most, below):
            return Proof(optimal=False, gap=None)
        queues.remove(rows)
        most = min(2 * most, MOST_NEW_OPTIONS)
