"""Keys for one station, and stored answers for every write"""

import hashlib

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, ID, UtcTime, json_text

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    with op.batch_alter_table("api_keys") as keys:
        keys.add_column(sa.Column("station", ID, nullable=True))
        keys.create_foreign_key(
            op.f("fk_api_keys_stations"), "stations", ["network", "station"], ["network", "id"], ondelete="CASCADE"
        )
        keys.drop_constraint(op.f("ck_api_keys_role"), type_="check")
        keys.create_check_constraint(
            op.f("ck_api_keys_role"), "role IN ('admin', 'operator', 'fleet', 'viewer', 'station')"
        )
    answers = op.create_table(
        "stored_answers",
        sa.Column("id", ID, nullable=False),
        sa.Column("network", ID, nullable=True),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("status", sa.Integer(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("created_at", UtcTime(), nullable=False),
        sa.Column("held_until", UtcTime(), nullable=True),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_stored_answers_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_stored_answers")),
    )
    op.create_index(op.f("ix_stored_answers_created_at"), "stored_answers", ["created_at"], unique=False)
    old = sa.table(
        "idempotency_keys",
        *map(sa.column, ("network", "api_key", "key", "fingerprint")),
        sa.column("answer", DOCUMENT),
        sa.column("created_at", UtcTime()),
        sa.column("held_until", UtcTime()),
    )
    with op.get_bind().execute(sa.select(old).execution_options(yield_per=2000)) as found:
        for rows in found.partitions():
            op.bulk_insert(answers, [_converted(row) for row in rows])
    op.drop_table("idempotency_keys")


def _converted(row):
    """The old rows do not name their route, but only three stored any, and their answers differ."""
    if "vehicle" in row.answer:
        route, status = "swap-requests", 201
    else:
        route, status = ("leases", 201) if "id" in row.answer else ("lease-batches", 200)
    call = [row.api_key, "POST", f"/v1/networks/{row.network}/{route}", row.key]
    return {
        "id": hashlib.sha256(json_text(call).encode()).hexdigest(),
        "network": row.network,
        "fingerprint": row.fingerprint,
        "status": status,
        "body": json_text(row.answer),
        "created_at": row.created_at,
        "held_until": row.held_until,
    }
