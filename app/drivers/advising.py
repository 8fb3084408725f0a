"""A worker's part in the advice: sampling chances to learn from, and telling vehicles of a cheap one."""

import zlib
from datetime import timedelta

import numpy as np

from app.config import Settings
from app.db.engine import Database
from app.decision.advice import cheapest, low_percent
from app.decision.options import Asker
from app.drivers import history
from app.drivers.guide import guide_to
from app.drivers.history import History
from app.drivers.options import reason
from app.events.outbox import NewEvent, publish
from app.store import networks, requests, vehicles
from app.tick import renewals

_MOST_SAMPLED, _MOST_ADVISED = 1000, 2000  # vehicles in one turn
_SAMPLED_SPAN = timedelta(minutes=10)
_FRESH_POSITION, _BETWEEN_ADVICE = timedelta(minutes=1), timedelta(minutes=15)
_STATIONS_WEIGHED = 3


def sample_chances(database: Database, settings: Settings, network_id: str) -> None:
    """Price a swap for the vehicles that have been heard of lately, by telemetry, a request or a swap."""
    with database.write() as tx:
        if not renewals.claim(tx, "chances", networks.lock(tx, network_id)):
            return
    with database.read() as tx:
        network = networks.load(tx, network_id)
        heard = vehicles.heard_of(tx, network, network.now - _SAMPLED_SPAN, _MOST_SAMPLED)
        if not heard:
            return
        guide, before = guide_to(tx, network), history.load(tx, network)
    # One that has just swapped stands at a station, which says nothing of the chances that come its way.
    low = low_percent(network.settings)
    askers = [
        Asker(each._replace(soc_percent=max(each.soc_percent or 0, low)))
        for each in heard
        if each.position_at != each.swapped_at
    ]
    costs = cheapest(len(askers), *guide.offers(settings, askers, _STATIONS_WEIGHED)) if askers else np.empty(0)
    vehicle = np.array([zlib.crc32(each.id.encode()) for each in heard])
    soc_percent = np.array([each.soc_percent for each in heard], float)
    _, then, now = np.intersect1d(before.vehicle, vehicle, return_indices=True)
    used_percent = before.soc_percent[then] - soc_percent[now]
    after = History(before.chances.extended(costs, used_percent[used_percent > 0]), vehicle, soc_percent)
    with database.write() as tx:
        history.save(tx, network, after)


def announce_chances(database: Database, settings: Settings, network_id: str) -> None:
    """Those that are low are left to `auto_request_soc_percent`, or to their drivers."""
    with database.write() as tx:
        if not renewals.claim(tx, "advice", networks.lock(tx, network_id)):
            return
    with database.read() as tx:
        network = networks.load(tx, network_id)
        guide, low = guide_to(tx, network), low_percent(network.settings)
        quickest_seconds = guide.situation.snapshot.stations.swap_seconds.min(initial=np.inf)
        fullest = float(np.flatnonzero(guide.dearest_seconds >= quickest_seconds).max(initial=0) + 1)
        since, not_since = network.now - _FRESH_POSITION, network.now - _BETWEEN_ADVICE
        askers = list(map(Asker, vehicles.to_advise(tx, network, since, not_since, (low, fullest), _MOST_ADVISED)))
    if not askers:
        return
    guidance, stations = guide.offers(settings, askers, _STATIONS_WEIGHED), guide.situation.snapshot.stations.id
    events = {
        asker.vehicle.id: NewEvent(
            "vehicle.swap_advised",
            network.now,
            vehicle=asker.vehicle.id,
            station=str(stations[guidance.offers.station[advice.offer]]),
            data={
                "soc_percent": asker.vehicle.soc_percent,
                "drive_seconds": round(float(guidance.offers.drive_seconds[advice.offer]), 1),
                "wait_seconds": round(float(guidance.offers.wait_seconds[advice.offer]), 1),
                "reason": reason(guide, guidance.offers, advice),
            },
        )
        for asker, advice in zip(askers, guide.advise(askers, guidance, guide.finder.request_row), strict=True)
        if advice.verdict == "cheap"
    }
    if events:
        with database.write() as tx:
            networks.lock(tx, network_id)
            advised = sorted(events.keys() - requests.open_by_vehicle(tx, network, events))
            vehicles.note_advice(tx, network, advised)
            publish(tx, network_id, [events[name] for name in advised])
