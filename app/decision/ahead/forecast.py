"""The requests to expect next, from those of like days and of the last hour."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple, Protocol
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import Generator

from app.network.arrays import Flags, Floats, Ints, part
from app.network.settings import DAY_SECONDS
from app.routing import Points

AHEAD_SECONDS = 3600
RECENT_SECONDS = 3600
SPREAD_SECONDS = 2700  # a past request stands for any time this near its own
RECENT_SHARE = 0.25  # of the forecast that repeats the last hour, however much history there is
FEWEST_RECENT = 12  # fewer in the last hour are no pattern, and are not repeated
DAYS_SEARCHED = 28
MOST_DAYS = 6
ENOUGH_RECORDS = 20_000  # no further day is read after so many

_STEADYING_REQUESTS = 20  # added to both sides of today's ratio, so that a quiet hour says little
_SILENT_GAPS = 5  # so many mean gaps without a record mean that nobody was recording


class Demand(NamedTuple):
    """Swaps that were wanted, one a row."""

    at: Floats
    position: Points
    accepts: Flags  # [rows, models]
    packs: Floats  # per swap; NaN if unknown, as is the next
    reach_km: Floats
    station: Ints  # where it walked in; NONE if it asked

    @staticmethod
    def joined(parts: list[Demand]) -> Demand:
        return Demand._make(map(np.concatenate, zip(*parts, strict=True)))


class Records(Protocol):
    """A network's past demand."""

    def between(self, start: float, end: float) -> Demand:
        """After `start` and up to `end`, in any order."""

    def extent(self, before: float) -> tuple[float, float] | None:
        """The times of the first and the last record before then."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each row of `like` is expected `count` times, at any moment from `earliest` to `latest` seconds from now."""

    like: Demand
    count: Floats
    earliest: Floats
    latest: Floats

    @property
    def requests(self) -> float:
        return float(self.count.sum())

    def draw(self, scale: float, random: Generator) -> Demand:
        """One way that the time ahead may go, at `scale` times the demand. Its times are seconds from now.

        Rows are picked at even steps of their running total, so that a draw is true to the mix of places and models.
        """
        total = np.cumsum(self.count * scale)
        rows = np.searchsorted(total, np.arange(random.random(), total.max(initial=0)), side="right")
        return part(self.like, rows)._replace(at=random.uniform(self.earliest[rows], self.latest[rows]))


def forecast(records: Records, now: float, zone: ZoneInfo) -> Forecast:
    """Like days, scaled by how today is running, blended with the last hour. Without like days, the last hour alone."""
    today, days = _window(records, now, 0), _like_days(records, now, zone, AHEAD_SECONDS)
    past = Demand.joined([part(today, slice(0)), *days])
    spans = np.array([_recorded_span(day.at, AHEAD_SECONDS + SPREAD_SECONDS) for day in days]).reshape(-1, 2)

    def days_recorded(at: Floats) -> Ints:
        return np.asarray(((spans[:, :1] <= at) & (at <= spans[:, 1:])).sum(axis=0))

    per_day = 1 / days_recorded(past.at)
    recent_seconds = -_recorded_span(today.at, 0)[0] if len(today.at) else 0
    since = max(-recent_seconds, spans[:, 0].min(initial=0))  # from when both today and a like day were recorded
    actual = np.count_nonzero((since < today.at) & (today.at < 0))
    usual = per_day[(since < past.at) & (past.at < 0)].sum()
    running = (actual + _STEADYING_REQUESTS) / (usual + _STEADYING_REQUESTS)

    if len(today.at) < FEWEST_RECENT:
        today, recent_seconds = part(today, slice(0)), 0
    past_share = 1 - RECENT_SHARE * recent_seconds / RECENT_SECONDS
    earliest, latest = (np.clip(past.at + side * SPREAD_SECONDS, 0, AHEAD_SECONDS) for side in (-1, 1))
    past_count = past_share * running * per_day * (latest - earliest) / (2 * SPREAD_SECONDS)
    recent_share = 1 - past_share * (days_recorded(np.linspace(0, AHEAD_SECONDS, 13)) > 0).mean()
    # A burst of a few minutes is not taken to go on all hour.
    recent_count = recent_share * AHEAD_SECONDS / max(recent_seconds, RECENT_SECONDS / 2)

    like, recent = Demand.joined([past, today]), np.ones(len(today.at))
    count = np.append(past_count, recent * recent_count)
    rows = np.flatnonzero(count > 0)
    rows = rows[_place_order(part(like, rows))]
    return Forecast(
        like=part(like, rows),
        count=count[rows],
        earliest=np.append(earliest, recent * 0)[rows],
        latest=np.append(latest, recent * AHEAD_SECONDS)[rows],
    )


def like_hours(records: Records, now: float, zone: ZoneInfo, seconds: float) -> tuple[Demand, Floats]:
    """For a longer time ahead: the records of like days, timed from now, and the span in which each was recorded."""
    days = _like_days(records, now, zone, seconds)
    spans = np.array([_recorded_span(day.at, seconds + SPREAD_SECONDS) for day in days]).reshape(-1, 2)
    return Demand.joined([records.between(now, now), *days]), spans


def _window(records: Records, at: float, ahead_seconds: float) -> Demand:
    """The records around a moment, timed from it."""
    demand = records.between(at - RECENT_SECONDS, at + ahead_seconds)
    return demand._replace(at=demand.at - at)


def _like_days(records: Records, now: float, zone: ZoneInfo, wanted_seconds: float) -> list[Demand]:
    """The same hours by the wall clock: on this day of the week, then on days of its kind, and failing those any.

    The search starts from the week of the latest record, so a history from long ago still counts.
    """
    ahead_seconds = wanted_seconds + SPREAD_SECONDS
    extent = records.extent(now - DAY_SECONDS + ahead_seconds)
    if extent is None:
        return []
    first, last = extent
    local, weeks_back = datetime.fromtimestamp(now, zone), max((now - last) // DAY_SECONDS - 1, 0) // 7
    moments = [local - timedelta(weeks=weeks_back, days=back) for back in range(1, DAYS_SEARCHED + 1)]
    moments = [then for then in moments if first - ahead_seconds <= then.timestamp() < last + RECENT_SECONDS]
    moments.sort(key=lambda then: (_is_weekend(then) != _is_weekend(local), then.weekday() != local.weekday()))

    days: list[Demand] = []
    for then in moments:
        is_enough = len(days) == MOST_DAYS or sum(len(day.at) for day in days) >= ENOUGH_RECORDS
        if is_enough or (days and _is_weekend(then) != _is_weekend(local)):
            break
        day = _window(records, then.timestamp(), ahead_seconds)
        if len(day.at):
            days.append(day)
    return days


def _is_weekend(moment: datetime) -> bool:
    return moment.weekday() >= 5


def _recorded_span(at: Floats, end: float) -> tuple[float, float]:
    """The part of a window in which records were kept. A history that starts or stops in it is not a lull."""
    first, last = float(at.min()), float(at.max())
    silence = _SILENT_GAPS * (last - first) / (len(at) - 1) if len(at) > 1 else np.inf
    return first if first - silence > -RECENT_SECONDS else -RECENT_SECONDS, last if last + silence < end else end


def _place_order(demand: Demand) -> Ints:
    """By model, then along bands about a kilometre wide; whatever order the records came in."""
    lat, lon = demand.position.T
    return np.lexsort((demand.at, lat, lon, np.floor(lat * 100), demand.station, *demand.accepts.T))
