"""Past demand from before the service, or from outside it, for the forecast."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, delete

from app.db.bulk import upsert
from app.db.tables import battery_models, demand_history
from app.fields import Id, Input, Latitude, Longitude, Time, example
from app.network.network import Network
from app.store import networks
from app.store.records import BatchCheck


class PastRequest(Input):
    model_config = example(at="2025-01-24T08:05:00+08:00", lat=22.543, lon=114.06)

    at: Time
    lat: Latitude
    lon: Longitude
    battery_model: Id | None = None


def save(tx: Connection, network: Network, items: Sequence[PastRequest]) -> None:
    """Equal items in one call are several requests; in a later call they are the same ones, sent again."""
    check = BatchCheck(tx, network.id, [], batch=True)
    check.refers("battery_model", battery_models, [item.battery_model for item in items])
    check.raise_any()
    counted = Counter((item.at, item.lat, item.lon, item.battery_model or "") for item in items)
    rows = [
        {"network": network.id, "at": at, "lat": lat, "lon": lon, "battery_model": model, "requests": requests}
        for (at, lat, lon, model), requests in counted.items()
    ]
    upsert(tx, demand_history, rows)
    networks.replan(tx, network)


def clear(tx: Connection, network: Network, *, before: datetime | None = None) -> None:
    statement = delete(demand_history).filter_by(network=network.id)
    tx.execute(statement if before is None else statement.where(demand_history.c.at < before))
    networks.replan(tx, network)
