"""A network's past demand as the database holds it: its requests, its walk-ins and the history that it was given."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, Text, and_, bindparam, cast, func, select

from app.db.tables import demand_history, swap_requests, swaps, vehicles
from app.db.types import epoch_seconds
from app.decision.ahead.forecast import Demand
from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Flags, Floats, part
from app.network.network import moment

_request, _swap, _past, _vehicle = swap_requests.c, swaps.c, demand_history.c, vehicles.c
_TIMES = (_request.requested_at, _swap.ended_at, _past.at)


def _within(time: Any, *columns: Any) -> Select[Any]:
    is_ours = time.table.c.network == bindparam("network")
    return select(*columns).where(is_ours, time > bindparam("start"), time <= bindparam("end"))


# A vehicle's models are read as text, so that each distinct list is parsed once.
_REQUESTS = _within(
    _request.requested_at,
    *(epoch_seconds(_request.requested_at), _request.lat, _request.lon, _request.soc_percent),
    *(_vehicle.range_km, _vehicle.packs_per_swap, cast(_vehicle.battery_models, Text)),
).outerjoin_from(swap_requests, vehicles, and_(_vehicle.network == _request.network, _vehicle.id == _request.vehicle))
_WALK_INS = _within(
    _swap.ended_at, epoch_seconds(_swap.started_at), _swap.packs, _swap.station, _swap.battery_model
).where(_swap.request.is_(None))
_HISTORY = _within(_past.at, epoch_seconds(_past.at), _past.lat, _past.lon, _past.requests, _past.battery_model)
_EXTENTS = select(
    *(
        select(epoch_seconds(end(time)))
        .where(time.table.c.network == bindparam("network"), time < bindparam("before"))
        .scalar_subquery()
        for time in _TIMES
        for end in (func.min, func.max)
    )
)


class StoredDemand:
    """The forecast's `Records`, with stations and models as rows of a snapshot."""

    def __init__(self, tx: Connection, network_id: str, snapshot: Snapshot) -> None:
        self._tx, self._network_id, self._snapshot = tx, network_id, snapshot
        self._models: list[str] = snapshot.models.tolist()
        self._station_row = {station: row for row, station in enumerate(snapshot.stations.id.tolist())}

    def between(self, start: float, end: float) -> Demand:
        span = {"network": self._network_id, "start": moment(start), "end": moment(end)}
        demand = Demand.joined([self._requests(span), self._walk_ins(span), self._history(span)])
        return part(demand, (start < demand.at) & (demand.at <= end))

    def extent(self, before: float) -> tuple[float, float] | None:
        times = self._tx.execute(_EXTENTS, {"network": self._network_id, "before": moment(before)}).one()
        known = [at for at in times if at is not None]
        return (min(known), max(known)) if known else None

    def _requests(self, span: dict[str, Any]) -> Demand:
        at, lat, lon, soc_percent, range_km, packs, models = self._columns(_REQUESTS, span)
        usable_percent = np.maximum(_floats(soc_percent) - self._snapshot.rules.reserve_soc_percent, 0)
        reach_km = usable_percent / 100 * _floats(range_km)
        accepts = self._accepts(models, json.loads)
        return Demand(_floats(at), _points(lat, lon), accepts, _floats(packs), reach_km, np.full(len(at), NONE))

    def _walk_ins(self, span: dict[str, Any]) -> Demand:
        at, packs, station_id, model = self._columns(_WALK_INS, span)
        station = np.array([self._station_row.get(each, NONE) for each in station_id], np.int64)
        position = np.vstack([self._snapshot.stations.position, np.zeros(2)])[station]
        accepts, unknown = self._accepts(model, lambda name: [name]), np.full(len(at), np.nan)
        return part(Demand(_floats(at), position, accepts, _floats(packs), unknown, station), station != NONE)

    def _history(self, span: dict[str, Any]) -> Demand:
        at, lat, lon, requests, model = self._columns(_HISTORY, span)
        accepts, unknown = self._accepts(model, lambda name: [name]), np.full(len(at), np.nan)
        demand = Demand(_floats(at), _points(lat, lon), accepts, unknown, unknown, np.full(len(at), NONE))
        return part(demand, np.repeat(np.arange(len(at)), np.array(requests, np.int64)))

    def _columns(self, query: Select[Any], span: dict[str, Any]) -> list[Sequence[Any]]:
        return list(zip(*self._tx.execute(query, span).all(), strict=True)) or [()] * len(query.selected_columns)

    def _accepts(self, written: Sequence[str | None], read: Callable[[str], list[str]]) -> Flags:
        """[rows, models]. Where none is written, any model will do."""
        kinds = {text: row for row, text in enumerate(set(written))}
        table = [[not text or model in read(text) for model in self._models] for text in kinds]
        rows = np.array([kinds[text] for text in written], np.int64)
        return np.array(table, np.bool_).reshape(len(kinds), len(self._models))[rows]


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, np.float64)  # a null becomes NaN


def _points(lat: Sequence[float], lon: Sequence[float]) -> Floats:
    return np.column_stack([_floats(lat), _floats(lon)])
