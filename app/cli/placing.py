"""`size --by-station`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import typer

from app.cli.setup import check_folder, open_database, warn, write_file
from app.fields import Named, validated
from app.reports.terminal import print_table
from app.sim.scenario.scenario import Scenario
from app.sim.scenario.writing import stations_csv
from app.sim.study import placing
from app.sim.study.progress import progress_bar
from app.stock import placement
from app.stock.placement import ModelStock, Placement, StationStock
from app.store import networks


class Wish(NamedTuple):
    total_packs: int | None
    minutes: float | None
    keep_chargers: bool
    as_json: bool


def place_scenario(scenario: Scenario, wish: Wish, output: Path | None) -> None:
    check_folder("--output", output)
    sites, models = scenario.sites, [model.id for model in scenario.settings.models]
    total = int(sites.packs.sum()) if wish.total_packs is None and wish.minutes is None else wish.total_packs
    with progress_bar("Placing", 1) as progress:
        placed = placing.place(scenario, total, wish.minutes, progress, keep_chargers=wish.keep_chargers)

    def stock(name: str, held: Sequence[int], packs: Sequence[int]) -> StationStock:
        by_model = zip(models, held, packs, strict=True)
        stocks = [ModelStock(battery_model=model, held_packs=now, packs=then) for model, now, then in by_model]
        return StationStock(id=name, held_packs=sum(held), packs=sum(packs), models=stocks)

    packs = placed.scenario.sites.packs
    if output:
        write_file("--output", output, stations_csv(placed.scenario))
    found = Placement(
        total_packs=packs.sum(),
        history_requests=placed.history_requests,
        minutes_now=round(placed.minutes_now, 2),
        minutes=round(placed.minutes, 2),
        stations=list(map(stock, sites.id.tolist(), sites.packs.tolist(), packs.tolist())),
    )
    _show(found, wish)


def place_network(network_id: str, wish: Wish) -> None:
    validated(Named, {"id": network_id})
    with open_database() as database, database.read() as tx:
        found = placement.survey(tx, networks.load(tx, network_id), keep_chargers=wish.keep_chargers)
    with progress_bar("Placing", 1) as progress:
        placed = placement.place(found, wish.total_packs, wish.minutes, progress)
    _show(placed, wish)


def _show(placed: Placement, wish: Wish) -> None:
    if wish.as_json:
        print(placed.model_dump_json(indent=2))
    else:
        rows = [
            (station.id, each.battery_model, each.held_packs, each.packs, f"{each.packs - each.held_packs:+}")
            for station in placed.stations
            for each in station.models
        ]
        print_table(["Station", "Model", "Holds", "Should hold", "Change"], rows, texts=2)
        print(
            f"With {placed.total_packs:,} packs placed so, a quick replay of {placed.history_requests:,} past requests "
            f"loses {placed.minutes:.2f} minutes a swap; as they are now, {placed.minutes_now:.2f}."
        )
    if wish.minutes is not None and placed.minutes > wish.minutes + 0.005:
        warn(f"no number of packs gives a mean of {wish.minutes:g} minutes")
        raise typer.Exit(1)
