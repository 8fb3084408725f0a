"""The commands that write a scenario's files: `scenario generate` and `scenario export`."""

from __future__ import annotations

import json
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.setup import AsJson, open_database, warn
from app.errors import InvalidInputError

if TYPE_CHECKING:
    from app.sim.scenario.scenario import Scenario

cli = typer.Typer(no_args_is_help=True, help="Write a scenario for `simulate` and `size`.")

Folder = Annotated[Path, typer.Argument(file_okay=False, help="Where the files go.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a scenario that is there.")]


@cli.command()
def generate(
    folder: Folder,
    city: Annotated[Literal["sample", "crowded"], typer.Option(help="The city to start from.")] = "sample",
    stations: Annotated[int | None, typer.Option(min=1, max=5000)] = None,
    packs: Annotated[int | None, typer.Option(min=0, max=1000, help="At each station.")] = None,
    requests: Annotated[int | None, typer.Option(min=1, max=100_000, help="A day.")] = None,
    radius_km: Annotated[int | None, typer.Option(min=1, max=200)] = None,
    centres: Annotated[int | None, typer.Option(min=1, max=100, help="Places that draw most of the demand.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Make up a city, as files to edit."""
    from app.sim.scenario import city as cities

    given = {"stations": stations, "packs": packs, "requests_per_day": requests, "radius_km": radius_km}
    changes = {name: value for name, value in (given | {"centres": centres}).items() if value is not None}
    shape = replace(cities.CITIES[city], seed=seed, **changes)  # type: ignore[arg-type]
    _write(cities.generate(replace(shape, name=cities.City.name) if changes else shape), folder, overwrite, as_json)


@cli.command()
def export(
    folder: Folder,
    network_id: Annotated[str, typer.Option("--network")],
    day: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="In the network's time zone.", show_default="yesterday"),
    ] = None,
    history_days: Annotated[int, typer.Option(min=0, max=366, help="Days before it, for the forecast.")] = 28,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Take a live network as it is now, with the demand of one of its days."""
    from app.sim.scenario.export import export_day
    from app.store import networks

    if day and not 1972 <= day.year < 2200:
        raise InvalidInputError.at("--day", "must be between the years 1972 and 2200")
    with open_database() as database, database.read() as tx:
        network = networks.load(tx, network_id)
        chosen = (day or network.now.astimezone(network.zone) - timedelta(days=1)).date()
        scenario = export_day(tx, network, chosen, history_days, warn)
    _write(scenario, folder, overwrite, as_json)


def _write(scenario: Scenario, folder: Path, overwrite: bool, as_json: bool) -> None:
    from app.sim.scenario.writing import write_scenario

    path = write_scenario(scenario, folder, overwrite=overwrite)
    stations, requests, history = len(scenario.sites.id), len(scenario.requests), len(scenario.history)
    if as_json:
        print(json.dumps({"path": str(path), "stations": stations, "requests": requests, "history": history}))
    else:
        print(f"Wrote {path}: {stations:,} stations, {requests:,} requests, and {history:,} before them.")
