"""A whole network at one moment, small enough to fetch every few seconds for a map or a wall display."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection, select

from app.db.tables import stations, ticks
from app.decision.congestion import predict_shortages
from app.decision.situation import Situation, situation_of
from app.decision.snapshot import Snapshot
from app.fields import Output
from app.network.arrays import NONE, Ints
from app.network.network import Network, moment
from app.network.requests import Request, Status
from app.network.vehicles import VehicleState
from app.store import networks, state
from app.store.networks import NetworkView

_TICK_GRACE = timedelta(seconds=30)


class StationGlance(Output):
    id: str
    name: str | None
    lat: float
    lon: float
    open_now: bool
    stale: bool
    packs: int
    """That dispatch may issue, now or once charged."""
    ready_packs: int
    incoming_vehicles: int
    runs_out_at: datetime | None
    """The start of the first slot that ends with no ready pack of some model that it holds."""
    runs_out_of: str | None
    """That model, if it holds others too."""
    shortage_vehicles: int
    """The most vehicles that will be waiting for a pack at once."""


class RequestGlance(Output):
    id: str
    vehicle: str
    status: Status
    lat: float
    lon: float
    """With `lat`, where the vehicle last was."""
    soc_percent: float
    requested_at: datetime
    station: str | None
    arrives_at: datetime | None
    wait_seconds: float | None
    reason: str | None
    reason_detail: str | None


class Totals(Output):
    open_requests: int
    pending_requests: int
    unassigned_requests: int
    mean_wait_seconds: float | None
    """Expected at their stations, over the requests that have a pack in sight."""
    longest_wait_seconds: float | None
    open_stations: int
    packs: int
    ready_packs: int
    """Like `packs`, at open stations."""


class Overview(Output):
    network: NetworkView
    tick_overdue: bool
    """A tick has been due for 30 seconds: no worker is running, or its ticks fail."""
    routing_failure: str | None
    """Why the last tick did without the network's router, and took straight lines."""
    totals: Totals
    stations: list[StationGlance]
    """All, in order of id."""
    requests: list[RequestGlance]
    """All that are open, oldest first."""


def overview(tx: Connection, network: Network) -> Overview:
    situation = situation_of(state.load(tx, network))
    names = select(stations.c.id, stations.c.name).filter_by(network=network.id)
    failure = select(ticks.c.outcome[("routing", "failure")].as_string()).select_from(ticks)
    sites = _stations(situation.snapshot, {row.id: row.name for row in tx.execute(names)})
    return Overview(
        network=networks.view(network),
        tick_overdue=_is_tick_overdue(situation),
        routing_failure=tx.scalar(failure.filter_by(network=network.id, number=network.tick_count)),
        totals=_totals(sites, [each.request for each in situation.state.requests]),
        stations=sites,
        requests=[_request(*each) for each in situation.state.requests],
    )


def _is_tick_overdue(situation: Situation) -> bool:
    network = situation.network
    if network.paused or network.settings.clock == "manual":
        return False
    last = network.last_tick_at
    due_at = last + timedelta(seconds=network.settings.slot_seconds) if last else network.created_at
    if pending := next((request for request, _ in situation.state.requests if request.status == "pending"), None):
        due_at = min(due_at, max(moment(pending.requested_at), last or network.created_at))
    return network.now > due_at + _TICK_GRACE


def _stations(snapshot: Snapshot, name_of: dict[str, str | None]) -> list[StationGlance]:
    sites, stocks, ahead = snapshot.stations, snapshot.stocks, predict_shortages(snapshot)

    def count(station: Ints) -> list[int]:
        counts: list[int] = np.bincount(station, minlength=len(sites.id)).tolist()
        return counts

    pack_station = stocks.station[snapshot.packs.stock]
    packs, ready = count(pack_station), count(pack_station[snapshot.packs.ready_at <= snapshot.now])
    incoming = count(snapshot.requests.station[snapshot.requests.station != NONE])
    shut = count(snapshot.closures.station[snapshot.closures.starts_at <= snapshot.now])
    models_held, shortage = count(stocks.station[np.unique(snapshot.packs.stock)]), ahead.short_vehicles.max(axis=1)
    runs_out_at: dict[int, datetime] = {}
    runs_out_of: dict[int, str] = {}
    out = np.flatnonzero(ahead.is_out.any(axis=1))
    # Latest first, so that a station's earliest stays.
    for slot, stock in sorted(zip(ahead.is_out[out].argmax(axis=1).tolist(), out.tolist(), strict=True), reverse=True):
        row = int(stocks.station[stock])
        runs_out_at[row] = moment(round(snapshot.now + slot * snapshot.rules.slot_seconds))
        runs_out_of[row] = str(snapshot.models[stocks.model[stock]])
    return [
        StationGlance(
            id=station_id,
            name=name_of[station_id],
            lat=lat,
            lon=lon,
            open_now=not shut[row],
            stale=bool(sites.stale[row]),
            packs=packs[row],
            ready_packs=ready[row],
            incoming_vehicles=incoming[row],
            runs_out_at=runs_out_at.get(row),
            runs_out_of=runs_out_of.get(row) if models_held[row] > 1 else None,
            shortage_vehicles=int(shortage[row]),
        )
        for row, (station_id, (lat, lon)) in enumerate(zip(sites.id.tolist(), sites.position.tolist(), strict=True))
    ]


def _request(request: Request, vehicle: VehicleState) -> RequestGlance:
    times = {
        "requested_at": round(request.requested_at),
        "arrives_at": request.arrives_at and round(request.arrives_at),
    }
    latest = {"lat": vehicle.lat, "lon": vehicle.lon, "soc_percent": vehicle.soc_percent}
    return RequestGlance(**request._asdict() | times | latest)


def _totals(sites: Sequence[StationGlance], requests: Sequence[Request]) -> Totals:
    by_status = Counter(request.status for request in requests)
    waits = [request.wait_seconds for request in requests if request.wait_seconds is not None]
    in_service = [site for site in sites if site.open_now]
    return Totals(
        open_requests=len(requests),
        pending_requests=by_status["pending"],
        unassigned_requests=by_status["unassigned"],
        mean_wait_seconds=round(sum(waits) / len(waits), 1) if waits else None,
        longest_wait_seconds=max(waits, default=None),
        open_stations=len(in_service),
        packs=sum(site.packs for site in in_service),
        ready_packs=sum(site.ready_packs for site in in_service),
    )
