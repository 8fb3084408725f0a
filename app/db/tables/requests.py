"""Swap requests and swaps. They name vehicles and stations without a foreign key, so history outlives both."""

from sqlalchemy import BigInteger, Boolean, CheckConstraint, Column, Double, Index, Integer, Table, Text, false, text

from app.db.tables.base import index_by, metadata, network_column, required, stamp_column
from app.db.types import DOCUMENT, ID, SERIAL, UtcTime

# Spelled out, since a partial index serves only queries that repeat its condition without parameters.
IS_OPEN = text("status IN ('pending', 'unassigned', 'assigned', 'arrived')")

swap_requests = Table(
    "swap_requests",
    metadata,
    Column("number", SERIAL, primary_key=True),
    required("id", ID, unique=True),
    network_column(),
    required("vehicle", ID),
    required("status", Text),
    required("version", Integer),  # rises with each change of state; a tick commits only over the one it saw
    required("source", Text),
    required("requested_at", UtcTime),
    required("lat", Double),
    required("lon", Double),
    required("soc_percent", Double),
    Column("destination_lat", Double),
    Column("destination_lon", Double),
    required("priority", Integer),
    Column("pinned_station", ID),
    required("barred_stations", DOCUMENT),
    Column("station", ID),
    Column("battery_model", ID),
    Column("assigned_at", UtcTime),  # first
    Column("assigned_in_tick", BigInteger),  # the network's tick count when it last went from no station to one
    Column("arrives_at", UtcTime),
    Column("sent_at", UtcTime),  # to this station; positions from then on move `arrives_at`
    Column("wait_seconds", Double),
    Column("drive_km", Double),
    Column("promised_arrival_at", UtcTime),
    Column("promised_wait_seconds", Double),
    required("diverted_from", DOCUMENT),  # the stations that it was sent to and then away from
    required("diverted_to_save_time", Boolean),
    Column("reason", Text),
    Column("reason_detail", Text),
    Column("nearest_station", ID),
    Column("missing_km", Double),
    Column("earliest_swap_at", UtcTime),
    required("uses_reserve", Boolean, server_default=false()),
    *(Column(name, ID) for name in ("chosen_station", "choice_refused", "advised_station")),
    Column("advised_start_at", UtcTime),
    Column("explanation", DOCUMENT),
    Column("arrived_at", UtcTime),
    Column("started_at", UtcTime),
    Column("ended_at", UtcTime),
    Column("swap", ID),
    stamp_column(),
    Index(None, "network", "number"),
    Index(None, "network", "requested_at"),
    Index(None, "network", "vehicle", "number"),
    Index(None, "network", "assigned_in_tick"),
    Index("uq_swap_requests_open", "network", "vehicle", unique=True, postgresql_where=IS_OPEN, sqlite_where=IS_OPEN),
    CheckConstraint(
        "status IN ('pending', 'unassigned', 'assigned', 'arrived', 'completed', 'cancelled', 'expired')", name="status"
    ),
    CheckConstraint("status NOT IN ('assigned', 'arrived', 'completed') OR station IS NOT NULL", name="has_station"),
    CheckConstraint("status <> 'unassigned' OR reason IS NOT NULL", name="has_reason"),
)

swaps = Table(
    "swaps",
    metadata,
    Column("number", SERIAL, primary_key=True),
    required("id", ID, unique=True),
    network_column(),
    required("station", ID),
    Column("vehicle", ID),
    Column("request", ID),
    Column("planned_station", ID),
    Column("battery_model", ID),
    required("packs", Integer),
    required("started_at", UtcTime),
    required("ended_at", UtcTime),
    required("issued", DOCUMENT),
    required("returned", DOCUMENT),
    Column("guesses", DOCUMENT),  # a list of `Guess`
    Index(None, "network", "number"),
    Index(None, "network", "ended_at"),
    index_by("vehicle", "number"),
    index_by("station", "number"),
)
