"""The `export` command."""

import io
import shutil
import sys
from datetime import datetime, tzinfo
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated, get_args

import typer

from app.cli.setup import open_database
from app.errors import InvalidInputError, NotFoundError
from app.files.choices import ExportName, Format


def export_file(
    kind: Annotated[ExportName, typer.Argument(metavar="KIND", help=", ".join(get_args(ExportName)) + ".")],
    network: Annotated[str, typer.Option(help="Whose data.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", show_default="standard output")] = None,
    format: Annotated[Format | None, typer.Option(show_default="by the file's name, or csv")] = None,
    since: Annotated[str | None, typer.Option(help="Swaps, requests or demand from this day or time on.")] = None,
    until: Annotated[str | None, typer.Option(help="Swaps, requests or demand before this day or time.")] = None,
) -> None:
    """Write a network's stations, battery models, vehicles, batteries, demand, swaps or requests as CSV or GeoJSON."""
    from app.fields import Named, validated
    from app.files.export import export
    from app.files.report import counted
    from app.store import networks

    format = format or _format_of(file)
    validated(Named, {"id": network})
    # The export is made first, so that a failure spoils no file and a slow pipe holds no transaction open.
    with TemporaryFile() as made, io.TextIOWrapper(made, "utf-8", newline="") as text:
        with open_database() as database, database.read() as tx:
            try:
                found = networks.load(tx, network)
            except NotFoundError as error:
                raise InvalidInputError(error.detail) from None
            start, end = _moment("--since", since, found.zone), _moment("--until", until, found.zone)
            rows = sum(1 for _ in export(tx, found, kind, format, text, since=start, until=end))
        text.seek(0)
        if file is None:
            shutil.copyfileobj(made, sys.stdout.buffer)
            return
        try:
            with file.open("wb") as target:
                shutil.copyfileobj(made, target)
        except OSError as error:
            raise InvalidInputError(f"cannot write {file}: {error.strerror}") from None
    print(f"Wrote {counted(rows, 'row')} to {file}.", file=sys.stderr)


def _format_of(file: Path | None) -> Format:
    suffix = file.suffix.lower() if file else ""
    if suffix not in ("", ".csv", ".txt", ".json", ".geojson"):
        raise InvalidInputError(f"an export is CSV or GeoJSON, not {suffix}; name the file so, or give --format")
    return "geojson" if suffix.endswith("json") else "csv"


def _moment(option: str, written: str | None, zone: tzinfo) -> datetime | None:
    if written is None:
        return None
    try:
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise InvalidInputError.at(option, "must be written as in 2030-01-31 or 2030-01-31T08:00") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
