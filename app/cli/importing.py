"""The `import` command."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from app.cli.setup import AsJson, open_database
from app.errors import InvalidInputError, NotFoundError, UnavailableError
from app.files.choices import DateOrder, Datum, DecimalMark, KindName

if TYPE_CHECKING:
    from app.files.importing import ImportOptions
    from app.files.report import ImportReport


def import_file(
    kind: Annotated[KindName, typer.Argument(metavar="KIND", help=", ".join(get_args(KindName)) + ".")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, JSON or GeoJSON.")],
    network: Annotated[str | None, typer.Option(help="Where it goes. A dry run needs none.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would happen, and write nothing.")] = False,
    skip_bad_rows: Annotated[bool, typer.Option("--skip-bad-rows", help="Import the good rows anyway.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Import packs even if it leaves leases short.")] = False,
    merge_rows: Annotated[
        bool, typer.Option("--merge-rows", help="Rows of stations at one position are the chargers of one.")
    ] = False,
    create_network: Annotated[
        bool, typer.Option("--create-network", help="Create the network, in --time-zone, if there is none.")
    ] = False,
    mapping: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="FIELD=HEADER", help="Name a field's column; FIELD= leaves it unread."),
    ] = None,
    constants: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="FIELD=VALUE", help="Fill a missing column, or its empty cells."),
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as gb18030.", show_default="found")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, or a JSON list.", show_default="found")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="Of dates such as 01/02/2030.")] = None,
    decimal_mark: Annotated[DecimalMark | None, typer.Option(help="Of numbers such as 1,234.")] = None,
    time_zone: Annotated[
        str | None, typer.Option(help="Of times without an offset.", show_default="the network's")
    ] = None,
    datum: Annotated[Datum, typer.Option(help="gcj02 for most Chinese maps, bd09 for Baidu's.")] = "wgs84",
    as_json: AsJson = False,
) -> None:
    """Read stations, battery models, vehicles, batteries or past demand from a file."""
    from app.cli.import_text import show_report
    from app.fields import Named, validated
    from app.files.importing import ImportOptions, pairs
    from app.files.reader import ReadOptions, read_bytes
    from app.files.report import Listed

    try:
        if network is None and not dry_run:
            raise InvalidInputError("name the network with --network, or try the file with --dry-run")
        if create_network and time_zone is None:
            raise InvalidInputError("--create-network needs --time-zone, such as Asia/Taipei, for opening hours")
        if network is not None:
            validated(Named, {"id": network})
        named, filled = pairs("map", mapping or ()), pairs("set", constants or ())
        reading = ReadOptions(named, filled, encoding, sheet, date_order, decimal_mark)
        listed = Listed() if as_json else Listed(changes=None if dry_run else 0, items=0)
        options = ImportOptions(reading, time_zone, datum, dry_run, skip_bad_rows, listed, force, merge_rows)
        data = read_bytes(file)
        if network is None or dry_run:
            report = _try(network, kind, data, options)
        else:
            report = _import(network, kind, file, data, options, create_network)
    except InvalidInputError as error:
        if as_json:
            problem = {"row": None, "column": None, "severity": "error", "message": error.detail}
            print(json.dumps({"outcome": "refused", "summary": error.detail, "problems": [problem], "items": []}))
        raise
    if as_json:
        print(json.dumps(report.model_dump(mode="json")))
    else:
        show_report(report)
    if report.outcome == "refused":
        flags = ["--skip-bad-rows"] * bool(report.counts.bad_rows) + ["--force"] * bool(report.short_leases)
        advice = f", or add {' and '.join(flags)}" if flags else ""
        print(f"Error: {report.summary} Correct the file{advice}.", file=sys.stderr)
        raise typer.Exit(2)


def _try(network_id: str | None, kind: KindName, data: bytes, options: ImportOptions) -> ImportReport:
    """A dry run neither creates nor migrates a database."""
    from app.db import schema
    from app.files import importing

    if network_id is not None:
        try:
            with open_database(prepared=False) as database:
                if database.sqlite_path and not database.sqlite_path.exists():
                    raise NotFoundError("there is no database yet")
                schema.require_current(database)
                return importing.import_file(database, network_id, kind, data, options)
        except (NotFoundError, UnavailableError) as error:
            print(f"The file is read by itself, and compared with nothing: {error.detail}.", file=sys.stderr)
    return importing.preview_file(kind, data, options)


def _import(
    network_id: str, kind: KindName, file: Path, data: bytes, options: ImportOptions, create_network: bool
) -> ImportReport:
    from sqlalchemy import Connection

    from app.access import audit
    from app.files import importing

    def record(tx: Connection) -> None:
        audit.record(tx, audit.COMMAND_LINE, network_id, "import_file", kind, {"file": ascii(file.name)[1:-1]})

    with open_database() as database:
        try:
            return importing.import_file(database, network_id, kind, data, options, record, create=create_network)
        except NotFoundError as error:
            raise InvalidInputError(f"{error.detail}; to make it, add --create-network --time-zone ZONE") from None
