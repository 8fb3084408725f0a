import io
from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from app.api import lanes
from app.api.calls import InNetwork, Since, Until
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.fields import MAX_BATCH, Text
from app.files import importing
from app.files.choices import DateOrder, Datum, DecimalMark, ExportName, Format, KindName
from app.files.export import MEDIA_TYPES, export
from app.files.reader import ReadOptions
from app.files.report import ImportReport, Listed

router = guarded_router("Files")
_CHUNK_CHARACTERS = 2**17
FILE_BODY = {
    "description": "The file itself: CSV, TSV, xlsx, JSON or GeoJSON. Its content tells which.",
    "required": True,
    "content": {
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        "text/csv": {"schema": {"type": "string"}, "example": "id,name,lat,lon\nshekou,Shekou,22.484,113.915\n"},
    },
}


class ImportQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)  # a mistyped `dry_run` must not write

    dry_run: bool = False
    """Say what would happen, and write nothing."""
    skip_bad_rows: bool = False
    """Import the good rows even if others are bad."""
    force: bool = False
    """Import packs even if it leaves leases short, and flag those."""
    merge_rows: bool = False
    """Rows of stations at one position are the chargers of one station."""
    map: list[Text] = Field(default=[], max_length=50)
    """`FIELD=HEADER` names a field's column, and `FIELD=` leaves it unread."""
    set: list[Text] = Field(default=[], max_length=50)
    """`FIELD=VALUE` fills a missing column, or its empty cells."""
    encoding: Text | None = None
    sheet: Text | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    time_zone: Text | None = None
    """Of times without an offset. Default: the network's."""
    datum: Datum = "wgs84"
    """`gcj02` for positions from most Chinese maps, `bd09` for Baidu's."""
    limit: int = Field(default=100, ge=0, le=MAX_BATCH)
    """How many problems, changes and items to list. The counts are of all."""
    offset: int = Field(default=0, ge=0, le=100_000_000)
    """How many of each to pass over first."""

    def options(self) -> importing.ImportOptions:
        mapping, constants = importing.pairs("map", self.map), importing.pairs("set", self.set)
        reading = ReadOptions(mapping, constants, self.encoding, self.sheet, self.date_order, self.decimal_mark)
        listed = Listed(self.limit, self.limit, self.limit, self.offset)
        return importing.ImportOptions(
            reading, self.time_zone, self.datum, self.dry_run, self.skip_bad_rows, listed, self.force, self.merge_rows
        )


async def file_body(request: Request) -> bytes:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body, not a form: curl --data-binary @FILE")
    return await request.body()


@router.post("/imports/{kind}", openapi_extra=OPERATOR | {"requestBody": FILE_BODY})
@lanes.FILES
def import_file(
    call: InNetwork,
    kind: Annotated[KindName, Path(examples=["stations"])],
    query: Annotated[ImportQuery, Query()],
    data: Annotated[bytes, Depends(file_body)],
) -> ImportReport:
    """Read a file as people save it. Sending it again changes nothing.

    With a bad row, nothing is written and the answer is 422, with the whole `report` as a member. A dry run answers
    200 and the report even then. Messages name options as the command line does: `--date-order` is `date_order` here.
    """
    report = importing.import_file(
        call.service.database,
        call.network_id,
        kind,
        data,
        query.options(),
        on_write=lambda tx: call.audit(tx, call.network_id, with_body=False),
    )
    if report.outcome == "refused" and not query.dry_run:
        raise importing.refusal(report)
    return report


@router.get(
    "/exports/{kind}",
    openapi_extra=VIEWER,
    response_class=Response,
    responses={200: {"content": {media_type.partition(";")[0]: {} for media_type in MEDIA_TYPES.values()}}},
)
@lanes.FILES
def export_file(
    call: InNetwork,
    kind: Annotated[ExportName, Path(examples=["stations"])],
    format: Format = "csv",
    since: Since = None,
    until: Until = None,
) -> Response:
    """A file that imports again unchanged; swaps and swap requests import as demand history.

    Only those three take `since` and `until`.
    """
    chunks = _exported(call, kind, format, since, until)
    next(chunks)  # what can fail does so here, before the answer begins
    headers = {"Content-Disposition": f'attachment; filename="{kind}.{format}"'}
    return StreamingResponse(chunks, media_type=MEDIA_TYPES[format], headers=headers)


def _exported(call: InNetwork, kind: ExportName, format: Format, since: Since, until: Until) -> Iterator[bytes]:
    """The lane records the chunks as they come, so a slow download holds no transaction open."""
    text = io.StringIO(newline="")
    with call.read() as (tx, network):
        rows = export(tx, network, kind, format, text, since=since, until=until)
        yield b""
        for _ in rows:
            if text.tell() >= _CHUNK_CHARACTERS:
                yield text.getvalue().encode()
                text.seek(0)
                text.truncate()
    yield text.getvalue().encode()
