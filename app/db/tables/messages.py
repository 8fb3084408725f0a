"""Recent messages from stations, kept to pair those of one swap and to know a repeat."""

from sqlalchemy import Column, Index, Integer, Table, Text

from app.db.tables.base import metadata, network_column, refers, required
from app.db.types import DOCUMENT, ID, UtcTime

station_messages = Table(
    "station_messages",
    metadata,
    network_column(primary_key=True),
    Column("station", ID, primary_key=True),
    Column("request_id", Integer, primary_key=True, autoincrement=False),  # the station's own
    Column("at", UtcTime, primary_key=True),
    Column("fingerprint", ID, primary_key=True),
    required("event_type", Text),
    required("id_token", Text),
    Column("vehicle", ID),  # that had the token then
    required("packs", DOCUMENT),
    Column("swap", ID),
    refers("station", "stations", ondelete="CASCADE"),
    Index(None, "network", "at"),
)

station_slots = Table(
    "station_slots",
    metadata,
    network_column(primary_key=True),
    Column("station", ID, primary_key=True),
    Column("slot", Integer, primary_key=True, autoincrement=False),
    Column("transaction", ID),  # the last that was said to be in it
    Column("transaction_at", UtcTime),
    Column("status_at", UtcTime),
    refers("station", "stations", ondelete="CASCADE"),
)
