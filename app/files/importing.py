"""Importing a file: look the network up, read the file with no transaction open, then compare and write in one."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app.collector import collector_paused
from app.db.engine import Database
from app.errors import ConflictError, FieldProblem, InvalidInputError
from app.fields import validated
from app.files import merge
from app.files.choices import Datum, KindName
from app.files.directory import look_up
from app.files.draft import Draft, read_draft
from app.files.kinds import KINDS
from app.files.reader import Problem, ReadOptions
from app.files.reader.cells import shown
from app.files.report import ImportReport, Listed, report
from app.leases.promises import keeping_promises
from app.leases.store import any_open
from app.network.network import Network
from app.network.settings import NetworkSpec
from app.store import networks


@dataclass(frozen=True)
class ImportOptions:
    reading: ReadOptions = field(default_factory=ReadOptions)
    time_zone: str | None = None  # of times without an offset; default: the network's
    datum: Datum = "wgs84"
    dry_run: bool = False
    skip_bad_rows: bool = False
    listed: Listed = field(default_factory=Listed)
    force: bool = False  # even if it leaves leases short of packs
    merge_rows: bool = False  # rows of stations at one position are the chargers of one

    def in_zone(self, default: tzinfo) -> ReadOptions:
        if self.time_zone is not None:
            default = ZoneInfo(validated(NetworkSpec, {"time_zone": self.time_zone}).time_zone)
        return replace(self.reading, time_zone=default)


def pairs(option: str, written: Iterable[str]) -> dict[str, str]:
    """`FIELD=TEXT`, as `--map` and `--set` take it."""
    found: dict[str, str] = {}
    for pair in written:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InvalidInputError.at(option, f"{shown(pair)} is not FIELD={'HEADER' if option == 'map' else 'VALUE'}")
        if found.setdefault(name.lower(), value) != value:
            raise InvalidInputError.at(option, f"{shown(name)} is given twice")
    return found


@collector_paused()
def preview_file(kind: KindName, data: bytes, options: ImportOptions) -> ImportReport:
    """A dry run with no network: the ids that rows refer to are not checked, and nothing is compared."""
    reading = options.in_zone(UTC)
    draft = read_draft(KINDS[kind], data, reading, options.datum, None, merge_rows=options.merge_rows)
    refused = bool(draft.table.errors) and not options.skip_bad_rows
    return report(draft, None, reading, options.listed, dry_run=True, refused=refused)


@collector_paused()
def import_file(
    db: Database,
    network_id: str,
    kind: KindName,
    data: bytes,
    options: ImportOptions,
    on_write: Callable[[Connection], None] | None = None,
    *,
    create: bool = False,
) -> ImportReport:
    """A file with no usable table raises. Bad rows do not: the report's outcome is then `refused`.

    With `create`, a network that does not exist is made, in the options' time zone, if the import succeeds.
    """

    def open_network(tx: Connection, *, for_update: bool) -> Network:
        if create:
            networks.create(tx, network_id, validated(NetworkSpec, {"time_zone": options.time_zone}))
        return networks.load(tx, network_id, for_update=for_update)

    with db.write() if create else db.read() as tx:
        known = look_up(tx, open_network(tx, for_update=False), KINDS[kind])
        if create:
            tx.rollback()
    reading = options.in_zone(known.network.zone)
    draft = read_draft(KINDS[kind], data, reading, options.datum, known, merge_rows=options.merge_rows)
    with db.write() if create or not options.dry_run else db.read() as tx:
        network = open_network(tx, for_update=not options.dry_run and kind != "demand-history")
        merged = merge.compare(tx, network, draft)
        refused = bool(draft.table.errors) and not options.skip_bad_rows
        may_conflict = (
            bool(merged.changes)
            and not create
            and (kind == "battery-models" or (kind == "batteries" and any_open(tx, network)))
        )
        if not (refused or options.dry_run):
            with nullcontext() if kind == "demand-history" else keeping_promises(tx, network, force=options.force):
                merge.write(tx, network, draft, merged)
            if on_write:
                on_write(tx)
        elif create:
            tx.rollback()
    if options.dry_run and may_conflict:
        refused |= not _try_writing(db, network_id, draft, merged, force=options.force)
    return report(draft, merged, reading, options.listed, dry_run=options.dry_run, refused=refused)


class _Tried(Exception):
    """Ends a transaction without its commit."""


def _try_writing(db: Database, network_id: str, draft: Draft, merged: merge.Merge, *, force: bool) -> bool:
    """Whether the good rows would be taken. Only writing shows it, so they are written and rolled back."""
    try:
        with suppress(_Tried), db.write() as tx:
            network = networks.load(tx, network_id, for_update=True)
            with keeping_promises(tx, network, force=False):
                merge.write(tx, network, draft, merged)
            raise _Tried
    except ConflictError as error:
        merged.short_leases = [lease["id"] for lease in error.extra.get("leases", ())]
        is_forced = force and bool(merged.short_leases)
        (draft.table.warn if is_forced else draft.table.refuse)(None, None, error.detail)
        return is_forced
    return True


def refusal(refused: ImportReport) -> InvalidInputError:
    errors = [Problem(p.row, p.column, p.message) for p in refused.problems if p.severity == "error"]
    listed = InvalidInputError.of([FieldProblem(error.place, error.message) for error in errors])
    first = f" The first is {errors[0].place}: {errors[0].message}" if errors else ""
    return InvalidInputError(refused.summary + first, **listed.extra, report=refused.model_dump(mode="json"))
