"""The `keys` commands. They work on the database directly, so they also help when every key is lost."""

import json
import sys
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from app.cli.setup import AsJson, open_database
from app.reports.terminal import print_table

cli = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")


@cli.command("create")
def create_key(
    role: Annotated[
        Literal["viewer", "fleet", "operator", "admin", "station", "driver"], typer.Option(help="What it may do.")
    ] = "viewer",
    name: Annotated[str | None, typer.Option(help="Who or what uses it.", show_default="its role")] = None,
    network: Annotated[str | None, typer.Option(help="The only network that it reaches.", show_default="all")] = None,
    station: Annotated[str | None, typer.Option(help="With the role station: the one that it reports for.")] = None,
    vehicle: Annotated[str | None, typer.Option(help="With the role driver: the one that it reaches.")] = None,
    expires_at: Annotated[str | None, typer.Option(help="Such as 2030-01-31T08:00:00+08:00.")] = None,
    as_json: AsJson = False,
) -> None:
    """Make a key and print its secret, which is not stored."""
    from app.access import audit, keys
    from app.fields import validated

    given = {"name": name or f"{role.capitalize()} key", "role": role, "network": network, "station": station}
    spec = validated(keys.KeySpec, given | {"vehicle": vehicle} | ({"expires_at": expires_at} if expires_at else {}))
    with open_database() as database, database.write() as tx:
        key = keys.create(tx, spec)
        audit.record(tx, audit.COMMAND_LINE, network, "create_key", key.id, spec.model_dump(mode="json"))
    if not as_json:
        print(f"Made the {role} key {key.id}. Its secret is shown only this once:", file=sys.stderr)
    print(key.model_dump_json(indent=2) if as_json else key.secret)


@cli.command("list")
def list_keys(as_json: AsJson = False) -> None:
    """List the stored keys, revoked ones too."""
    from app.access import keys
    from app.db.paging import Paging

    with open_database() as database, database.read() as tx:
        found = keys.page(tx, Paging(limit=1_000_000)).items
    if as_json:
        print(json.dumps({"items": [key.model_dump(mode="json") for key in found]}, indent=2))
    elif found:
        rows = []
        for key in found:
            role = f"{key.role} {key.station or key.vehicle or ''}".strip()
            has_expired = key.expires_at and key.expires_at <= datetime.now(UTC)
            state = "revoked" if key.revoked_at else "expired" if has_expired else "active"
            rows.append((key.id, key.name, role, key.network or "all", f"{key.created_at:%F}", state))
        print_table(["Id", "Name", "Role", "Network", "Created", "State"], rows)
    else:
        print("There are no stored keys.")


@cli.command("revoke")
def revoke_key(key_id: Annotated[str, typer.Argument(metavar="ID")], as_json: AsJson = False) -> None:
    """Make a key stop working, at once."""
    from app.access import audit, keys
    from app.fields import Named, validated

    validated(Named, {"id": key_id})
    with open_database() as database, database.write() as tx:
        key = keys.revoke(tx, key_id)
        audit.record(tx, audit.COMMAND_LINE, key.network, "revoke_key", key.id)
    print(key.model_dump_json(indent=2) if as_json else f"Revoked {key.id}.")
