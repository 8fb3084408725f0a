"""Keeping a network's tolls fresh.

A worker renews them beside its ticks, which use what is stored and never wait. Anyone else who finds them overdue, as
on a manual clock or without a worker, works them out on the spot.
"""

from __future__ import annotations

from dataclasses import replace

from sqlalchemy import Connection

from app.db.engine import Database
from app.decision.ahead.forecast import Forecast, forecast
from app.decision.ahead.look_ahead import StockForecast, look_ahead
from app.store import networks
from app.tick import toll_store
from app.tick.past_demand import StoredDemand
from app.tick.state import State, read_state
from app.tick.travel import straight_line

_WORKER_GRACE_SLOTS = 2  # a stock forecast this old shows that no worker is renewing it
_USABLE_SLOTS = 5  # after which a worker's tick goes without tolls

# What a read finds: a stock forecast to use, or the forecast from which to make one once the transaction has ended.
TollSource = StockForecast | Forecast


def read_source(tx: Connection, state: State) -> TollSource:
    network, stored = state.network, toll_store.load(tx, state.network)
    if stored is None:
        return _read_forecast(tx, state)
    if network.settings.clock == "manual":
        is_fresh = stored.revision == network.revision and _is_within(stored.ahead, state, 1)
    else:
        is_fresh = _is_within(stored.ahead, state, _WORKER_GRACE_SLOTS)
    return stored.ahead if is_fresh else _read_forecast(tx, state)


def read_for_decision(tx: Connection, state: State, *, stored_only: bool = False) -> TollSource | None:
    """None if the decision is to go without tolls."""
    if state.network.settings.policy != "lookahead":
        return None
    if not stored_only:
        return read_source(tx, state)
    stored = toll_store.load(tx, state.network)
    return stored.ahead if stored and _is_within(stored.ahead, state, _USABLE_SLOTS) else None


def stock_forecast_of(state: State, source: TollSource) -> StockForecast:
    if isinstance(source, StockForecast):
        return source.fitted_to(state.snapshot)
    return look_ahead(state.snapshot, source, straight_line(state.network))


def with_tolls(state: State, source: TollSource | None) -> tuple[State, toll_store.Packed | None]:
    """The state to decide on, and its stock forecast if that is new and should be stored."""
    if source is None:
        return state, None
    ahead = stock_forecast_of(state, source)
    tolled = replace(state, snapshot=replace(state.snapshot, tolls=ahead.tolls))
    return tolled, toll_store.pack(state.network, ahead) if isinstance(source, Forecast) else None


def renew(database: Database, network_id: str) -> bool:
    """Renew a running network's stock forecast if that is due and nobody else is at it, and say whether it was."""
    with database.write() as tx:
        if not toll_store.claim(tx, networks.lock(tx, network_id)):
            return False
    with database.read() as tx:
        state = read_state(tx, networks.load(tx, network_id))
        expected = _read_forecast(tx, state)
    packed = toll_store.pack(state.network, stock_forecast_of(state, expected))
    with database.write() as tx:
        if networks.lock(tx, network_id).created_at == state.network.created_at:
            toll_store.save(tx, packed)
    return True


def _read_forecast(tx: Connection, state: State) -> Forecast:
    return forecast(StoredDemand(tx, state.network.id, state.snapshot), state.snapshot.now, state.network.zone)


def _is_within(ahead: StockForecast, state: State, slots: int) -> bool:
    return 0 <= state.snapshot.now - ahead.at < slots * ahead.slot_seconds
