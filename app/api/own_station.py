"""Keeping a station's key to its own station, in what it reports and in what it is told. Other keys pass unchanged."""

from collections.abc import Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection

from app.access.keys import Key
from app.db.tables import batteries
from app.errors import ForbiddenError
from app.gateways.ocpp import StationMessage
from app.network.network import Network
from app.network.requests import Arrival, SwapRequest
from app.network.swaps import Completion, Swap
from app.network.telemetry import Malformed, Telemetry
from app.store import records, requests, swaps

Report = TypeVar("Report", bound=Arrival | Completion | StationMessage)
_NOT_ITS_BUSINESS = (
    "pinned_station",
    "chosen_station",
    "advised_station",
    "choice_refused_detail",
    "nearest_station",
    "reason_detail",
    "position",
    "destination",
)


def _forbidden(key: Key) -> ForbiddenError:
    """The same words whatever else was named, and whether or not that exists."""
    return ForbiddenError(f"this key reports only for the station {key.station!r} and its packs")


def _require(key: Key, station_id: str | None) -> None:
    if key.station not in (None, station_id):
        raise _forbidden(key)


def report(key: Key, reported: Report) -> Report:
    """A report that names no station is of the key's own."""
    _require(key, reported.station or key.station)
    return reported.model_copy(update={"station": key.station}) if key.station else reported  # type: ignore[return-value]


def step(tx: Connection, network: Network, key: Key, request_id: str, reported: Report) -> Report:
    """For a vehicle that was sent elsewhere, the station must name itself: only that says that it came here."""
    if key.station and reported.station is None:
        _require(key, requests.get(tx, network, request_id).station)
    return report(key, reported)


def request_shown(key: Key, request: SwapRequest) -> SwapRequest:
    _require(key, request.station)  # a repeated step is answered with what happened, which may have been elsewhere
    hidden: dict[str, Any] = dict.fromkeys(_NOT_ITS_BUSINESS) | {"barred_stations": [], "diverted_from": []}
    return request.model_copy(update=hidden) if key.station else request


def swap_shown(key: Key, swap: Swap) -> Swap:
    _require(key, swap.station)
    return swap if key.station in (None, swap.planned_station) else swap.model_copy(update={"planned_station": None})


def check_swap(tx: Connection, network: Network, key: Key, swap_id: str | None) -> None:
    if key.station and swap_id:
        _require(key, swaps.get(tx, network, swap_id).station)


def readings(
    tx: Connection, network: Network, calls: Sequence[tuple[Key, Telemetry]]
) -> list[Telemetry | ForbiddenError]:
    ids = {each.id for key, sent in calls if key.station for each in _well_formed(sent.batteries)}
    homes = {name: pack["station"] for name, pack in records.fetch_many(tx, batteries, network.id, ids).items()}
    return [_own_readings(key, sent, homes) if key.station else sent for key, sent in calls]


def _own_readings(key: Key, sent: Telemetry, homes: dict[str, str | None]) -> Telemetry | ForbiddenError:
    """A pack may have left since it was read, so such a reading is only rejected, as one of no known pack is."""
    of_stations = _well_formed(sent.stations)
    if sent.vehicles or any(each.id != key.station for each in of_stations):
        return _forbidden(key)
    listed = {pack.id for each in of_stations for pack in each.batteries or ()}
    foreign = {each.id for each in _well_formed(sent.batteries) if homes.get(each.id) != key.station} - listed
    kept = [_not_here(each.id) if getattr(each, "id", None) in foreign else each for each in sent.batteries]
    if foreign and not (of_stations or _well_formed(kept)):
        return _forbidden(key)
    return sent.model_copy(update={"batteries": kept})


def _not_here(pack_id: str) -> Malformed:
    message = f"this station holds no battery {pack_id!r}"
    return Malformed({"type": "value_error", "loc": ("id",), "msg": message, "input": pack_id}, pack_id)


def _well_formed(listed: Sequence[Any]) -> list[Any]:
    return [each for each in listed if not isinstance(each, Malformed)]
