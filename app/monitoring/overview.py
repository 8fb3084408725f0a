"""A whole network at one moment, small enough to fetch every few seconds for a map or a wall display."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from math import inf

import numpy as np
from sqlalchemy import Connection, select

from app.db.tables import batteries, battery_models, stations, ticks
from app.decision.congestion import predict_congestion
from app.decision.situation import Situation, situation_of
from app.decision.snapshot import Snapshot
from app.decision.stock_outs import run_outs
from app.fields import Output
from app.leases import store as leases
from app.leases import terms
from app.network.arrays import NONE, Ints
from app.network.network import Network, moment
from app.network.requests import Request, Status
from app.network.vehicles import VehicleKind, VehicleState
from app.store import networks, state, vehicle_kinds
from app.store.networks import NetworkView

_TICK_GRACE = timedelta(seconds=30)
_MOST_MISSING = 1000


class RunOut(Output):
    """A station's first stock-out ahead: too few ready packs for the swap of some kind of vehicle."""

    is_out_now: bool
    by: datetime
    """Now, or the end of the slot in which it runs out."""
    battery_model: str
    ready_packs: int
    """Of that model, now."""
    packs_per_swap: int


class StationGlance(Output):
    id: str
    name: str | None
    lat: float
    lon: float
    open_now: bool
    opens_at: datetime | None
    """If it is closed, and opens within a day or when a closure ends."""
    closes_at: datetime | None
    """If it is open, and its hours or a closure shut it within a day."""
    stale: bool
    packs: int
    """That dispatch may issue, now or once charged."""
    ready_packs: int
    not_charging_since: datetime | None = None
    stalled_packs: int = 0
    missing_packs: int = 0
    """Of the overview's `missing_packs`, those that should be here."""
    incoming_vehicles: int
    run_out: RunOut | None
    runs_out_at: datetime | None
    """The start of the slot of `run_out`."""
    runs_out_of: str | None
    """Its model, if it holds others too."""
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


class LeaseGlance(Output):
    id: str
    customer: str | None
    status: terms.Status
    first_day: date
    last_day: date
    packs: int
    packs_lacking: int


class MissingPack(Output):
    id: str
    missing_since: datetime
    last_station: str | None
    last_vehicle: str | None


class ModelGlance(Output):
    id: str
    name: str | None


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
    leases: list[LeaseGlance]
    """Those that lack packs or are overdue."""
    missing_packs: list[MissingPack]
    """Those for which `battery.missing` was raised: the latest 1,000, latest first."""
    battery_models: list[ModelGlance]


def overview(tx: Connection, network: Network) -> Overview:
    situation = situation_of(state.load(tx, network))
    names = select(stations.c.id, stations.c.name, stations.c.stopped_at).filter_by(network=network.id)
    failure = select(ticks.c.outcome[("routing", "failure")].as_string()).select_from(ticks)
    models = select(battery_models.c.id, battery_models.c.name).filter_by(network=network.id).order_by("id")
    rows, missing, packs = tx.execute(names).all(), _missing_packs(tx, network), situation.state.racks.packs
    sites = _stations(situation.snapshot, {row.id: row.name for row in rows}, vehicle_kinds.load(tx, network))
    site_of = {site.id: site for site in sites}
    for row in rows:
        if row.stopped_at:
            site_of[row.id].not_charging_since = row.stopped_at
    for station in packs.station[packs.stalled & (packs.station != NONE)].tolist():
        sites[station].stalled_packs += 1
    for pack in missing:
        if pack.last_station in site_of:
            site_of[pack.last_station].missing_packs += 1
    return Overview(
        network=networks.view(network),
        tick_overdue=_is_tick_overdue(situation),
        routing_failure=tx.scalar(failure.filter_by(network=network.id, number=network.tick_count)),
        totals=_totals(sites, [each.request for each in situation.state.requests]),
        stations=sites,
        requests=[_request(*each) for each in situation.state.requests],
        leases=[LeaseGlance(**dict(lease)) for lease in leases.in_trouble(tx, network)],
        missing_packs=missing,
        battery_models=[ModelGlance(id=row.id, name=row.name) for row in tx.execute(models)],
    )


