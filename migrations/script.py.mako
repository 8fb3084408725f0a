"""${message}"""

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, ID, SERIAL, UtcTime

revision = ${repr(up_revision)}
down_revision = ${repr(down_revision)}


def upgrade() -> None:
    ${upgrades if upgrades else "pass"}
