"""Networks and what they are made of. `app/network/racks.py` says what stations' and packs' times mean."""

from sqlalchemy import BigInteger, Boolean, CheckConstraint, Column, Double, Integer, Table, Text, false

from app.db.tables.base import index_by, metadata, named_in_network, network_column, refers, required, stamp_column
from app.db.types import DOCUMENT, ID, SERIAL, UtcTime

# Every write to a network first locks its row here, so those writes happen, and commit, one after another.
networks = Table(
    "networks",
    metadata,
    Column("id", ID, primary_key=True),
    required("settings", DOCUMENT),
    required("created_at", UtcTime),
    required("manual", Boolean),
    Column("manual_now", UtcTime),  # null until a manual clock is first set
    required("paused", Boolean, default=False),
    Column("ration_swaps", Integer),
    Column("ration_after_tick", BigInteger),
    required("event_count", BigInteger, default=0),
    required("tick_count", BigInteger, default=0),
    required("router_failures", BigInteger, default=0),  # ticks that had to do without the roads
    Column("last_tick_at", UtcTime),
    required("revision", BigInteger, default=0),  # counts the changes that spoil a plan being made
    required("wakeups", BigInteger, default=0),  # counts the reasons to tick at once ...
    required("wakeups_served", BigInteger, default=0),  # ... and those that the last tick saw
    Column("next_tick_at", UtcTime),
    Column("claimed_until", UtcTime),  # by a worker that is ticking it
)

battery_models = Table(
    "battery_models",
    metadata,
    *named_in_network(),
    Column("name", Text),
    required("capacity_kwh", Double),
    required("ready_soc_percent", Double),
    required("charge_curve", DOCUMENT),
    stamp_column(),
)

stations = Table(
    "stations",
    metadata,
    *named_in_network(),
    Column("name", Text),
    required("lat", Double),
    required("lon", Double),
    required("status", Text),
    required("bays", Integer),
    required("swap_seconds", Double),
    Column("chargers", Integer),
    required("charger_kw", Double),
    Column("site_limit_kw", Double),
    Column("battery_models", DOCUMENT),
    required("opening_hours", DOCUMENT),
    required("reports", Text),
    Column("quota", Integer),
    Column("max_packs", Integer),
    Column("tariff", ID),
    Column("charging", Text),
    required("heard_at", UtcTime),
    Column("last_swap_ended_at", UtcTime),
    stamp_column(),  # also stands for its packs, and all else that `racks.changing` covers
    *(Column(name, UtcTime) for name in ("settled_at", "snapshot_at", "limited_until")),
    *(Column(name, UtcTime) for name in ("stopped_at", "mains_at", "rose_at")),
    required("mains_lost", Boolean, server_default=false()),
    CheckConstraint("status IN ('open', 'closed')", name="status"),
    CheckConstraint("bays >= 1 AND swap_seconds > 0 AND charger_kw > 0", name="hardware"),
)

station_counts = Table(
    "station_counts",
    metadata,
    network_column(primary_key=True),
    Column("station", ID, primary_key=True),
    Column("model", ID, primary_key=True),
    required("counted_at", UtcTime),
    required("packs", DOCUMENT),  # of each: its charge, `charging_from` and `placed_at`, in seconds since the epoch
    refers("station", "stations", ondelete="CASCADE"),
    refers("model", "battery_models", ondelete="CASCADE"),
)

closures = Table(
    "closures",
    metadata,
    *named_in_network(),
    required("station", ID),
    required("starts_at", UtcTime),
    required("ends_at", UtcTime),
    Column("note", Text),
    refers("station", "stations", ondelete="CASCADE"),
    CheckConstraint("starts_at < ends_at", name="order"),
)

power_limits = Table(
    "power_limits",
    metadata,
    *named_in_network(),
    required("station", ID),
    required("starts_at", UtcTime),
    required("ends_at", UtcTime),
    required("kw", Double),
    Column("note", Text),
    refers("station", "stations", ondelete="CASCADE"),
    index_by("station"),
    CheckConstraint("starts_at < ends_at", name="order"),
)

tariffs = Table("tariffs", metadata, *named_in_network(), required("spec", DOCUMENT))

