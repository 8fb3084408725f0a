"""Metrics for Prometheus: this process's calls, and each network's state as the database has it."""

import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import Connection, Row, Table, and_, func, select, true
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.db.tables import IS_OPEN, networks, station_alerts, swap_requests, swaps, ticks, webhook_deliveries

_COUNTED: dict[Table, Any] = {swap_requests: IS_OPEN, webhook_deliveries: webhook_deliveries.c.status == "pending"}
_RECENT = timedelta(minutes=15)
_BROKEN_AFTER_SECONDS = 300
_QUANTILES = (0.5, 0.95, 1.0)
_PROCESS = CollectorRegistry()
ProcessCollector(registry=_PROCESS)
_CALL_SECONDS = Histogram(
    "swapdispatch_call_seconds", "Time until an answer begins", ["operation", "status"], registry=_PROCESS
)


class TimeCalls:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, answered = time.perf_counter(), False

        def observe(status: int) -> None:
            operation = getattr(scope.get("route"), "name", "other")
            _CALL_SECONDS.labels(operation, status).observe(time.perf_counter() - started)

        async def timed(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                observe(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, timed)
        except Exception:
            if not answered:
                observe(500)  # which is sent from outside all middleware
            raise


class _Networks(Collector):
    def __init__(self, tx: Connection, only: str | None) -> None:
        self._tx, self._only = tx, only

    def collect(self) -> Iterator[Metric]:
        def gauge(name: str, text: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"swapdispatch_{name}", text, labels=["network"])

        overdue = gauge("tick_overdue_seconds", "How long a tick has been due; it grows when no worker runs")
        duration = gauge("tick_duration_seconds", "Of the last tick")
        paused = gauge("paused", "1 while the network is paused")
        count = CounterMetricFamily("swapdispatch_ticks", "Ticks committed", labels=["network"])
        unrouted = CounterMetricFamily(
            "swapdispatch_router_failures", "Ticks that fell back on straight lines", labels=["network"]
        )
        last_tick = and_(ticks.c.network == networks.c.id, ticks.c.number == networks.c.tick_count)
        query = select(networks, ticks.c.duration_seconds).outerjoin_from(networks, ticks, last_tick)
        swapped = gauge("recent_swaps", "Swaps that ended in the last 15 minutes, walk-ins too")
        broken = gauge("recent_broken_promises", "Of those, how many waited over 5 minutes longer than promised")
        waited = GaugeMetricFamily(
            "swapdispatch_recent_wait_seconds", "Their waits at the station", labels=["network", "quantile"]
        )
        for row in self._tx.execute(query.where(networks.c.id == self._only if self._only else true())).all():
            recent = _recent_swaps(
                self._tx, row.id, row.manual_now if row.manual and row.manual_now else datetime.now(UTC)
            )
            swapped.add_metric([row.id], len(recent))
            broken.add_metric([row.id], sum((swap.late_seconds or 0) > _BROKEN_AFTER_SECONDS for swap in recent))
            if waits := [swap.wait_seconds for swap in recent if swap.wait_seconds is not None]:
                for quantile in _QUANTILES:
                    waited.add_metric([row.id, str(quantile)], float(np.quantile(waits, quantile)))
            late = datetime.now(UTC) - (row.next_tick_at or row.created_at)
            overdue.add_metric([row.id], 0 if row.manual or row.paused else max(0, late.total_seconds()))
            duration.add_metric([row.id], row.duration_seconds or 0)
            paused.add_metric([row.id], int(row.paused))
            count.add_metric([row.id], row.tick_count)
            unrouted.add_metric([row.id], row.router_failures)
        yield from (overdue, duration, paused, count, unrouted, swapped, waited, broken)
        yield self._counted("open_requests", "Open requests", swap_requests, "status")
        yield self._counted("station_alerts", "Stations in each condition", station_alerts, "kind")
        yield self._counted("pending_deliveries", "Events that wait for a webhook", webhook_deliveries, "webhook")

    def _counted(self, name: str, text: str, table: Table, label: str) -> Metric:
        family = GaugeMetricFamily(f"swapdispatch_{name}", text, labels=["network", label])
        query = select(table.c.network, table.c[label], func.count()).group_by(table.c.network, table.c[label])
        query = query.where(_COUNTED.get(table, true()))
        for network, value, count in self._tx.execute(
            query.where(table.c.network == self._only if self._only else true())
        ):
            family.add_metric([network, value], count)
        return family


def _recent_swaps(tx: Connection, network_id: str, now: datetime) -> Sequence[Row[*tuple[Any, ...]]]:
    """Read when asked for, so that a swap has no counter to write. A walk-in has no known wait."""
    request = swap_requests.c
    query = select(request.wait_seconds, (request.wait_seconds - request.promised_wait_seconds).label("late_seconds"))
    query = query.outerjoin_from(swaps, swap_requests, swaps.c.request == request.id)
    return tx.execute(query.where(swaps.c.network == network_id, swaps.c.ended_at > now - _RECENT)).all()


def exposition(tx: Connection, only_network: str | None) -> bytes:
    """A key that is tied to one network sees that network alone."""
    return generate_latest(_Networks(tx, only_network)) + (b"" if only_network else generate_latest(_PROCESS))
