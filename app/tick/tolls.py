"""Keeping a network's tolls fresh.

A worker renews them beside its ticks, which use what is stored and never wait. Anyone else who finds them overdue, as
on a manual clock or without a worker, works them out on the spot.
"""

from sqlalchemy import Connection

from app.db.engine import Database
from app.decision.ahead.forecast import Forecast, forecast
from app.decision.ahead.look_ahead import StockForecast, look_ahead
from app.decision.situation import Situation, situation_of
from app.store import networks, state
from app.tick import toll_store
from app.tick.past_demand import StoredDemand
from app.tick.travel import straight_line

_WORKER_GRACE_SLOTS = 2  # a stock forecast this old shows that no worker is renewing it
_USABLE_SLOTS = 5  # after which a worker's tick goes without tolls

# What a read finds: a stock forecast to use, or the forecast from which to make one once the transaction has ended.
TollSource = StockForecast | Forecast


def read_source(tx: Connection, situation: Situation) -> TollSource:
    network, stored = situation.network, toll_store.load(tx, situation.network)
    if stored is None:
        return _read_forecast(tx, situation)
    if network.settings.clock == "manual":
        is_fresh = stored.revision == network.revision and stored.ahead.is_within(situation.snapshot.now, 1)
    else:
        is_fresh = stored.ahead.is_within(situation.snapshot.now, _WORKER_GRACE_SLOTS)
    return stored.ahead if is_fresh else _read_forecast(tx, situation)


def read_for_decision(tx: Connection, situation: Situation, *, stored_only: bool = False) -> TollSource | None:
    """None if the decision is to go without tolls."""
    if situation.network.settings.policy != "lookahead":
        return None
    if not stored_only:
        return read_source(tx, situation)
    stored = toll_store.load(tx, situation.network)
    return stored.ahead if stored and stored.ahead.is_within(situation.snapshot.now, _USABLE_SLOTS) else None


def stock_forecast_of(situation: Situation, source: TollSource) -> StockForecast:
    if isinstance(source, StockForecast):
        return source.fitted_to(situation.snapshot)
    return look_ahead(situation.snapshot, source, straight_line(situation.network))


def with_tolls(situation: Situation, source: TollSource | None) -> tuple[Situation, toll_store.Packed | None]:
    """The situation to decide on, and its stock forecast if that is new and should be stored."""
    if source is None:
        return situation, None
    ahead = stock_forecast_of(situation, source)
    return situation.with_tolls(ahead.tolls), toll_store.pack(situation.network, ahead) if isinstance(
        source, Forecast
    ) else None


def renew(database: Database, network_id: str) -> bool:
    """Renew a running network's stock forecast if that is due and nobody else is at it, and say whether it was."""
    with database.write() as tx:
        if not toll_store.claim(tx, networks.lock(tx, network_id)):
            return False
    with database.read() as tx:
        situation = situation_of(state.load(tx, networks.load(tx, network_id)))
        expected = _read_forecast(tx, situation)
    packed = toll_store.pack(situation.network, stock_forecast_of(situation, expected))
    with database.write() as tx:
        if networks.lock(tx, network_id).created_at == situation.network.created_at:
            toll_store.save(tx, packed)
    return True


def _read_forecast(tx: Connection, situation: Situation) -> Forecast:
    return forecast(
        StoredDemand(tx, situation.network.id, situation.snapshot), situation.snapshot.now, situation.network.zone
    )
