"""Pack leases, and the maintenance that they must fit around."""

from sqlalchemy import BigInteger, CheckConstraint, Column, Date, Index, Integer, Table, Text

from app.db.tables.base import metadata, named_in_network, refers, required
from app.db.types import DOCUMENT, ID, UtcTime

leases = Table(
    "leases",
    metadata,
    *named_in_network(),
    required("number", BigInteger),  # in order of booking
    required("status", Text),
    Column("customer", Text),
    required("first_day", Date),
    required("last_day", Date),
    required("battery_models", DOCUMENT),
    required("packs", Integer),
    required("batteries", DOCUMENT),  # not a reference: the record outlives its packs
    required("returned_batteries", DOCUMENT),
    required("packs_lacking", Integer),
    required("reviewed_on", Date),  # when packs were last sought for those lacking
    required("created_at", UtcTime),
    Column("handed_over_at", UtcTime),
    Column("ended_at", UtcTime),
    Column("yields_to", DOCUMENT),  # the leases that lacked packs on its days when it was booked
    Index(None, "network", "number", unique=True),
    Index(None, "network", "status", "last_day"),
    CheckConstraint("status IN ('booked', 'active', 'returned', 'cancelled')", name="status"),
    CheckConstraint("first_day <= last_day", name="order"),
    CheckConstraint("packs >= 1 AND packs_lacking BETWEEN 0 AND packs", name="packs"),
)

maintenance_windows = Table(
    "maintenance_windows",
    metadata,
    *named_in_network(),
    required("battery", ID),
    required("first_day", Date),
    required("last_day", Date),
    Column("note", Text),
    refers("battery", "batteries", ondelete="CASCADE"),
    Index(None, "network", "battery"),
    CheckConstraint("first_day <= last_day", name="order"),
)
