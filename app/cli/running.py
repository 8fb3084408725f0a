"""The commands that run the service: `serve`, `worker`, `demo` and `migrate`."""

from __future__ import annotations

import json
import signal
import sys
import threading
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.setup import AsJson, open_database, warm_up
from app.logs import configure_logging

if TYPE_CHECKING:
    from app.db.engine import Database

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")]
_LOOPBACK = "127.0.0.1"
_DEMO_KEY_NAME = "swapdispatch demo"


def migrate(as_json: AsJson = False) -> None:
    """Bring the database to this release's schema."""
    from app.db import schema

    with open_database(prepared=False) as database:
        changed = schema.migrate(database)
    text = "The database now has this release's schema." if changed else "The database is up to date."
    print(json.dumps({"changed": changed}) if as_json else text)


def serve(
    host: Annotated[str, typer.Option(help="Use 0.0.0.0 to be reached from other machines.")] = _LOOPBACK,
    port: Port = 8000,
    with_worker: Annotated[bool, typer.Option("--worker/--no-worker", help="Also tick the networks.")] = True,
) -> None:
    """Run the API, the console and a worker."""
    from app.access import keys
    from app.cli.server import Server, reserve
    from app.config import load_settings

    settings = load_settings()
    configure_logging(settings.log_level)
    with reserve(host, port) as listener, open_database(settings) as database:
        if settings.admin_key is None:
            with database.write() as tx:
                first = keys.create_first(tx)
            if first:
                print(f"The first admin key, shown only this once: {first.secret}", flush=True)
        warm_up()
        server = Server(settings, database, listener, with_worker=with_worker)
        print(f"Console: {server.url}/\nAPI:     {server.url}/docs", flush=True)
        server.run_until_stopped()


def worker() -> None:
    """Tick the networks, without serving the API. Any number may share a PostgreSQL database."""
    from app.config import load_settings
    from app.worker import Worker

    settings, stop = load_settings(), threading.Event()
    configure_logging(settings.log_level)
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, lambda *_: stop.set())
    with open_database(settings) as database:
        warm_up()
        Worker(database, settings).run(stop)


def demo(port: Port = 8000) -> None:
    """Serve a generated city with a moving fleet. Other networks in the database are left alone."""
    from app.access import keys
    from app.cli.server import Server, reserve
    from app.config import load_settings
    from app.demo.run import VISITORS_VEHICLE, run_demo

    settings = load_settings()
    configure_logging("warning" if "log_level" not in settings.model_fields_set else settings.log_level)
    with reserve(_LOOPBACK, port) as listener, open_database(settings) as database:
        warm_up()
        server = Server(settings, database, listener, with_worker=True)
        with database.write() as tx:
            keys.revoke_named(tx, _DEMO_KEY_NAME)  # only hashes are stored, so each run needs keys of its own
        secret = _new_demo_key(database, role="admin")

        def announce(network_id: str) -> None:
            driver = _new_demo_key(database, role="driver", network=network_id, vehicle=VISITORS_VEHICLE)
            print(
                f"The network {network_id!r} is running. Press Ctrl+C to stop.\n\n"
                f"  Console  {server.url}/#key={secret}\n  Driver   {server.url}/driver#key={driver}\n"
                f"  API      {server.url}/docs\n  Key      {secret}\n",
                flush=True,
            )

        print("Generating a city and its busy hour.", file=sys.stderr)
        server.run_until_stopped(lambda stop: run_demo(server.url, secret, stop, announce))


def _new_demo_key(database: Database, **spec: str) -> str:
    from app.access import keys

    with database.write() as tx:
        return keys.create(tx, keys.KeySpec.model_validate({"name": _DEMO_KEY_NAME, **spec})).secret
