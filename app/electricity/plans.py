"""Renewing the stations' charging plans, and keeping the latest."""

import io
import logging
import time
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.commands.tariffs import hold_to
from app.db.engine import Database
from app.decision.ahead.station_rates import FORECAST_SECONDS, StationRates, station_rates
from app.decision.charging_plan import ChargingPlan, peak_still_counts, plan_charging
from app.decision.situation import Situation, situation_of
from app.logs import log_failure
from app.network.arrays import NONE, Floats, Ids, Ints
from app.network.network import Network
from app.network.power import replanned
from app.network.racks import rows_of
from app.recent import Recent
from app.store import networks, state, tariffs
from app.tick import renewals
from app.tick.past_demand import StoredDemand

log = logging.getLogger(__name__)
# A tick reads again the stations that have changed, and waits for the network's lock, so they change a few at a time.
_STATIONS_AT_ONCE, _PAUSE_SECONDS = 60, 0.08


class Plans(NamedTuple):
    """The latest, for the stations that have one."""

    made_at: float
    starts_at: float
    station: Ids
    limit_kw: Floats
    ready_packs: Floats
    peak_kw: Floats  # the highest that its plans have drawn in the month of `made_at`


_rates: Recent[tuple[object, StationRates | None]] = Recent(20 * 2**20)


def load(tx: Connection, network: Network) -> Plans | None:
    if (archive := renewals.archive(tx, "charging", network)) is None:
        return None
    with np.load(io.BytesIO(archive)) as arrays:
        return Plans(**{name: array if array.ndim else array.item() for name, array in arrays.items()})


def renew(database: Database, network_id: str) -> None:
    """If that is due. A station with no tariff, no forecast or a failed solve is left to charge at once."""
    with database.read() as tx:
        network = networks.load(tx, network_id)
        if not renewals.due(tx, network.now, "charging", only=network):
            return
    with database.write() as tx:
        if not renewals.claim(tx, "charging", networks.lock(tx, network_id)):
            return
    with database.read() as tx:
        situation = situation_of(state.load(tx, networks.load(tx, network_id)))
        stations, before = situation.state.racks.stations, load(tx, situation.network)
        supply = tariffs.supply_of(tx, network, stations.id.tolist())
        tariff = np.where(supply.is_planned & (stations.stopped_at == -np.inf), supply.tariff, NONE)
        rates = _forecast(tx, situation) if (tariff != NONE).any() else None
    now, peak_kw, plan = situation.snapshot.now, _peaks(before, situation), None
    try:
        plan = plan_charging(situation, rates, supply.tariffs, tariff, peak_kw) if rates else None
    except Exception as error:
        log_failure(log, "cannot plan charging, so stations charge at once", error, network=network_id)
    changed = [
        (name, limits)
        for row, (name, old) in enumerate(zip(stations.id.tolist(), stations.plan_limits, strict=True))
        if replanned(old, now, limits := plan.limits(row) if plan else []) != replanned(old, now, old or [])
    ]
    archive = _archive(situation, plan, np.flatnonzero(tariff != NONE), peak_kw) if plan else None
    for first in range(0, max(len(changed), 1), _STATIONS_AT_ONCE):
        time.sleep(_PAUSE_SECONDS if first else 0)
        with database.write() as tx:
            if (locked := networks.lock(tx, network_id)).created_at != network.created_at:
                return
            hold_to(tx, locked, dict(changed[first : first + _STATIONS_AT_ONCE]))
            if not first:
                renewals.leave(tx, "charging", locked, archive)


def _forecast(tx: Connection, situation: Situation) -> StationRates | None:
    network, snapshot = situation.network, situation.snapshot
    basis = network.created_at, network.revision, snapshot.now // FORECAST_SECONDS, len(snapshot.stocks.station)
    known, rates = _rates.get(network.id) or (None, None)
    if known != basis:
        rates = station_rates(StoredDemand(tx, network.id, snapshot), snapshot, network.zone)
        _rates.keep(network.id, (basis, rates), rates.packs.nbytes if rates else 1)
    return rates


def _peaks(before: Plans | None, situation: Situation) -> Floats:
    peak_kw = np.zeros(len(situation.snapshot.stations.id) + 1)
    if before and peak_still_counts(before.made_at, situation):
        peak_kw[rows_of(before.station.tolist(), situation.state.racks.station_row)] = before.peak_kw
    return peak_kw[:-1]


def _archive(situation: Situation, plan: ChargingPlan, rows: Ints, peak_kw: Floats) -> bytes:
    plans = Plans(
        made_at=situation.snapshot.now,
        starts_at=plan.starts_at,
        station=situation.snapshot.stations.id[rows],
        limit_kw=plan.limit_kw[rows],
        ready_packs=plan.ready_packs[rows].round(1),
        peak_kw=np.maximum(peak_kw, plan.drawn_kw)[rows],
    )
    archive = io.BytesIO()
    np.savez_compressed(archive, **plans._asdict())
    return archive.getvalue()