def _missing_packs(tx: Connection, network: Network) -> list[MissingPack]:
    """A pack is missing for a moment whenever a snapshot is quicker than a swap's report, which needs nobody."""
    pack = batteries.c
    query = select(*pack["id", "missing_since", "last_station", "last_vehicle"]).filter_by(network=network.id)
    query = query.where(pack.missing_since <= network.now, pack.alarmed_at.is_not(None))
    rows = tx.execute(query.order_by(pack.missing_since.desc(), pack.id).limit(_MOST_MISSING))
    return [MissingPack(**row) for row in rows.mappings()]


def _is_tick_overdue(situation: Situation) -> bool:
    network = situation.network
    if network.paused or network.settings.clock == "manual":
        return False
    last = network.last_tick_at
    due_at = last + timedelta(seconds=network.settings.slot_seconds) if last else network.created_at
    if pending := next((request for request, _ in situation.state.requests if request.status == "pending"), None):
        due_at = min(due_at, max(moment(pending.requested_at), last or network.created_at))
    return network.now > due_at + _TICK_GRACE


def _stations(snapshot: Snapshot, name_of: dict[str, str | None], kinds: Sequence[VehicleKind]) -> list[StationGlance]:
    sites, stocks, closures, now = snapshot.stations, snapshot.stocks, snapshot.closures, snapshot.now

    def count(station: Ints) -> list[int]:
        counts: list[int] = np.bincount(station, minlength=len(sites.id)).tolist()
        return counts

    pack_station = stocks.station[snapshot.packs.stock]
    packs, ready = count(pack_station), count(pack_station[snapshot.packs.ready_at <= now])
    incoming = count(snapshot.requests.station[snapshot.requests.station != NONE])
    shortage, out = predict_congestion(snapshot).short_vehicles.max(axis=1), _run_outs(snapshot, kinds)
    models_taken, slot = count(stocks.station), timedelta(seconds=snapshot.rules.slot_seconds)
    shut, first = np.unique(closures.station, return_index=True)
    next_shut = {
        row: (closures.starts_at[at], closures.ends_at[at]) for row, at in zip(shut.tolist(), first, strict=True)
    }

    def glance(row: int, station_id: str, lat: float, lon: float) -> StationGlance:
        (closes_at, opens_at), run_out = next_shut.get(row, (inf, inf)), out.get(row)
        return StationGlance(
            id=station_id,
            name=name_of[station_id],
            lat=lat,
            lon=lon,
            open_now=bool(closes_at > now),
            opens_at=moment(opens_at) if closes_at <= now and opens_at < inf else None,
            closes_at=moment(closes_at) if now < closes_at < inf else None,
            stale=bool(sites.stale[row]),
            packs=packs[row],
            ready_packs=ready[row],
            incoming_vehicles=incoming[row],
            run_out=run_out,
            runs_out_at=(run_out.by if run_out.is_out_now else run_out.by - slot) if run_out else None,
            runs_out_of=run_out.battery_model if run_out and models_taken[row] > 1 else None,
            shortage_vehicles=int(shortage[row]),
        )

    places = zip(sites.id.tolist(), sites.position.tolist(), strict=True)
    return [glance(row, station_id, *position) for row, (station_id, position) in enumerate(places)]


def _run_outs(snapshot: Snapshot, kinds: Sequence[VehicleKind]) -> dict[int, RunOut]:
    found, packs = run_outs(snapshot, kinds), snapshot.packs
    ready = np.bincount(packs.stock[packs.ready_at <= snapshot.now], minlength=len(snapshot.stocks.station))
    return {
        row: RunOut(
            is_out_now=bool(found.slot[row] < 0),
            by=moment(round(snapshot.now + (found.slot[row] + 1) * snapshot.rules.slot_seconds)),
            battery_model=snapshot.models[snapshot.stocks.model[found.stock[row]]],
            ready_packs=ready[found.stock[row]],
            packs_per_swap=found.packs_per_swap[row],
        )
        for row in np.flatnonzero(found.stock != NONE).tolist()
    }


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
