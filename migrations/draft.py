"""Draft the next migration from the difference to the tables: `python -m migrations.draft "Add leases"`."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from alembic import command
from alembic.script import ScriptDirectory

from app.config import Settings
from app.db import schema, types
from app.db.engine import Database


def render_type(kind, item, _):
    if kind == "type" and isinstance(item, types.UtcTime):
        return "UtcTime()"
    return kind == "type" and next(
        (name for name in ("ID", "SERIAL", "DOCUMENT") if getattr(types, name) is item), False
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        database = Database(Settings(database_url=f"sqlite:///{folder}/draft.db"))
        config = schema.alembic_config()
        number = int(ScriptDirectory.from_config(config).get_current_head() or 0) + 1
        with database.write() as tx:
            config.attributes.update(connection=tx, options={"render_item": render_type})
            command.upgrade(config, "head")
            path = Path(command.revision(config, sys.argv[1], autogenerate=True, rev_id=f"{number:04}").path)
    path.write_text(re.sub(r" *# ###.*\n", "", path.read_text()))
    subprocess.run([sys.executable, "-m", "ruff", "check", "--quiet", "--fix-only", path], check=True)
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)
    print(path)
