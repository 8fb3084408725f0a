"""The `backup` and `restore` commands."""

import json
from pathlib import Path
from typing import Annotated

import typer

from app.cli.setup import AsJson, open_database


def backup(file: Annotated[Path, typer.Argument(help="A new file.")], as_json: AsJson = False) -> None:
    """Copy the whole database, as of one moment, to a file. The service may go on running."""
    from app.db import schema, transfer

    with open_database(prepared=False) as database:
        schema.require_current(database)
        rows = transfer.back_up(database, file)
    print(json.dumps({"rows": rows}) if as_json else f"Wrote {rows:,} rows to {file}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A backup, or a SQLite database of swapdispatch.")],
    as_json: AsJson = False,
) -> None:
    """Fill an empty database from a backup. This is also the way from SQLite to PostgreSQL."""
    from app.db import transfer

    with open_database(prepared=False) as database:
        rows = transfer.restore(database, file)
    print(json.dumps({"rows": rows}) if as_json else f"Restored {rows:,} rows.")
