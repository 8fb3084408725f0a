"""The day's report, by station and hour."""

import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from math import ceil, floor
from typing import Any

import numpy as np
from sqlalchemy import Column, ColumnElement, Connection, Row, func, select

from app.db.bulk import upsert
from app.db.postgresql import allow_idling
from app.db.tables import day_reports, station_alerts, stockouts, swap_requests, swaps
from app.db.types import epoch_seconds
from app.fields import Output
from app.network.network import Network, moment


class Figures(Output):
    station: str | None
    """Null in totals, and for requests that got no station."""
    hour: datetime | None
    """Its start, in the network's time zone; null in totals."""
    requests: int
    swaps: int
    """Walk-ins among them."""
    walk_ins: int
    mean_minutes_lost: float | None
    """From request to the start of the swap."""
    p95_minutes_lost: float | None
    minutes_without_ready_pack: float
    """With too few ready packs for the swap of some kind of vehicle. Summed over stations, while open."""
    no_shows: int
    diversions: int
    """Away from the station."""
    mean_wait_error_minutes: float | None
    """The real wait less the promised one: above zero, promises were too short."""
    mean_absolute_wait_error_minutes: float | None
    completed_requests: int | None = None
    """This and the rest are null for a day that release 0.1.0 has pruned."""
    promises: int | None = None
    """Of those, the ones that were promised a wait at the station where they swapped."""
    promises_kept: int | None = None
    """Waited at most two minutes more than promised."""
    advice_followed: int | None = None
    advice_ignored: int | None = None
    """Swapped elsewhere than they were sent, or chose a station that was dearer than dispatch's."""
    minutes_lost_by_ignoring: float | None = None
    """In all, against what the advised station promised. For a choice, with the delay to others."""
    packs_issued: int | None = None


class DayReport(Output):
    day: date
    time_zone: str
    total: Figures
    hours: list[Figures]
    """Each hour of the day, over all stations: 23 or 25 when the clocks change."""
    stations: list[Figures]
    """Each station at which anything happened, over the whole day."""
    items: list[Figures]
    """Each station and hour in which anything happened."""


@dataclass
class _Tally:
    counts: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    minutes_lost: list[float] = field(default_factory=list)
    wait_error_minutes: list[float] = field(default_factory=list)


_COUNTED = (
    "requests",
    "swaps",
    "walk_ins",
    "no_shows",
    "diversions",
    "advice_followed",
    "advice_ignored",
    "packs_issued",
)
_KEPT_MINUTES = 2
_Cell = tuple[str | None, int]  # station, hour of the day
# Finished days' reports, compressed: about 1 MB each at national size.
_REMEMBERED: dict[Hashable, bytes] = {}
_MOST_REMEMBERED = 100


def keep(tx: Connection, network: Network, report: DayReport) -> None:
    """Store a report whose rows are about to be pruned. One stored before stands, as it saw them all."""
    upsert(tx, day_reports, [{"network": network.id, "day": report.day, "report": _packed(report)}], keep=["report"])


def day_report(tx: Connection, network: Network, day: date) -> DayReport:
    """A request counts in the hour in which it was made, at its last station; a swap in the hour in which it ended."""
    if packed := tx.scalar(select(day_reports.c.report).filter_by(network=network.id, day=day)):
        return _unpacked(packed)
    start, end = (datetime.combine(day + timedelta(days), time(), network.zone) for days in (0, 1))
    if end > network.now:
        return _computed(tx, network, day, start, end)
    name = (network.id, network.created_at, network.settings.time_zone, day, _fingerprint(tx, network, start, end))
    if packed := _REMEMBERED.get(name):
        return _unpacked(packed)
    report = _computed(tx, network, day, start, end)
    _REMEMBERED[name] = _packed(report)
    for oldest in list(_REMEMBERED)[:-_MOST_REMEMBERED]:
        _REMEMBERED.pop(oldest, None)
    return report


def _packed(report: DayReport) -> bytes:
    return zlib.compress(report.model_dump_json().encode())


def _unpacked(packed: bytes) -> DayReport:
    return DayReport.model_validate_json(zlib.decompress(packed))


def _fingerprint(tx: Connection, network: Network, start: datetime, end: datetime) -> tuple[object, ...]:
    """Changes whenever the day's report would, as with a swap that is reported late. No row leaves the database."""
    request, swap = swap_requests.c, swaps.c
    summaries = (
        select(func.count(), func.max(request.number), func.sum(request.version)).where(
            *_in_day(request.requested_at, network, start, end)
        ),
        select(func.count(), func.max(swap.number), func.count(swap.request)).where(
            *_in_day(swap.ended_at, network, start, end)
        ),
        select(func.count()).where(*_touching_day(network, start, end)),
    )
    lasting = frozenset(
        (station, since, min(until, end.timestamp()))
        for station, since, until in _lasting_spells(tx, network)
        if since < end.timestamp()
    )
    return *(tuple(tx.execute(summary).one()) for summary in summaries), lasting


def _in_day(at: Column[datetime], network: Network, start: datetime, end: datetime) -> list[ColumnElement[bool]]:
    return [at.table.c.network == network.id, at >= start, at < end]


def _touching_day(network: Network, start: datetime, end: datetime) -> list[ColumnElement[bool]]:
    return [stockouts.c.network == network.id, stockouts.c.ends_at > start, stockouts.c.starts_at < end]


