"""What the routes of one server process share."""

import threading
from dataclasses import dataclass
from functools import partial
from typing import Any

from starlette.requests import HTTPConnection

from app.access import keys
from app.access.keys import Key
from app.api import commits
from app.api.batches import Batches
from app.api.gates import Gates
from app.api.heavy import HeavyLanes
from app.api.lane_process import MakeApp
from app.api.rate_limit import RateLimit
from app.api.streaming import Broadcaster
from app.api.waiting import Waiter
from app.config import Settings
from app.db.engine import Database
from app.drivers.options import DriverOptions, Question, answer_all


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    stopping: threading.Event  # once set, calls that wait should answer
    waiter: Waiter
    rate_limit: RateLimit
    broadcaster: Broadcaster
    stored_keys: Batches[str, Key | None]  # by secret; never cached, so that revoking takes effect at once
    writers: Batches[commits.Write, Any]  # a queue for each network
    options: Batches[Question, DriverOptions]  # likewise
    gates: Gates
    heavy: HeavyLanes


def new_service(settings: Settings, database: Database, stopping: threading.Event, lane_app: MakeApp | None) -> Service:
    def look_up(_: str, secrets: list[str]) -> list[Key | None]:
        with database.read() as tx:
            return keys.stored_keys(tx, secrets)

    gates = Gates()
    return Service(
        settings,
        database,
        stopping,
        Waiter(database, stopping),
        RateLimit(settings),
        Broadcaster(database, settings, stopping),
        Batches(look_up),
        Batches(partial(commits.commit, database), commits.next_group, commits.can_gather),
        Batches(partial(answer_all, database, settings)),
        gates,
        HeavyLanes(settings, gates, lane_app),
    )


def service_of(request: HTTPConnection) -> Service:
    service: Service = request.app.state.service
    return service
