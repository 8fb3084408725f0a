"""The `backtest` command."""

import json
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from app.cli.setup import AsJson, check_folder, open_database, warm_up, warn, write_file
from app.cli.simulate import Changes, DateOrder, DecimalMark, Encoding, Jobs, load
from app.errors import InvalidInputError


def backtest(
    path: Annotated[Path, typer.Argument(metavar="LOG", help="Swaps with `at` and `station`: CSV, xlsx or JSON.")],
    source: Annotated[str | None, typer.Option("--scenario", help="Gives the stations and their hardware.")] = None,
    network_id: Annotated[str | None, typer.Option("--network", help="A live one, in place of --scenario.")] = None,
    packs: Annotated[int | None, typer.Option(min=0, max=10_000, help="Packs, and chargers, at every station.")] = None,
    report: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Also find the packs for the same service, and write a page.")
    ] = None,
    mapping: Annotated[
        list[str] | None, typer.Option("--map", metavar="FIELD=HEADER", help="Name a column of the log.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="Of a workbook.")] = None,
    jobs: Jobs = None,
    changes: Changes = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Replay a log of swaps with drivers choosing for themselves, and with dispatch, and say what it would save."""
    from app.fields import Named, validated
    from app.files.importing import pairs
    from app.files.reader import ReadOptions
    from app.sim.scenario.export import export_stations
    from app.sim.scenario.swap_log import as_requests, read_log
    from app.sim.study import backtest as study
    from app.sim.study.progress import progress_bar
    from app.sim.study.report import render_backtest
    from app.sim.study.terminal import print_comparison
    from app.store import networks

    check_folder("--report", report)
    options = ReadOptions(pairs("map", mapping or ()), {}, encoding, sheet, date_order, decimal_mark)
    if source and not network_id:
        scenario, type_of_vehicle = load(source, changes, None, None, None, "none"), {}
        table = read_log(path, replace(options, time_zone=scenario.zone), warn)
    elif network_id and not (source or changes):
        with open_database() as database:
            with database.read() as tx:
                network = networks.load(tx, validated(Named, {"id": network_id}).id)
            table = read_log(path, replace(options, time_zone=network.zone), warn)
            first, last = min(table.column("at")) - timedelta(days=1), max(table.column("at"))
            with database.read() as tx:
                scenario, fleet = export_stations(tx, network, first, last, warn)
        type_of_vehicle = fleet.type_of_vehicle
    else:
        raise InvalidInputError.at("--scenario", "give this or --network; --set goes only with a scenario")
    log = as_requests(path, table, scenario if packs is None else scenario.with_packs(packs), type_of_vehicle)
    warm_up()
    with progress_bar("Replaying", len(log.station) * (2 + study.SIZING_STEPS * bool(report))) as progress:
        found = study.backtest(log, sizing=bool(report), jobs=jobs, progress=progress)
    for warning in found.warnings:
        warn(warning)
    if as_json:
        print(json.dumps(found.document(), indent=2))
    else:
        print_comparison(found.comparison)
        print(*filter(None, (found.headline, found.advice)), sep="\n")
    if report:
        write_file("--report", report, render_backtest(found))
