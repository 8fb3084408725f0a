"""A tick: snapshot, decide, commit. No transaction is open while it routes and solves."""

import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from app.collector import collector_paused
from app.commands import decisions
from app.config import Settings
from app.cores import in_background
from app.db import tables
from app.db.engine import Database
from app.decision.answers import Routing, Tick
from app.decision.charging_plan import holds_up_a_driver
from app.decision.decide import decide
from app.decision.decision import Decision
from app.decision.situation import Situation, situation_of
from app.decision.tracking import Expiry, track
from app.errors import ConflictError, UnavailableError
from app.fields import new_id
from app.network.network import Network, moment
from app.routing import Router
from app.store import networks, pack_history, state, vehicle_kinds
from app.tick import alerts, archive, inputs, renewals, tick_log, toll_store, tolls
from app.tick.travel import with_travel_times

_ATTEMPTS = 4
_PLAN_LIFE = timedelta(seconds=30)


class SupersededError(UnavailableError):
    """Other ticks kept committing first."""


class Plan(NamedTuple):
    situation: Situation
    router: Router
    expired: Sequence[Expiry]
    decision: Decision
    routing: Routing


def make_plan(situation: Situation, settings: Settings, *, explain: bool = True) -> Plan:
    def track_and_decide(router: Router) -> tuple[Situation, Sequence[Expiry], Decision]:
        tracked, expired = track(situation, router)
        return tracked, expired, decide(tracked.snapshot, router, explain=explain)

    (tracked, expired, decision), router, routing = with_travel_times(situation.network, settings, track_and_decide)
    return Plan(tracked, router, expired, decision, routing)


@collector_paused()
def run_tick(
    database: Database,
    settings: Settings,
    network_id: str,
    *,
    before_commit: Callable[[Connection], None] | None = None,
    renew_tolls: bool = True,
) -> Tick:
    """Tick a network now. Tolls that are overdue are renewed first, unless the caller sees to that.

    A plan is dropped if another tick has committed since its snapshot. One that has grown old, or that an operator's
    change has overtaken, is made again; but the last attempt stands, or steady changes would stop all dispatch.
    Such a change has asked for another tick, which puts the plan right.
    """
    for attempts_left in reversed(range(_ATTEMPTS)):
        started = time.perf_counter()
        with database.read() as tx:
            situation = situation_of(state.load(tx, _unless_paused(networks.load(tx, network_id))))
            source = tolls.read_for_decision(tx, situation, stored_only=not renew_tolls)
            kinds = vehicle_kinds.load(tx, situation.network)
        situation, renewed = tolls.with_tolls(situation, source)
        plan, seen = make_plan(situation, settings), situation.network
        packing = None
        if seen.settings.keep_tick_inputs_seconds > 0:
            packing = in_background(
                partial(inputs.draft, seen), archive.TickInput(plan.situation.snapshot, plan.router)
            )
        conditions = alerts.notice(plan.situation.snapshot, plan.decision, kinds)

        with database.write() as tx:
            network = _unless_paused(networks.lock(tx, network_id))
            superseded = (network.created_at, network.tick_count) != (seen.created_at, seen.tick_count)
            overtaken = network.revision != seen.revision or abs(network.now - seen.now) > _PLAN_LIFE
            if superseded or (overtaken and attempts_left):
                continue
            tick_id = new_id("tick")
            outcome = decisions.commit(tx, situation.state, plan.situation, plan.decision, plan.expired, tick_id)
            outcome.routing = plan.routing
            alerts.record(tx, seen, plan.situation.snapshot, conditions, kinds)
            pack_history.raise_alarms(tx, seen)
            duration_seconds = round(time.perf_counter() - started, 4)
            tick = tick_log.record(tx, seen, outcome, tick_id, duration_seconds)
            inputs.save(tx, seen, tick_id, packing.result() if packing else None)
            if holds_up_a_driver(plan.situation, plan.decision):
                renewals.hasten(tx, "charging", seen)
            if renewed:
                toll_store.save(tx, renewed)
            _schedule_next(tx, seen, plan.routing)
            if before_commit:
                before_commit(tx)
            return tick
    raise SupersededError("other ticks of this network kept finishing first; its requests are being served")


def _unless_paused(network: Network) -> Network:
    if network.paused:
        raise ConflictError("the network is paused; resume it first", state="paused")
    return network


def _schedule_next(tx: Connection, seen: Network, routing: Routing) -> None:
    """Slots are counted in real time from the epoch, so a change of the wall clock moves none."""
    slot_seconds = seen.settings.slot_seconds
    networks.change(
        tx,
        seen,
        tick_count=seen.tick_count + 1,
        last_tick_at=seen.now,
        wakeups_served=seen.wakeups,
        next_tick_at=moment((seen.now.timestamp() // slot_seconds + 1) * slot_seconds),
        claimed_until=None,
        router_failures=tables.networks.c.router_failures + int(routing.failure is not None),
    )
