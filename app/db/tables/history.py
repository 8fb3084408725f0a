"""What the service decided, noticed and told others."""

from sqlalchemy import BigInteger, Boolean, Column, Date, Double, ForeignKey, Index, Integer, LargeBinary, Table, Text

from app.db.tables.base import index_by, metadata, network_column, refers, required, stamp_column
from app.db.types import DOCUMENT, ID, UtcTime

ticks = Table(
    "ticks",
    metadata,
    network_column(primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    required("id", ID, unique=True),
    required("at", UtcTime),
    required("policy", Text),
    required("optimal", Boolean),
    required("duration_seconds", Double),
    required("outcome", DOCUMENT),
    index_by("at"),
)

tick_inputs = Table(
    "tick_inputs",
    metadata,
    Column("tick", ID, ForeignKey("ticks.id", ondelete="CASCADE"), primary_key=True),
    network_column(),
    required("at", UtcTime),
    required("archive", LargeBinary),
    Column("chain", ID),  # its first tick; null in the first release's rows
    Column("link", Integer),
    Index(None, "network", "at"),
    Index(None, "chain", "link", unique=True),
)

# A network's latest tolls and expected arrivals. Until the first are made, the row holds a worker's claim alone.
forecasts = Table(
    "forecasts",
    metadata,
    network_column(primary_key=True),
    Column("revision", BigInteger),
    Column("archive", LargeBinary),
    Column("due_at", UtcTime),
    Column("claimed_until", UtcTime),
    stamp_column(),
)

# Work that is done again from time to time for a network, and what it has left.
renewals = Table(
    "renewals",
    metadata,
    network_column(primary_key=True),
    Column("kind", ID, primary_key=True),
    required("revision", BigInteger),  # the network's, when it was last begun
    required("begun_at", UtcTime),
    Column("archive", LargeBinary),
)

events = Table(
    "events",
    metadata,
    network_column(primary_key=True),
    Column("sequence", BigInteger, primary_key=True, autoincrement=False),
    required("at", UtcTime),
    required("type", Text),
    Column("request", ID),
    Column("vehicle", ID),
    Column("station", ID),
    required("data", DOCUMENT),
    Column("stamp", BigInteger),  # random, since a restore uses numbers again; null in events of release 0.1.0
    index_by("request", "sequence"),
    index_by("vehicle", "sequence"),
    index_by("station", "sequence"),
)

# A condition that a tick has found and no later one has seen end: stale, shortage_predicted or empty.
station_alerts = Table(
    "station_alerts",
    metadata,
    network_column(primary_key=True),
    Column("station", ID, primary_key=True),
    Column("kind", ID, primary_key=True),
    required("since", UtcTime),
    refers("station", "stations", ondelete="CASCADE"),
)

stockouts = Table(
    "stockouts",
    metadata,
    network_column(primary_key=True),
    Column("ends_at", UtcTime, primary_key=True),
    Column("station", ID, primary_key=True),
    required("starts_at", UtcTime),
)

# The report of a day whose requests have been pruned, as compressed JSON.
day_reports = Table(
    "day_reports",
    metadata,
    network_column(primary_key=True),
    Column("day", Date, primary_key=True),
    required("report", LargeBinary),
)
