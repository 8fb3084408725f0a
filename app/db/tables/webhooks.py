"""Where events are sent, and how that went."""

from sqlalchemy import BigInteger, Boolean, Column, ForeignKeyConstraint, Index, Integer, Table, Text

from app.db.tables.base import metadata, named_in_network, network_column, refers, required
from app.db.types import DOCUMENT, ID, UtcTime

webhooks = Table(
    "webhooks",
    metadata,
    *named_in_network(),
    required("url", Text),
    Column("types", DOCUMENT),
    required("paused", Boolean),
    required("created_at", UtcTime),
    required("secret", Text),
    Column("old_secret", Text),
    Column("old_secret_until", UtcTime),
    required("queued_through", BigInteger),  # its cursor in the network's events
    required("failures", Integer),  # times in a row that the receiver was found down
    Column("next_attempt_at", UtcTime),
    Column("claimed_until", UtcTime),  # by a worker that is sending to it
)

webhook_deliveries = Table(
    "webhook_deliveries",
    metadata,
    network_column(primary_key=True),
    Column("webhook", ID, primary_key=True),
    Column("event", BigInteger, primary_key=True, autoincrement=False),
    required("status", Text),
    required("queued_at", UtcTime),
    required("attempts", Integer),
    Column("last_attempt_at", UtcTime),
    Column("next_attempt_at", UtcTime),
    Column("response_status", Integer),
    Column("error", Text),
    refers("webhook", "webhooks", ondelete="CASCADE"),
    ForeignKeyConstraint(["network", "event"], ["events.network", "events.sequence"], ondelete="CASCADE"),
    Index(None, "network", "webhook", "status", "event"),
    Index(None, "network", "event"),
    Index(None, "status", "queued_at"),
)
