"""Keeping a network's tolls fresh.

A worker renews them beside its ticks, which use what is stored and never wait. Anyone else who finds them overdue, as
on a manual clock or without a worker, works them out on the spot.
"""

from __future__ import annotations

from dataclasses import replace

from sqlalchemy import Connection

from app.db.engine import Database
from app.dispatch.ahead import store
from app.dispatch.ahead.forecast import Forecast, forecast
from app.dispatch.ahead.foresight import Foresight, look_ahead
from app.dispatch.ahead.records import StoredDemand
from app.dispatch.state import State, read_state
from app.dispatch.travel import straight_line
from app.fleet import networks

_WORKER_GRACE_SLOTS = 2  # a foresight this old shows that no worker is renewing it
_USABLE_SLOTS = 5  # after which a worker's tick goes without tolls

# What a read finds: a foresight to use, or the forecast from which to make one once the transaction has ended.
Prospect = Foresight | Forecast


def read_prospect(tx: Connection, state: State) -> Prospect:
    network, stored = state.network, store.load(tx, state.network)
    if stored is None:
        return _read_forecast(tx, state)
    if network.settings.clock == "manual":
        is_fresh = stored.revision == network.revision and _is_within(stored.foresight, state, 1)
    else:
        is_fresh = _is_within(stored.foresight, state, _WORKER_GRACE_SLOTS)
    return stored.foresight if is_fresh else _read_forecast(tx, state)


def read_for_decision(tx: Connection, state: State, *, stored_only: bool = False) -> Prospect | None:
    """None if the decision is to go without tolls."""
    if state.network.settings.policy != "lookahead":
        return None
    if not stored_only:
        return read_prospect(tx, state)
    stored = store.load(tx, state.network)
    return stored.foresight if stored and _is_within(stored.foresight, state, _USABLE_SLOTS) else None


def foresight_of(state: State, prospect: Prospect) -> Foresight:
    if isinstance(prospect, Foresight):
        return prospect.fitted_to(state.snapshot)
    return look_ahead(state.snapshot, prospect, straight_line(state.network))


def with_tolls(state: State, prospect: Prospect | None) -> tuple[State, store.Packed | None]:
    """The state to decide on, and its foresight if that is new and should be stored."""
    if prospect is None:
        return state, None
    foresight = foresight_of(state, prospect)
    tolled = replace(state, snapshot=replace(state.snapshot, tolls=foresight.tolls))
    return tolled, store.pack(state.network, foresight) if isinstance(prospect, Forecast) else None


def renew(database: Database, network_id: str) -> bool:
    """Renew a running network's foresight if that is due and nobody else is at it, and say whether it was."""
    with database.write() as tx:
        if not store.claim(tx, networks.lock(tx, network_id)):
            return False
    with database.read() as tx:
        state = read_state(tx, networks.load(tx, network_id))
        expected = _read_forecast(tx, state)
    packed = store.pack(state.network, foresight_of(state, expected))
    with database.write() as tx:
        if networks.lock(tx, network_id).created_at == state.network.created_at:
            store.save(tx, packed)
    return True


def _read_forecast(tx: Connection, state: State) -> Forecast:
    return forecast(StoredDemand(tx, state.network.id, state.snapshot), state.snapshot.now, state.network.zone)


def _is_within(foresight: Foresight, state: State, slots: int) -> bool:
    return 0 <= state.snapshot.now - foresight.at < slots * foresight.slot_seconds
