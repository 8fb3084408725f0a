"""Create the schema"""

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, ID, SERIAL, UtcTime

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "networks",
        sa.Column("id", ID, nullable=False),
        sa.Column("settings", DOCUMENT, nullable=False),
        sa.Column("created_at", UtcTime(), nullable=False),
        sa.Column("manual", sa.Boolean(), nullable=False),
        sa.Column("manual_now", UtcTime(), nullable=True),
        sa.Column("paused", sa.Boolean(), nullable=False),
        sa.Column("ration_swaps", sa.Integer(), nullable=True),
        sa.Column("ration_after_tick", sa.BigInteger(), nullable=True),
        sa.Column("event_count", sa.BigInteger(), nullable=False),
        sa.Column("tick_count", sa.BigInteger(), nullable=False),
        sa.Column("router_failures", sa.BigInteger(), nullable=False),
        sa.Column("last_tick_at", UtcTime(), nullable=True),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("wakeups", sa.BigInteger(), nullable=False),
        sa.Column("wakeups_served", sa.BigInteger(), nullable=False),
        sa.Column("next_tick_at", UtcTime(), nullable=True),
        sa.Column("claimed_until", UtcTime(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_networks")),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("network", ID, nullable=True),
        sa.Column("secret_hash", ID, nullable=False),
        sa.Column("created_at", UtcTime(), nullable=False),
        sa.Column("revoked_at", UtcTime(), nullable=True),
        sa.CheckConstraint("role IN ('admin', 'operator', 'fleet', 'viewer')", name=op.f("ck_api_keys_role")),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_api_keys_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_api_keys")),
        sa.UniqueConstraint("secret_hash", name=op.f("uq_api_keys_secret_hash")),
    )
    op.create_table(
        "audit_entries",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("network", ID, nullable=True),
        sa.Column("at", UtcTime(), nullable=False),
        sa.Column("key", ID, nullable=False),
        sa.Column("key_name", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("details", DOCUMENT, nullable=True),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_audit_entries_networks"), ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_audit_entries")),
    )
    op.create_index(op.f("ix_audit_entries_network_number"), "audit_entries", ["network", "number"], unique=False)
    op.create_table(
        "battery_models",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("capacity_kwh", sa.Double(), nullable=False),
        sa.Column("ready_soc_percent", sa.Double(), nullable=False),
        sa.Column("charge_curve", DOCUMENT, nullable=False),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_battery_models_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_battery_models")),
    )
    op.create_table(
        "day_reports",
        sa.Column("network", ID, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("report", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_day_reports_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "day", name=op.f("pk_day_reports")),
    )
    op.create_table(
        "demand_history",
        sa.Column("network", ID, nullable=False),
        sa.Column("at", UtcTime(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("battery_model", ID, nullable=False),
        sa.Column("requests", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_demand_history_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "at", "lat", "lon", "battery_model", name=op.f("pk_demand_history")),
    )
    op.create_table(
        "events",
        sa.Column("network", ID, nullable=False),
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("at", UtcTime(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("request", ID, nullable=True),
        sa.Column("vehicle", ID, nullable=True),
        sa.Column("station", ID, nullable=True),
        sa.Column("data", DOCUMENT, nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_events_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "sequence", name=op.f("pk_events")),
    )
    op.create_index(op.f("ix_events_request"), "events", ["request"], unique=False)
    op.create_table(
        "forecasts",
        sa.Column("network", ID, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=True),
        sa.Column("archive", sa.LargeBinary(), nullable=True),
        sa.Column("due_at", UtcTime(), nullable=True),
        sa.Column("claimed_until", UtcTime(), nullable=True),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_forecasts_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", name=op.f("pk_forecasts")),
    )
    op.create_table(
        "idempotency_keys",
        sa.Column("network", ID, nullable=False),
        sa.Column("api_key", ID, nullable=False),
        sa.Column("key", ID, nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("answer", DOCUMENT, nullable=False),
        sa.Column("created_at", UtcTime(), nullable=False),
        sa.Column("held_until", UtcTime(), nullable=True),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_idempotency_keys_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "api_key", "key", name=op.f("pk_idempotency_keys")),
    )
    op.create_index(
        op.f("ix_idempotency_keys_network_created_at"), "idempotency_keys", ["network", "created_at"], unique=False
    )
    op.create_table(
        "leases",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("customer", sa.Text(), nullable=True),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("battery_models", DOCUMENT, nullable=False),
        sa.Column("packs", sa.Integer(), nullable=False),
        sa.Column("batteries", DOCUMENT, nullable=False),
        sa.Column("returned_batteries", DOCUMENT, nullable=False),
        sa.Column("packs_lacking", sa.Integer(), nullable=False),
        sa.Column("reviewed_on", sa.Date(), nullable=False),
        sa.Column("created_at", UtcTime(), nullable=False),
        sa.Column("handed_over_at", UtcTime(), nullable=True),
        sa.Column("ended_at", UtcTime(), nullable=True),
        sa.CheckConstraint("status IN ('booked', 'active', 'returned', 'cancelled')", name=op.f("ck_leases_status")),
        sa.CheckConstraint("first_day <= last_day", name=op.f("ck_leases_order")),
        sa.CheckConstraint("packs >= 1 AND packs_lacking BETWEEN 0 AND packs", name=op.f("ck_leases_packs")),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_leases_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_leases")),
    )
    op.create_index(op.f("ix_leases_network_number"), "leases", ["network", "number"], unique=True)
    op.create_index(
        op.f("ix_leases_network_status_last_day"), "leases", ["network", "status", "last_day"], unique=False
    )
    op.create_table(
        "stations",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("bays", sa.Integer(), nullable=False),
        sa.Column("swap_seconds", sa.Double(), nullable=False),
        sa.Column("chargers", sa.Integer(), nullable=True),
        sa.Column("charger_kw", sa.Double(), nullable=False),
        sa.Column("site_limit_kw", sa.Double(), nullable=True),
        sa.Column("battery_models", DOCUMENT, nullable=True),
        sa.Column("opening_hours", DOCUMENT, nullable=False),
        sa.Column("reports", sa.Text(), nullable=False),
        sa.Column("quota", sa.Integer(), nullable=True),
        sa.Column("heard_at", UtcTime(), nullable=False),
        sa.Column("last_swap_ended_at", UtcTime(), nullable=True),
        sa.CheckConstraint("status IN ('open', 'closed')", name=op.f("ck_stations_status")),
        sa.CheckConstraint("bays >= 1 AND swap_seconds > 0 AND charger_kw > 0", name=op.f("ck_stations_hardware")),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_stations_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_stations")),
    )
    op.create_table(
        "stockouts",
        sa.Column("network", ID, nullable=False),
        sa.Column("ends_at", UtcTime(), nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("starts_at", UtcTime(), nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_stockouts_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "ends_at", "station", name=op.f("pk_stockouts")),
    )
    op.create_table(
        "swap_requests",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("network", ID, nullable=False),
        sa.Column("vehicle", ID, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("requested_at", UtcTime(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("soc_percent", sa.Double(), nullable=False),
        sa.Column("destination_lat", sa.Double(), nullable=True),
        sa.Column("destination_lon", sa.Double(), nullable=True),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("pinned_station", ID, nullable=True),
        sa.Column("barred_stations", DOCUMENT, nullable=False),
        sa.Column("station", ID, nullable=True),
        sa.Column("battery_model", ID, nullable=True),
        sa.Column("assigned_at", UtcTime(), nullable=True),
        sa.Column("assigned_in_tick", sa.BigInteger(), nullable=True),
        sa.Column("arrives_at", UtcTime(), nullable=True),
        sa.Column("sent_at", UtcTime(), nullable=True),
        sa.Column("wait_seconds", sa.Double(), nullable=True),
        sa.Column("drive_km", sa.Double(), nullable=True),
        sa.Column("promised_arrival_at", UtcTime(), nullable=True),
        sa.Column("promised_wait_seconds", sa.Double(), nullable=True),
        sa.Column("diverted_from", DOCUMENT, nullable=False),
        sa.Column("diverted_to_save_time", sa.Boolean(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("reason_detail", sa.Text(), nullable=True),
        sa.Column("nearest_station", ID, nullable=True),
        sa.Column("missing_km", sa.Double(), nullable=True),
        sa.Column("explanation", DOCUMENT, nullable=True),
        sa.Column("arrived_at", UtcTime(), nullable=True),
        sa.Column("started_at", UtcTime(), nullable=True),
        sa.Column("ended_at", UtcTime(), nullable=True),
        sa.Column("swap", ID, nullable=True),
        sa.CheckConstraint("status <> 'unassigned' OR reason IS NOT NULL", name=op.f("ck_swap_requests_has_reason")),
        sa.CheckConstraint(
            "status IN ('pending', 'unassigned', 'assigned', 'arrived', 'completed', 'cancelled', 'expired')",
            name=op.f("ck_swap_requests_status"),
        ),
        sa.CheckConstraint(
            "status NOT IN ('assigned', 'arrived', 'completed') OR station IS NOT NULL",
            name=op.f("ck_swap_requests_has_station"),
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_swap_requests_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_swap_requests")),
        sa.UniqueConstraint("id", name=op.f("uq_swap_requests_id")),
    )
    op.create_index(
        op.f("ix_swap_requests_network_assigned_in_tick"),
        "swap_requests",
        ["network", "assigned_in_tick"],
        unique=False,
    )
    op.create_index(op.f("ix_swap_requests_network_number"), "swap_requests", ["network", "number"], unique=False)
    op.create_index(
        op.f("ix_swap_requests_network_requested_at"), "swap_requests", ["network", "requested_at"], unique=False
    )
    op.create_index(
        op.f("ix_swap_requests_network_vehicle_number"), "swap_requests", ["network", "vehicle", "number"], unique=False
    )
    op.create_index(
        "uq_swap_requests_open",
        "swap_requests",
        ["network", "vehicle"],
        unique=True,
        postgresql_where=sa.text("status IN ('pending', 'unassigned', 'assigned', 'arrived')"),
        sqlite_where=sa.text("status IN ('pending', 'unassigned', 'assigned', 'arrived')"),
    )
    op.create_table(
        "swaps",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("network", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("vehicle", ID, nullable=True),
        sa.Column("request", ID, nullable=True),
        sa.Column("planned_station", ID, nullable=True),
        sa.Column("battery_model", ID, nullable=True),
        sa.Column("packs", sa.Integer(), nullable=False),
        sa.Column("started_at", UtcTime(), nullable=False),
        sa.Column("ended_at", UtcTime(), nullable=False),
        sa.Column("issued", DOCUMENT, nullable=False),
        sa.Column("returned", DOCUMENT, nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_swaps_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_swaps")),
        sa.UniqueConstraint("id", name=op.f("uq_swaps_id")),
    )
    op.create_index(op.f("ix_swaps_network_ended_at"), "swaps", ["network", "ended_at"], unique=False)
    op.create_index(op.f("ix_swaps_network_number"), "swaps", ["network", "number"], unique=False)
    op.create_table(
        "ticks",
        sa.Column("network", ID, nullable=False),
        sa.Column("number", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("at", UtcTime(), nullable=False),
        sa.Column("policy", sa.Text(), nullable=False),
        sa.Column("optimal", sa.Boolean(), nullable=False),
        sa.Column("duration_seconds", sa.Double(), nullable=False),
        sa.Column("outcome", DOCUMENT, nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_ticks_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "number", name=op.f("pk_ticks")),
        sa.UniqueConstraint("id", name=op.f("uq_ticks_id")),
    )
    op.create_table(
        "vehicles",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("battery_models", DOCUMENT, nullable=False),
        sa.Column("range_km", sa.Double(), nullable=False),
        sa.Column("packs_per_swap", sa.Integer(), nullable=False),
        sa.Column("id_token", ID, nullable=True),
        sa.Column("lat", sa.Double(), nullable=True),
        sa.Column("lon", sa.Double(), nullable=True),
        sa.Column("position_at", UtcTime(), nullable=True),
        sa.Column("soc_percent", sa.Double(), nullable=True),
        sa.Column("soc_at", UtcTime(), nullable=True),
        sa.Column("asked_since_charged", sa.Boolean(), nullable=False),
        sa.CheckConstraint("packs_per_swap BETWEEN 1 AND 4", name=op.f("ck_vehicles_packs")),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_vehicles_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_vehicles")),
    )
    op.create_index(op.f("ix_vehicles_network_id_token"), "vehicles", ["network", "id_token"], unique=True)
    op.create_table(
        "webhooks",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("types", DOCUMENT, nullable=True),
        sa.Column("paused", sa.Boolean(), nullable=False),
        sa.Column("created_at", UtcTime(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("old_secret", sa.Text(), nullable=True),
        sa.Column("old_secret_until", UtcTime(), nullable=True),
        sa.Column("queued_through", sa.BigInteger(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("next_attempt_at", UtcTime(), nullable=True),
        sa.Column("claimed_until", UtcTime(), nullable=True),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_webhooks_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_webhooks")),
    )
    op.create_table(
        "zones",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("quota", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_zones_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_zones")),
    )
    op.create_table(
        "batteries",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("model", ID, nullable=False),
        sa.Column("soc_percent", sa.Double(), nullable=False),
        sa.Column("soc_at", UtcTime(), nullable=False),
        sa.Column("station", ID, nullable=True),
        sa.Column("vehicle", ID, nullable=True),
        sa.Column("pool", sa.Text(), nullable=False),
        sa.Column("faulty", sa.Boolean(), nullable=False),
        sa.Column("health_percent", sa.Double(), nullable=True),
        sa.Column("health_at", UtcTime(), nullable=True),
        sa.Column("placed_at", UtcTime(), nullable=False),
        sa.Column("swapped_at", UtcTime(), nullable=True),
        sa.Column("charging_from", UtcTime(), nullable=True),
        sa.CheckConstraint("pool IN ('swap', 'lease')", name=op.f("ck_batteries_pool")),
        sa.CheckConstraint("soc_percent BETWEEN 0 AND 100", name=op.f("ck_batteries_charge")),
        sa.CheckConstraint("station IS NULL OR vehicle IS NULL", name=op.f("ck_batteries_one_place")),
        sa.ForeignKeyConstraint(
            ["network", "model"],
            ["battery_models.network", "battery_models.id"],
            name=op.f("fk_batteries_battery_models"),
        ),
        sa.ForeignKeyConstraint(
            ["network", "station"], ["stations.network", "stations.id"], name=op.f("fk_batteries_stations")
        ),
        sa.ForeignKeyConstraint(
            ["network", "vehicle"], ["vehicles.network", "vehicles.id"], name=op.f("fk_batteries_vehicles")
        ),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_batteries_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_batteries")),
        postgresql_with={"fillfactor": 45},
    )
    op.create_index(op.f("ix_batteries_network_station"), "batteries", ["network", "station"], unique=False)
    op.create_index(op.f("ix_batteries_network_vehicle"), "batteries", ["network", "vehicle"], unique=False)
    op.create_table(
        "closures",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("starts_at", UtcTime(), nullable=False),
        sa.Column("ends_at", UtcTime(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.CheckConstraint("starts_at < ends_at", name=op.f("ck_closures_order")),
        sa.ForeignKeyConstraint(
            ["network", "station"],
            ["stations.network", "stations.id"],
            name=op.f("fk_closures_stations"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_closures_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_closures")),
    )
    op.create_table(
        "station_alerts",
        sa.Column("network", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("kind", ID, nullable=False),
        sa.Column("since", UtcTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network", "station"],
            ["stations.network", "stations.id"],
            name=op.f("fk_station_alerts_stations"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_station_alerts_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "station", "kind", name=op.f("pk_station_alerts")),
    )
    op.create_table(
        "station_counts",
        sa.Column("network", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("model", ID, nullable=False),
        sa.Column("counted_at", UtcTime(), nullable=False),
        sa.Column("ready_at", DOCUMENT, nullable=False),
        sa.ForeignKeyConstraint(
            ["network", "model"],
            ["battery_models.network", "battery_models.id"],
            name=op.f("fk_station_counts_battery_models"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network", "station"],
            ["stations.network", "stations.id"],
            name=op.f("fk_station_counts_stations"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_station_counts_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "station", "model", name=op.f("pk_station_counts")),
    )
    op.create_table(
        "station_messages",
        sa.Column("network", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("request_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("at", UtcTime(), nullable=False),
        sa.Column("fingerprint", ID, nullable=False),
        sa.Column("event_type", sa.Text(), nullable=False),
        sa.Column("id_token", sa.Text(), nullable=False),
        sa.Column("packs", DOCUMENT, nullable=False),
        sa.Column("swap", ID, nullable=True),
        sa.ForeignKeyConstraint(
            ["network", "station"],
            ["stations.network", "stations.id"],
            name=op.f("fk_station_messages_stations"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_station_messages_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint(
            "network", "station", "request_id", "at", "fingerprint", name=op.f("pk_station_messages")
        ),
    )
    op.create_index(op.f("ix_station_messages_network_at"), "station_messages", ["network", "at"], unique=False)
    op.create_table(
        "tick_inputs",
        sa.Column("tick", ID, nullable=False),
        sa.Column("network", ID, nullable=False),
        sa.Column("at", UtcTime(), nullable=False),
        sa.Column("archive", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_tick_inputs_networks"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["tick"], ["ticks.id"], name=op.f("fk_tick_inputs_ticks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("tick", name=op.f("pk_tick_inputs")),
    )
    op.create_index(op.f("ix_tick_inputs_network_at"), "tick_inputs", ["network", "at"], unique=False)
    op.create_table(
        "webhook_deliveries",
        sa.Column("network", ID, nullable=False),
        sa.Column("webhook", ID, nullable=False),
        sa.Column("event", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("queued_at", UtcTime(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("last_attempt_at", UtcTime(), nullable=True),
        sa.Column("next_attempt_at", UtcTime(), nullable=True),
        sa.Column("response_status", sa.Integer(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["network", "event"],
            ["events.network", "events.sequence"],
            name=op.f("fk_webhook_deliveries_events"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network", "webhook"],
            ["webhooks.network", "webhooks.id"],
            name=op.f("fk_webhook_deliveries_webhooks"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_webhook_deliveries_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "webhook", "event", name=op.f("pk_webhook_deliveries")),
    )
    op.create_index(
        op.f("ix_webhook_deliveries_network_event"), "webhook_deliveries", ["network", "event"], unique=False
    )
    op.create_index(
        op.f("ix_webhook_deliveries_network_webhook_status_event"),
        "webhook_deliveries",
        ["network", "webhook", "status", "event"],
        unique=False,
    )
    op.create_index(
        op.f("ix_webhook_deliveries_status_queued_at"), "webhook_deliveries", ["status", "queued_at"], unique=False
    )
    op.create_table(
        "zone_stations",
        sa.Column("network", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("zone", ID, nullable=False),
        sa.ForeignKeyConstraint(
            ["network", "station"],
            ["stations.network", "stations.id"],
            name=op.f("fk_zone_stations_stations"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network", "zone"], ["zones.network", "zones.id"], name=op.f("fk_zone_stations_zones"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_zone_stations_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "station", name=op.f("pk_zone_stations")),
    )
    op.create_table(
        "maintenance_windows",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("battery", ID, nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.CheckConstraint("first_day <= last_day", name=op.f("ck_maintenance_windows_order")),
        sa.ForeignKeyConstraint(
            ["network", "battery"],
            ["batteries.network", "batteries.id"],
            name=op.f("fk_maintenance_windows_batteries"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_maintenance_windows_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_maintenance_windows")),
    )
    op.create_index(
        op.f("ix_maintenance_windows_network_battery"), "maintenance_windows", ["network", "battery"], unique=False
    )
