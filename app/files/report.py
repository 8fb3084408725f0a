"""What an import says it read and did, in one form for the terminal, the API and the console."""

from datetime import datetime, tzinfo
from itertools import islice
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from app.commands.demand_history import Demand, PastRequest
from app.fields import Output
from app.files.choices import KindName
from app.files.draft import EXAMPLE_ROWS, Draft
from app.files.hours import write_hours
from app.files.merge import Change, Merge
from app.files.reader import ReadOptions

_EXAMPLES = 3


class Listed(NamedTuple):
    """How many of each a report lists, from `offset` on; None is all. Its counts are of everything."""

    problems: int | None = None
    changes: int | None = None
    items: int | None = None
    offset: int = 0


class FileReading(Output):
    format: str
    encoding: str | None
    separator: str | None
    sheet: str | None
    header_row: int | None
    time_zone: str
    """Of times written without an offset."""


class ColumnReading(Output):
    field: str
    source: Literal["file", "set", "made", "absent"]
    """`made` from other columns, as an id may be. An absent field has its default, or keeps its stored value."""
    header: str | None
    examples: list[str]
    """The first few different values, as they were understood."""


class ImportProblem(Output):
    row: int | None
    """As a spreadsheet numbers it, or an item's place in JSON from 1. Null for a whole column or file."""
    column: str | None
    """The file's header."""
    severity: Literal["error", "warning"]
    """A row with an error is not imported; one with a warning is."""
    message: str


class FieldChange(Output):
    field: str
    before: str
    after: str


class ItemChange(Output):
    row: int
    id: str | None
    action: Literal["create", "change"]
    fields: list[FieldChange]


class ImportCounts(Output):
    good_rows: int
    bad_rows: int
    errors: int
    warnings: int
    created: int | None
    """Null, like `changed` and `unchanged`, when there was no network to compare with."""
    changed: int | None
    unchanged: int | None


class ImportReport(Output):
    kind: KindName
    outcome: Literal["imported", "dry_run", "refused"]
    """`refused`: bad rows or `short_leases` stop the import, or would stop it if this were no dry run."""
    summary: str
    """The outcome and counts in a sentence."""
    counts: ImportCounts
    file: FileReading
    columns: list[ColumnReading]
    """Every field that this kind has."""
    ignored_columns: list[str]
    new_battery_models: list[str]
    short_leases: list[str]
    """The leases that a dry run finds would be left short of packs. Such an import needs `force`."""
    problems: list[ImportProblem]
    """Errors first, then by row."""
    changes: list[ItemChange]
    items: list[dict[str, Any]]
    """The good rows, as the API takes them."""


def report(
    draft: Draft, merge: Merge | None, options: ReadOptions, listed: Listed, *, dry_run: bool, refused: bool
) -> ImportReport:
    table, zone = draft.table, options.time_zone
    errors = table.errors
    bad = {error.row for error in errors} - {None}
    good = [entry for entry in draft.entries if entry.row not in bad]
    created = sum(change.fields is None for change in merge.changes) if merge else None
    counts = ImportCounts(
        good_rows=len(good),
        bad_rows=len(bad),
        errors=len(errors),
        warnings=len(table.problems) - len(errors),
        created=created,
        changed=len(merge.changes) - (created or 0) if merge else None,
        unchanged=merge.unchanged if merge else None,
    )
    problems = sorted(table.problems, key=lambda problem: (problem.severity, problem.row or 0))
    return ImportReport(
        kind=draft.kind.name,
        outcome="refused" if refused else "dry_run" if dry_run else "imported",
        summary=_summary(
            counts, [error.message for error in errors if error.row is None], dry_run=dry_run, refused=refused
        ),
        counts=counts,
        file=FileReading(**vars(table), time_zone=str(zone)),
        columns=[_column(draft, column.name, options) for column in draft.kind.columns],
        ignored_columns=table.ignored,
        new_battery_models=[model.id for model in draft.new_models],
        short_leases=merge.short_leases if merge else [],
        problems=[ImportProblem(**problem._asdict()) for problem in problems[listed.offset :][: listed.problems]],
        changes=[_change(change, zone) for change in merge.changes[listed.offset :][: listed.changes]] if merge else [],
        items=[_as_json(entry.item) for entry in good[listed.offset :][: listed.items]],
    )


def _as_json(item: BaseModel | Demand) -> dict[str, Any]:
    if isinstance(item, Demand):
        item = PastRequest(at=item.at, lat=item.lat, lon=item.lon, battery_model=item.battery_model or None)
    return item.model_dump(mode="json")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _summary(counts: ImportCounts, conflicts: list[str], *, dry_run: bool, refused: bool) -> str:
    good, bad = counted(counts.good_rows, "good row"), counted(counts.bad_rows, "bad row")
    parts = [f"{count:,} {word}" for word in ("created", "changed", "unchanged") if (count := getattr(counts, word))]
    if refused:
        cause = conflicts[0] if conflicts and not counts.bad_rows else f"the file has {bad} and {good}"
        otherwise = f" The good rows would be: {', '.join(parts)}." * bool(parts)
        return f"Nothing {'would be' if dry_run else 'was'} imported: {cause}.{otherwise}"
    notes = [f"{bad} skipped"] * bool(counts.bad_rows) + [counted(counts.warnings, "warning")] * bool(counts.warnings)
    done = f"{'Would import' if dry_run else 'Imported'} {counted(counts.good_rows, 'row')}"
    return "; ".join([f"{done}: {', '.join(parts)}" if parts else done, *notes]) + "."


def _column(draft: Draft, name: str, options: ReadOptions) -> ColumnReading:
    header = draft.table.headers.get(name)
    values = (entry.values[name] for entry in draft.entries[:EXAMPLE_ROWS] if name in entry.values)
    examples = list(islice(dict.fromkeys(_display(name, value, options.time_zone) for value in values), _EXAMPLES))
    source: Literal["file", "set", "made", "absent"] = "made" if examples else "absent"
    if header or name in options.constants:
        source = "file" if header else "set"
    return ColumnReading(field=name, source=source, header=header, examples=examples)


def _change(change: Change, zone: tzinfo) -> ItemChange:
    fields = [
        FieldChange(field=name, before=_display(name, before, zone), after=_display(name, after, zone))
        for name, (before, after) in (change.fields or {}).items()
    ]
    action: Literal["create", "change"] = "create" if change.fields is None else "change"
    return ItemChange(row=change.entry.row, id=change.entry.values.get("id"), action=action, fields=fields)


def _display(name: str, value: Any, zone: tzinfo) -> str:
    if name == "opening_hours":
        return write_hours(value) or "always open"
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat(" ", "seconds")
    if isinstance(value, list):
        return "; ".join(map(str, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value)
