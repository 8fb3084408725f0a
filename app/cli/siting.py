"""The `site` command."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple
from zoneinfo import ZoneInfo

import typer

from app.cli.planning import TimeLimit, id_list
from app.cli.setup import AsJson, open_database, warn
from app.cli.simulate import DateOrder, DecimalMark, Encoding
from app.errors import InvalidInputError
from app.files.choices import Datum
from app.reports.terminal import print_table

if TYPE_CHECKING:
    from app.files.reader import ReadOptions
    from app.planning.demand import DemandRows
    from app.planning.sites import ExistingStation, SitingPlan
    from app.sim.scenario.scenario import Scenario
    from app.sim.scenario.settings import Settings

MAP_FILE, GEOJSON_FILE = "map.html", "plan.geojson"
_DEMAND, _TRAVEL, _FILES = "Demand: one of the first three", "Travel", "Where a table is ambiguous"


def site(
    candidates: Annotated[Path, typer.Argument(help="A table of sites: lat, lon, and id, name, cost, needs.")],
    max_drive_minutes: Annotated[float, typer.Option(help="The longest acceptable drive to a station.")],
    facilities: Annotated[Path | None, typer.Option(help="A table of the depots and connections they need.")] = None,
    existing: Annotated[Path | None, typer.Option(help="A table of stations that stay, at no cost.")] = None,
    from_scratch: Annotated[
        bool, typer.Option("--from-scratch", help="Do not count on the scenario's or network's own stations.")
    ] = False,
    compare_minutes: Annotated[
        list[float] | None, typer.Option(help="Another limit to cost; repeat it.", show_default="four around the limit")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the map, the GeoJSON and the scenario.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace those files.")] = False,
    total_packs: Annotated[
        int | None, typer.Option(min=1, max=10**8, help="In the scenario, share this many packs by demand.")
    ] = None,
    time_limit_seconds: TimeLimit = 60,
    as_json: AsJson = False,
    demand: Annotated[
        Path | None, typer.Option(help="A table of lat, lon, and time or requests.", rich_help_panel=_DEMAND)
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="A scenario's TOML file, or sample or crowded.", rich_help_panel=_DEMAND)
    ] = None,
    network: Annotated[str | None, typer.Option(help="A network in the database.", rich_help_panel=_DEMAND)] = None,
    history_days: Annotated[
        int, typer.Option(min=1, max=3660, metavar="N", help="Of the network.", rich_help_panel=_DEMAND)
    ] = 28,
    ignore_remotest_percent: Annotated[
        float, typer.Option(metavar="P", help="Build nothing for this share of the requests.", rich_help_panel=_DEMAND)
    ] = 0,
    merge_metres: Annotated[
        float, typer.Option(help="Merge requests into squares of this side.", rich_help_panel=_DEMAND)
    ] = 0,
    speed_kmh: Annotated[
        float | None, typer.Option(show_default="the scenario's or network's, or 25", rich_help_panel=_TRAVEL)
    ] = None,
    detour_factor: Annotated[
        float | None, typer.Option(show_default="likewise, or 1.3", rich_help_panel=_TRAVEL)
    ] = None,
    time_zone: Annotated[str, typer.Option(help="Of the demand table.", rich_help_panel=_FILES)] = "UTC",
    datum: Annotated[Datum, typer.Option(help="gcj02 or bd09 for Chinese maps.", rich_help_panel=_FILES)] = "wgs84",
    mapping: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="COLUMN=HEADER", help="For the candidates, such as cost=Quote.", rich_help_panel=_FILES
        ),
    ] = None,
    map_demand: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=HEADER", help="For the demand.", rich_help_panel=_FILES)
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="Of the candidates' workbook.", rich_help_panel=_FILES)] = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Choose the cheapest stations that put every request within a drive of one."""
    from app.fields import validated
    from app.files.importing import pairs
    from app.files.planning import SitingFile
    from app.files.reader import ReadOptions, read_bytes
    from app.planning.demand import Demand
    from app.planning.sites import SitingSpec
    from app.planning.siting import plan_sites
    from app.routing import StraightLine
    from app.sim.scenario.settings import Settings, Travel

    if sum(each is not None for each in (demand, scenario, network)) != 1:
        raise InvalidInputError("give the demand with exactly one of --demand, --scenario and --network")
    if total_packs and not out:
        raise InvalidInputError.at("--total-packs", "it is for the scenario, which needs --out")
    if out and not overwrite:
        _require_room(out)
    settings = validated(Settings, {"time_zone": time_zone})
    options = ReadOptions({}, {}, encoding, None, date_order, decimal_mark, ZoneInfo(time_zone))

    def table(path: Path, options: ReadOptions = options) -> SitingFile:
        return SitingFile(str(path), read_bytes(path), options, datum, warn)

    if demand is not None:
        source = _Source(settings, table(demand, replace(options, mapping=pairs("map", map_demand or ()))).demand(), [])
    else:
        source = _of_scenario(scenario, options) if scenario is not None else _of_network(network or "", history_days)
    given = {"speed_kmh": speed_kmh, "detour_factor": detour_factor}
    travel = validated(Travel, source.settings.travel.model_dump() | {k: v for k, v in given.items() if v is not None})
    source = source._replace(settings=source.settings.model_copy(update={"travel": travel}))

    sites = table(candidates, replace(options, mapping=pairs("map", mapping or ()), sheet=sheet))
    given_spec = {
        "candidates": sites.candidates(),
        "facilities": table(facilities).facilities() if facilities else [],
        "existing": [*(() if from_scratch else source.stations), *(table(existing).existing() if existing else ())],
        "max_drive_minutes": max_drive_minutes,
        "compare_minutes": compare_minutes or None,
        "ignore_remotest_percent": ignore_remotest_percent,
        "merge_metres": merge_metres,
    }
    places, router = Demand.of(source.demand.position, source.demand.requests), StraightLine(**travel.model_dump())
    found = plan_sites(validated(SitingSpec, given_spec), places, router, time_limit_seconds)
    written = _write(found, source, out, total_packs) if out else []
    if as_json:
        print(found.model_dump_json(indent=2, ensure_ascii=True, exclude={"demand"}))
    else:
        _print_siting_plan(found)
    for path in written:
        typer.echo(f"Wrote {path}", err=True)


