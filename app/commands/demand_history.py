"""Past demand from before the service, or from outside it, for the forecast.

It needs no network's lock. Asking for a tick takes that, so each change does it last.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, Self

from sqlalchemy import Connection, delete

from app.db.bulk import upsert
from app.db.tables import battery_models, demand_history
from app.fields import MAX_BATCH, Id, Input, Latitude, Longitude, Time, example
from app.network.network import Network
from app.store import networks
from app.store.records import BatchCheck


class PastRequest(Input):
    model_config = example(at="2025-01-24T08:05:00+08:00", lat=22.543, lon=114.06)

    at: Time
    lat: Latitude
    lon: Longitude
    battery_model: Id | None = None


class Demand(NamedTuple):
    """A checked `PastRequest`, in a fraction of its memory."""

    at: datetime
    lat: float
    lon: float
    battery_model: str  # empty for any

    @classmethod
    def of(cls, request: PastRequest) -> Self:
        return cls(request.at, request.lat, request.lon, request.battery_model or "")


def save(tx: Connection, network: Network, items: Sequence[PastRequest]) -> None:
    """Equal items in one call are several requests; in a later call they are the same ones, sent again."""
    check = BatchCheck(tx, network.id, [], batch=True)
    check.refers("battery_model", battery_models, [item.battery_model for item in items])
    check.raise_any()
    save_counts(tx, network, Counter(map(Demand.of, items)))


def save_counts(tx: Connection, network: Network, requests: Mapping[Demand, int]) -> None:
    """The rows go in order, so that two writers cannot deadlock."""
    in_order = sorted(requests)
    for first in range(0, len(in_order), MAX_BATCH):
        rows = [each._asdict() | {"requests": requests[each]} for each in in_order[first : first + MAX_BATCH]]
        upsert(tx, demand_history, [row | {"network": network.id} for row in rows])
    networks.replan(tx, networks.lock(tx, network.id))  # fails if the network has been erased meanwhile


def clear(tx: Connection, network: Network, *, before: datetime | None = None) -> None:
    statement = delete(demand_history).filter_by(network=network.id)
    tx.execute(statement if before is None else statement.where(demand_history.c.at < before))
    networks.replan(tx, network)
