"""Stamp what ticks read"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    fraction = "random() / 1e19" if op.get_bind().dialect.name == "sqlite" else "random()"
    for table in ("battery_models", "stations", "vehicles", "swap_requests"):
        op.add_column(table, sa.Column("stamp", sa.Double()))
        is_read = "status IN ('pending', 'unassigned', 'assigned', 'arrived')" if table == "swap_requests" else "true"
        op.execute(f"UPDATE {table} SET stamp = {fraction} WHERE {is_read}")
