"""Keys, and what was done with them."""

from sqlalchemy import CheckConstraint, Column, ForeignKey, Index, Integer, Table, Text

from app.db.tables.base import index_by, metadata, refers, required
from app.db.types import DOCUMENT, ID, SERIAL, UtcTime

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", ID, primary_key=True),
    required("name", Text),
    required("role", Text),
    Column("network", ID, ForeignKey("networks.id", ondelete="CASCADE")),
    required("secret_hash", ID, unique=True),
    required("created_at", UtcTime),
    Column("revoked_at", UtcTime),
    Column("station", ID),
    refers("station", "stations", ondelete="CASCADE"),
    Column("vehicle", ID),
    refers("vehicle", "vehicles", ondelete="CASCADE"),
    index_by("vehicle"),
    Column("expires_at", UtcTime),
    CheckConstraint("role IN ('admin', 'operator', 'fleet', 'viewer', 'station', 'driver')", name="role"),
)

audit_entries = Table(
    "audit_entries",
    metadata,
    Column("number", SERIAL, primary_key=True),
    Column("network", ID, ForeignKey("networks.id", ondelete="SET NULL")),  # the trail outlives the network
    required("at", UtcTime),
    required("key", ID),
    required("key_name", Text),
    required("action", Text),
    required("target", Text),
    Column("details", DOCUMENT),
    Index(None, "network", "number"),
)

stored_answers = Table(
    "stored_answers",
    metadata,
    Column("id", ID, primary_key=True),  # a hash of the API key's id, the method, the path and the Idempotency-Key
    Column("network", ID, ForeignKey("networks.id", ondelete="CASCADE")),
    required("fingerprint", Text),
    required("status", Integer),
    required("body", Text),
    required("created_at", UtcTime),
    Column("held_until", UtcTime),
    Index(None, "created_at"),
)
