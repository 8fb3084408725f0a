"""Note whom a lease yields to"""

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("leases", sa.Column("yields_to", DOCUMENT, nullable=True))
