"""A network as one transaction found it, with the time by its own clock."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from app.errors import InvalidInputError
from app.network.settings import NetworkSpec

MAX_CLOCK_SKEW = timedelta(minutes=5)


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@dataclass(frozen=True)
class Network:
    id: str
    settings: NetworkSpec
    now: datetime  # by its own clock
    created_at: datetime
    clock_was_set: bool = True
    paused: bool = False
    ration_swaps: int | None = None
    ration_after_tick: int | None = None
    event_count: int = 0
    tick_count: int = 0
    last_tick_at: datetime | None = None
    revision: int = 0
    wakeups: int = 0

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.time_zone)

    @property
    def stale_before(self) -> datetime:
        return self.now - timedelta(seconds=self.settings.stale_after_seconds)

    @property
    def latest_believed(self) -> datetime:
        return self.now + MAX_CLOCK_SKEW

    def too_far_ahead(self, at: datetime) -> str | None:
        """Why `at` cannot be believed. Were it stored, it would block every true reading until then."""
        if at <= self.latest_believed:
            return None
        return f"more than 5 minutes ahead of the network's clock, {self.now.isoformat(timespec='seconds')}"

    def time_of(self, at: datetime | None, field: str = "at") -> datetime:
        """When something happened that a caller reports: `at`, or now."""
        if at is not None and (problem := self.too_far_ahead(at)):
            raise InvalidInputError.at(field, problem)
        return at or self.now
