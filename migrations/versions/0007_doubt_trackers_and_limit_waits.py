"""Keep what is doubted of a vehicle's readings, and what a driver is told of the reserve and of a long wait"""

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, UtcTime

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("doubted_lat", "doubted_lon", "fell_from_percent"):
        op.add_column("vehicles", sa.Column(name, sa.Double()))
    for name in ("doubted_at", "fell_at", "dated_ahead_at", "swapped_at", "near_station_since"):
        op.add_column("vehicles", sa.Column(name, UtcTime()))
    op.add_column("swap_requests", sa.Column("uses_reserve", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("swap_requests", sa.Column("earliest_swap_at", UtcTime()))

    # A network that is running goes on deciding as it did.
    networks = sa.table("networks", sa.column("id"), sa.column("settings", DOCUMENT))
    for row in op.get_bind().execute(sa.select(networks)).all():
        settings = row.settings | {"max_wait_seconds": None, "use_reserve": False}
        op.get_bind().execute(networks.update().filter_by(id=row.id).values(settings=settings))