# What stations' charging plans have held back, and will for the next hour.
plan_limits = Table(
    "plan_limits",
    metadata,
    network_column(primary_key=True),
    Column("station", ID, primary_key=True),
    Column("ends_at", UtcTime, primary_key=True),
    required("starts_at", UtcTime),
    required("kw", Double),
    refers("station", "stations", ondelete="CASCADE"),
)

zones = Table("zones", metadata, *named_in_network(), Column("name", Text), Column("quota", Integer))

zone_stations = Table(
    "zone_stations",
    metadata,
    network_column(primary_key=True),
    Column("station", ID, primary_key=True),
    required("zone", ID),
    refers("station", "stations", ondelete="CASCADE"),
    refers("zone", "zones", ondelete="CASCADE"),
)

vehicles = Table(
    "vehicles",
    metadata,
    *named_in_network(),
    Column("name", Text),
    required("battery_models", DOCUMENT),
    required("range_km", Double),
    required("packs_per_swap", Integer),
    Column("id_token", ID),
    Column("lat", Double),
    Column("lon", Double),
    Column("position_at", UtcTime),
    Column("soc_percent", Double),
    Column("soc_at", UtcTime),
    required("asked_since_charged", Boolean),  # keeps a low charge from reopening a cancelled request
    stamp_column(),
    *(Column(name, Double) for name in ("doubted_lat", "doubted_lon", "fell_from_percent")),  # see `VehicleState`
    *(Column(name, UtcTime) for name in ("doubted_at", "fell_at", "dated_ahead_at", "swapped_at")),
    Column("near_station_since", UtcTime),
    Column("advised_at", UtcTime),  # to swap, by an event
    index_by("id_token", unique=True),
    CheckConstraint("packs_per_swap BETWEEN 1 AND 4", name="packs"),
)

vehicle_kinds = Table(
    "vehicle_kinds",
    metadata,
    network_column(primary_key=True),
    required("counts", DOCUMENT),  # of each kind: its models, its packs per swap, and how many vehicles are of it
)

batteries = Table(
    "batteries",
    metadata,
    *named_in_network(),
    required("model", ID),
    required("soc_percent", Double),
    required("soc_at", UtcTime),
    Column("station", ID),
    Column("vehicle", ID),
    required("pool", Text),
    required("faulty", Boolean),
    Column("health_percent", Double),
    Column("health_at", UtcTime),
    required("placed_at", UtcTime),
    Column("swapped_at", UtcTime),
    Column("charging_from", UtcTime),  # this and the next stand for `placed_at` while they are null
    Column("located_at", UtcTime),
    *(Column(name, Double) for name in ("estimated_soc_percent", "noted_health_percent", "flat_soc_percent")),
    *(Column(name, ID) for name in ("slot", "last_station", "last_vehicle")),
    *(Column(name, UtcTime) for name in ("missing_since", "alarmed_at", "flat_since")),
    *(required(name, Boolean, server_default=false()) for name in ("reported_faulty", "stalled")),
    required("flat_readings", Integer, server_default="0"),
    index_by("missing_since"),
    refers("model", "battery_models"),
    refers("station", "stations"),
    refers("vehicle", "vehicles"),
    index_by("station"),
    index_by("vehicle"),
    CheckConstraint("station IS NULL OR vehicle IS NULL", name="one_place"),
    CheckConstraint("soc_percent BETWEEN 0 AND 100", name="charge"),
    CheckConstraint("pool IN ('swap', 'lease')", name="pool"),
    # Telemetry rewrites whole pages of packs. With room for that in each page, it touches no index.
    postgresql_with={"fillfactor": 45},
)

battery_history = Table(
    "battery_history",
    metadata,
    Column("number", SERIAL, primary_key=True),
    network_column(),
    required("battery", ID),
    required("at", UtcTime),
    required("kind", Text),
    Column("station", ID),
    Column("vehicle", ID),
    Column("soc_percent", Double),
    Column("health_percent", Double),
    refers("battery", "batteries", ondelete="CASCADE"),
    index_by("battery"),
    index_by("at"),
)

demand_history = Table(
    "demand_history",
    metadata,
    # No foreign key: while ticks write the network's row, PostgreSQL checks each row of an import more slowly than the
    # one before, and a million never end.
    Column("network", ID, primary_key=True),
    Column("at", UtcTime, primary_key=True),
    Column("lat", Double, primary_key=True),
    Column("lon", Double, primary_key=True),
    Column("battery_model", ID, primary_key=True),  # empty if not known
    required("requests", Integer),
)