def _computed(tx: Connection, network: Network, day: date, start: datetime, end: datetime) -> DayReport:
    allow_idling(tx)
    edges = [*np.arange(start.timestamp(), end.timestamp(), 3600).tolist(), end.timestamp()]
    cells: defaultdict[_Cell, _Tally] = defaultdict(_Tally)

    def hour_of(at: float) -> int:
        return bisect_right(edges, at) - 1

    for request in _requests(tx, network, start, end):
        hour = hour_of(request.requested_at)
        _count_request(cells[request.station, hour], request)
        for station in request.diverted_from:
            cells[station, hour].counts["diversions"] += 1
    made = select(swaps.c.station, epoch_seconds(swaps.c.ended_at), swaps.c.request, swaps.c.packs)
    for station, ended_at, request_id, packs in tx.execute(made.where(*_in_day(swaps.c.ended_at, network, start, end))):
        counts = cells[station, hour_of(ended_at)].counts
        counts["swaps"] += 1
        counts["packs_issued"] += packs
        counts["walk_ins"] += request_id is None
    for station, starts_at, ends_at in _empty_spells(tx, network, start, end):
        for hour in range(len(edges) - 1):
            if (seconds := min(ends_at, edges[hour + 1]) - max(starts_at, edges[hour])) > 0:
                cells[station, hour].counts["empty_minutes"] += seconds / 60

    hours = [moment(edge).astimezone(network.zone) for edge in edges[:-1]]
    by_hour: list[list[_Tally]] = [[] for _ in hours]
    by_station: defaultdict[str | None, list[_Tally]] = defaultdict(list)
    ordered = sorted(cells.items(), key=lambda entry: (entry[0][0] or "", entry[0][1]))
    for (name, hour), tally in ordered:
        by_hour[hour].append(tally)
        by_station[name].append(tally)
    return DayReport(
        day=day,
        time_zone=network.settings.time_zone,
        total=_figures(None, None, list(cells.values())),
        hours=[_figures(None, hour, tallies) for hour, tallies in zip(hours, by_hour, strict=True)],
        stations=[_figures(name, None, tallies) for name, tallies in by_station.items() if name],
        items=[_figures(name, hours[hour], [tally]) for (name, hour), tally in ordered],
    )


def _requests(tx: Connection, network: Network, start: datetime, end: datetime) -> Sequence[Row[*tuple[Any, ...]]]:
    request = swap_requests.c
    query = select(
        *(request[name] for name in ("station", "status", "reason", "diverted_from", "wait_seconds")),
        *request["promised_wait_seconds", "advised_station", "assigned_in_tick"],
        *(epoch_seconds(request[name]).label(name) for name in ("requested_at", "started_at", "advised_start_at")),
    )
    return tx.execute(query.where(*_in_day(request.requested_at, network, start, end))).all()


def _count_request(tally: _Tally, request: Row[*tuple[Any, ...]]) -> None:
    tally.counts["requests"] += 1
    tally.counts["no_shows"] += request.reason == "no_show"
    if request.status == "completed":
        tally.minutes_lost.append(max(0.0, request.started_at - request.requested_at) / 60)
        if request.wait_seconds is not None and request.promised_wait_seconds is not None:
            tally.wait_error_minutes.append((request.wait_seconds - request.promised_wait_seconds) / 60)
        if request.advised_station not in (None, request.station):
            tally.counts["advice_ignored"] += 1
            tally.counts["ignoring_minutes"] += (request.started_at - request.advised_start_at) / 60
        elif request.assigned_in_tick is not None:
            tally.counts["advice_followed"] += 1


def _empty_spells(
    tx: Connection, network: Network, start: datetime, end: datetime
) -> Iterator[tuple[str, float, float]]:
    for row in tx.execute(select(stockouts).where(*_touching_day(network, start, end))):
        yield row.station, row.starts_at.timestamp(), row.ends_at.timestamp()
    yield from _lasting_spells(tx, network)


def _lasting_spells(tx: Connection, network: Network) -> Iterator[tuple[str, float, float]]:
    for row in tx.execute(select(station_alerts).filter_by(network=network.id, kind="empty")):
        yield row.station, row.since.timestamp(), (network.last_tick_at or row.since).timestamp()


def _percentile(values: Sequence[float], percent: float) -> float:
    """As NumPy's, which is slow on the few values of one station's hour."""
    ordered, place = sorted(values), (len(values) - 1) * percent / 100
    below, above = ordered[floor(place)], ordered[ceil(place)]
    return below + (above - below) * (place % 1)


def _figures(station: str | None, hour: datetime | None, tallies: Sequence[_Tally]) -> Figures:
    def total(name: str) -> float:
        return sum(tally.counts[name] for tally in tallies)

    def mean(values: Sequence[float]) -> float | None:
        return round(sum(values) / len(values), 2) if values else None

    lost = [minutes for tally in tallies for minutes in tally.minutes_lost]
    errors = [minutes for tally in tallies for minutes in tally.wait_error_minutes]
    return Figures(
        station=station,
        hour=hour,
        **{name: int(total(name)) for name in _COUNTED},
        completed_requests=len(lost),
        promises=len(errors),
        promises_kept=sum(minutes <= _KEPT_MINUTES for minutes in errors),
        minutes_lost_by_ignoring=round(total("ignoring_minutes"), 2),
        mean_minutes_lost=mean(lost),
        p95_minutes_lost=round(_percentile(lost, 95), 2) if lost else None,
        minutes_without_ready_pack=round(total("empty_minutes"), 2),
        mean_wait_error_minutes=mean(errors),
        mean_absolute_wait_error_minutes=mean([abs(minutes) for minutes in errors]),
    )
