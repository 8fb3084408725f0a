"""Give stations a size"""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("stations", sa.Column("max_packs", sa.Integer()))
