"""The answer to a vehicle that asks for its options. It books nothing and writes nothing."""

from collections.abc import Sequence
from datetime import datetime
from math import isfinite
from typing import NamedTuple

from app.config import Settings
from app.db import tables
from app.db.engine import Database
from app.decision.advice import Advice, Verdict, low_percent
from app.decision.explanation import duration
from app.decision.options import Asker, Offers
from app.drivers.guide import BEST_LISTED, NEAREST_LISTED, Guide, guide_to
from app.errors import InvalidInputError, NotFoundError, ServiceError
from app.fields import Output
from app.network.arrays import NONE, offsets
from app.network.network import Network
from app.network.trackers import charge_believed
from app.network.vehicles import VehicleState
from app.store import networks, records, vehicles

_REASONS: dict[Verdict, str] = {
    "low": "The charge is at or below {low:g}%, so it is time to swap.",
    "cheap": "A swap at {station} now costs you and other drivers about {cost}, less than a later one is likely to.",
    "dear": "The best swap now costs you and other drivers about {cost}, and a better chance is likely to come.",
    "plenty": "There is plenty of charge left.",
    "crowded": "Others have just been told to swap at {station}, so it is better to wait for another chance.",
    "no_station": "No station in range could serve the vehicle now.",
    "requested": "A swap has been requested.",
}


class Question(NamedTuple):
    vehicle: str
    position: tuple[float, float] | None
    soc_percent: float | None
    destination: tuple[float, float] | None


class DriverOption(Output):
    """What going to one station would mean, with everyone who has asked in their place."""

    station: str
    name: str | None
    lat: float
    lon: float
    battery_model: str
    drive_seconds: float
    drive_km: float
    detour_seconds: float
    """The drive, plus what it adds to the way on to a destination."""
    wait_seconds: float | None
    """On arrival. Null if no pack is in sight, or the vehicle cannot get there."""
    ready_packs: int
    """On arrival, after those who come first have had theirs."""
    delay_to_others_seconds: float
    toll_seconds: float
    """The delay expected to vehicles that have not asked yet."""
    stale: bool
    """It has not been heard of for a while, so its stock may be wrong."""
    uses_reserve: bool
    ruled_out: str | None
    """Why dispatch would not send it there: `closed`, `out_of_range`, `barred`, `quota_full` or `no_pack_in_time`."""


class DriverOptions(Output):
    at: datetime
    soc_percent: float
    swap_now: bool
    verdict: Verdict
    reason: str
    """The verdict as a sentence."""
    advised_station: str | None
    """Where to go, if it is to swap now."""
    items: list[DriverOption]
    """The best few by the costs of dispatch, best first, and the nearest few that swap its packs."""


def answer_all(
    database: Database, settings: Settings, network_id: str, questions: Sequence[Question]
) -> list[DriverOptions | ServiceError]:
    with database.read() as tx:
        network = networks.load(tx, network_id)
        known = vehicles.load(tx, network, {each.vehicle for each in questions})
        guide = guide_to(tx, network)
    asked = [_asker(network, each, known.get(each.vehicle)) for each in questions]
    askers = [each for each in asked if isinstance(each, Asker)]
    answers = iter(_answers(guide, settings, askers) if askers else ())
    return [next(answers) if isinstance(each, Asker) else each for each in asked]


def _asker(network: Network, question: Question, vehicle: VehicleState | None) -> Asker | ServiceError:
    if vehicle is None:
        return NotFoundError(records.unknown(tables.vehicles, question.vehicle))
    lat, lon = question.position or (vehicle.lat, vehicle.lon)
    soc_percent = charge_believed(network, vehicle) if question.soc_percent is None else question.soc_percent
    if lat is None or soc_percent is None:
        return InvalidInputError.at(
            "lat" if lat is None else "soc_percent", "required, since the vehicle has not reported it"
        )
    placed = vehicle._replace(lat=lat, lon=lon, position_at=network.now.timestamp(), soc_percent=soc_percent)
    return Asker(placed, question.destination)


def _answers(guide: Guide, settings: Settings, askers: Sequence[Asker]) -> list[DriverOptions]:
    guidance = guide.offers(settings, askers, BEST_LISTED, NEAREST_LISTED)
    items, start = _items(guide, guidance.offers), offsets(guidance.offers.asker, len(askers)).tolist()
    told = guide.advise(askers, guidance, guide.finder.request_row)
    return [
        DriverOptions(
            at=guide.situation.network.now,
            soc_percent=asker.vehicle.soc_percent,
            swap_now=advice.swap_now,
            verdict=advice.verdict,
            reason=reason(guide, guidance.offers, advice),
            advised_station=items[advice.offer].station
            if advice.verdict in ("low", "cheap") and advice.offer != NONE
            else None,
            items=items[first:stop],
        )
        for asker, advice, first, stop in zip(askers, told, start, start[1:], strict=False)
    ]


def reason(guide: Guide, offers: Offers, advice: Advice) -> str:
    station = "" if advice.offer == NONE else str(guide.situation.snapshot.stations.id[offers.station[advice.offer]])
    low = low_percent(guide.situation.network.settings)
    return _REASONS[advice.verdict].format(
        low=low, station=guide.names.get(station) or station, cost=duration(advice.cost_seconds)
    )


def _items(guide: Guide, offers: Offers) -> list[DriverOption]:
    snapshot, station = guide.situation.snapshot, offers.station
    ids = snapshot.stations.id[station].tolist()
    columns = {
        "station": ids,
        "name": list(map(guide.names.get, ids)),
        "lat": snapshot.stations.position[station, 0].tolist(),
        "lon": snapshot.stations.position[station, 1].tolist(),
        "battery_model": snapshot.models[snapshot.stocks.model[offers.stock]].tolist(),
        "drive_seconds": offers.drive_seconds.round(1).tolist(),
        "drive_km": offers.km.round(3).tolist(),
        "detour_seconds": offers.detour_seconds.round(1).tolist(),
        "wait_seconds": [each if isfinite(each) else None for each in offers.wait_seconds.round(1).tolist()],
        "ready_packs": offers.ready_packs.tolist(),
        "delay_to_others_seconds": offers.delay_seconds.round(1).tolist(),
        "toll_seconds": offers.toll_seconds.round(1).tolist(),
        "stale": snapshot.stations.stale[station].tolist(),
        "uses_reserve": offers.uses_reserve.tolist(),
        "ruled_out": offers.ruled_out.tolist(),
    }
    return [DriverOption(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