class _Source(NamedTuple):
    settings: Settings
    demand: DemandRows
    stations: list[ExistingStation]
    scenario: Scenario | None = None


def _of_scenario(name: str, options: ReadOptions) -> _Source:
    from app.sim.scenario.planned import demand_of, stations_of
    from app.sim.scenario.reading import open_scenario

    scenario = open_scenario(name, options=options, warn=warn)
    return _Source(scenario.settings, demand_of(scenario), stations_of(scenario), scenario)


def _of_network(network_id: str, history_days: int) -> _Source:
    from app.fields import validated
    from app.planning import history
    from app.sim.scenario.settings import Settings
    from app.store import networks

    with open_database() as database, database.read() as tx:
        network = networks.load(tx, network_id)
        travel = network.settings.model_dump(include={"speed_kmh", "detour_factor"})
        settings = validated(Settings, {"time_zone": network.settings.time_zone, "travel": travel})
        return _Source(settings, history.past_demand(tx, network, history_days), history.open_stations(tx, network))


def _require_room(folder: Path) -> None:
    from app.sim.scenario.writing import SETTINGS_FILE

    try:
        for name in (MAP_FILE, GEOJSON_FILE, SETTINGS_FILE, "stations.csv", "requests.csv", "history.csv"):
            if (folder / name).exists():
                raise InvalidInputError(f"{folder / name} exists already; choose another folder, or pass --overwrite")
    except OSError as error:
        raise InvalidInputError.at("--out", str(error.strerror)) from None


def _write(found: SitingPlan, source: _Source, folder: Path, total_packs: int | None) -> list[Path]:
    from app.planning.geojson import as_geojson
    from app.reports.siting import render_siting
    from app.sim.scenario import planned
    from app.sim.scenario.writing import write_scenario

    scenario = source.scenario or planned.busiest_day(source.settings, source.demand)
    written = []
    if scenario is None:
        warn("wrote no scenario: it needs a time in every row of the demand, and up to a million whole requests")
    else:
        scenario = planned.with_planned_stations(replace(scenario, settings=source.settings), found)
        scenario = planned.with_shared_packs(scenario, total_packs) if total_packs else scenario
        written.append(write_scenario(scenario, folder, overwrite=True))
    texts = {GEOJSON_FILE: json.dumps(as_geojson(found), ensure_ascii=False), MAP_FILE: render_siting(found)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InvalidInputError.at("--out", f"cannot write to {folder}: {error.strerror}") from None
    return [*written, *(folder / name for name in texts)]


def _print_siting_plan(found: SitingPlan) -> None:
    from app.planning import summary

    print(summary.headline(found), summary.coverage(found), sep="\n")
    chosen = [outcome.max_drive_minutes for outcome in found.curve].index(found.max_drive_minutes)
    print_table(summary.CURVE_HEADS, map(summary.curve_cells, found.curve), texts=0, bold=chosen)
    if found.built:
        print(f"To build: {id_list(found.built)}")
