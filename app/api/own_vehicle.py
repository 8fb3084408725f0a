"""Keeping a driver's key to its own vehicle. Other keys pass unchanged."""

from sqlalchemy import Connection

from app.access.keys import Key
from app.errors import ForbiddenError, NotFoundError
from app.network.network import Network
from app.network.requests import RequestSpec
from app.network.swaps import Completion
from app.network.telemetry import Telemetry
from app.store import requests


def _forbidden(key: Key) -> ForbiddenError:
    """The same words whatever else was named, and whether or not that exists."""
    return ForbiddenError(f"this key reaches only the vehicle {key.vehicle!r}, its requests, readings and events")


def vehicle(key: Key, named: str | None) -> str | None:
    """A filter that names no vehicle is of the key's own."""
    if key.vehicle and named not in (None, key.vehicle):
        raise _forbidden(key)
    return named or key.vehicle


def check_request(tx: Connection, network: Network, key: Key, request_id: str) -> None:
    if key.vehicle:
        try:
            vehicle(key, requests.fetch(tx, network, request_id)[0].vehicle)
        except NotFoundError:
            raise _forbidden(key) from None


def check_asking(key: Key, spec: RequestSpec) -> None:
    vehicle(key, spec.vehicle)
    if key.vehicle and spec.priority:
        raise ForbiddenError("a driver's key cannot put a request ahead of others")


def check_completion(key: Key, completion: Completion) -> None:
    if key.vehicle and (completion.issued is not None or completion.returned is not None):
        raise ForbiddenError("a driver's key cannot name packs, which may be another vehicle's; leave them out")


def readings(key: Key, sent: Telemetry) -> Telemetry | ForbiddenError:
    is_own = not (sent.batteries or sent.stations) and all(each.id in (None, key.vehicle) for each in sent.vehicles)
    return sent if is_own or not key.vehicle else _forbidden(key)
