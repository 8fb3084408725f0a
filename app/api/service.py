"""What the routes of one server process share."""

import threading
from dataclasses import dataclass, field

from starlette.requests import HTTPConnection

from app.api.rate_limit import RateLimit
from app.api.streaming import Broadcaster
from app.api.waiting import Waiter
from app.config import Settings
from app.db.engine import Database


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    stopping: threading.Event  # once set, calls that wait should answer
    waiter: Waiter
    rate_limit: RateLimit
    broadcaster: Broadcaster
    planning: threading.Semaphore = field(default_factory=threading.Semaphore)  # held while a plan is solved


def service_of(request: HTTPConnection) -> Service:
    service: Service = request.app.state.service
    return service
