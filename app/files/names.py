"""Ids in files: those that are written, lists of them, and stable ones for rows that have none."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from app.files.reader.cells import NO_VALUE, Cell, Context, as_text, identifier
from app.files.reader.files import nested

_SEPARATOR = re.compile(r"[;,|，、；]")


def name(context: Context) -> Callable[[Cell], str | None]:
    """An id is part of a URL, so a slash, as in OpenStreetMap's `node/42` or a model `48V/20Ah`, becomes a dash."""
    read = identifier(context)
    if not any(map(_has_slash, context.cells)):
        return read
    context.warn("an id cannot hold a slash, so each / was read as -")
    return lambda cell: read(cell.replace("/", "-") if _has_slash(cell) else cell)


def _has_slash(cell: Cell) -> bool:
    return isinstance(cell, str) and "/" in cell and cell.lower().lstrip("#") not in NO_VALUE


def translated(context: Context) -> Callable[[Cell], str | None]:
    """Text that may come in several languages, as GBFS lists them or as an object by language. The first is taken."""

    def read(cell: Cell) -> str | None:
        found = nested(cell)
        first = found[0] if isinstance(found, list) and found else found
        if isinstance(first, dict):
            texts = (
                text
                for label, text in first.items()
                if not str(label).lower().lstrip("@").startswith(("lang", "locale"))
            )
            cell = next((text for text in texts if isinstance(text, str) and text), cell)
        return None if cell == [] else as_text(cell)

    return read


def name_list(context: Context) -> Callable[[Cell], list[str] | None]:
    def read(cell: Cell) -> list[str] | None:
        if isinstance(cell, str) and cell.startswith("["):
            with suppress(ValueError, RecursionError):
                cell = json.loads(cell)
        if isinstance(cell, list):
            parts = [as_text(part) for part in cell if part is not None]
        elif (written := as_text(cell) or "").lower() in NO_VALUE:
            return None
        else:
            parts = [part.strip() for part in _SEPARATOR.split(written)]
        return list(dict.fromkeys(part.replace("/", "-") for part in parts if part))

    return read


def write_names(names: Sequence[str]) -> str:
    plain = names and not any(_SEPARATOR.search(n) or n.startswith("[") or n.lower() in NO_VALUE for n in names)
    return "; ".join(names) if plain else json.dumps(names, ensure_ascii=False)


class IdMaker:
    """Ids that follow from what a row says, not from where it stands, so that a file can be sorted or added to."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._made: Counter[str] = Counter()

    def __call__(self, values: Sequence[object]) -> str:
        # Five decimals are a metre, and survive a spreadsheet's rounding.
        words = [f"{value:.5f}" if isinstance(value, float) else str(value or "").casefold() for value in values]
        stem = f"{self._prefix}-{hashlib.sha256(json.dumps(words).encode()).hexdigest()[:10]}"
        self._made[stem] += 1
        return stem if self._made[stem] == 1 else f"{stem}-{self._made[stem]}"
