"""Every table. Anyone may read one; one module writes it."""

from app.db.tables.access import api_keys, audit_entries, stored_answers
from app.db.tables.base import metadata
from app.db.tables.fleet import (
    batteries,
    battery_history,
    battery_models,
    closures,
    demand_history,
    networks,
    plan_limits,
    power_limits,
    station_counts,
    stations,
    tariffs,
    vehicle_kinds,
    vehicles,
    zone_stations,
    zones,
)
from app.db.tables.history import (
    day_reports,
    events,
    forecasts,
    renewals,
    station_alerts,
    stockouts,
    tick_inputs,
    ticks,
)
from app.db.tables.leases import leases, maintenance_windows
from app.db.tables.messages import station_messages, station_slots
from app.db.tables.requests import IS_OPEN, swap_requests, swaps
from app.db.tables.webhooks import webhook_deliveries, webhooks
