"""A report's rows as a CSV file."""

import csv
import io
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from fastapi import Query, Response
from pydantic import BaseModel

from app.files.reader.cells import protect

Format = Annotated[Literal["json", "csv"], Query(alias="format")]
OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


def as_csv(rows: Sequence[BaseModel], columns: Sequence[str], name: str) -> Response:
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(columns)
    for row in rows:
        cells = map(row.model_dump(mode="json").get, columns)
        writer.writerow(protect(cell) if isinstance(cell, str) else cell for cell in cells)
    content = file.getvalue().encode("utf-8-sig")  # without the mark, Excel takes UTF-8 for the local code page
    return Response(content, headers={"Content-Disposition": f'attachment; filename="{name}"'}, media_type="text/csv")
