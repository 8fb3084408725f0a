"""What commands need before they can begin: settings, a database, compiled kernels."""

from __future__ import annotations

import ctypes
import gc
import platform
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.errors import InvalidInputError, UnavailableError

if TYPE_CHECKING:
    from app.config import Settings
    from app.db.engine import Database

_M_ARENA_MAX = -8  # from malloc.h
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of text.")]


@contextmanager
def open_database(settings: Settings | None = None, *, prepared: bool = True) -> Iterator[Database]:
    """The configured database. Unless told otherwise, it is sure to have this release's schema."""
    from app.config import load_settings
    from app.db import schema
    from app.db.engine import Database

    with closing(Database(settings or load_settings())) as database:
        try:
            if prepared:
                schema.prepare(database)
            yield database
        except UnavailableError as error:
            where = f" ({database.sqlite_path})" if database.sqlite_path else ""
            raise UnavailableError(error.with_cause + where) from None


def warm_up() -> None:
    from app.decision import decide

    decide.warm_up(announce_compiling)
    # A tick makes objects by the hundred thousand. Else the collector goes over all that is loaded, again and again.
    gc.freeze()
    gc.set_threshold(100_000)
    # A statement gives up Python's lock a dozen times, and beside a busy thread would wait 5 ms for it each time.
    sys.setswitchinterval(0.0005)
    if platform.libc_ver()[0] == "glibc":
        # It would keep eight heaps for each core, and each grows to the largest arrays that any of its threads made.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def announce_compiling() -> None:
    print("Compiling the solver, once; this takes about half a minute.", file=sys.stderr)


def check_folder(flag: str, path: Path | None) -> None:
    """Before the slow part, whose result would be lost."""
    if path and not path.parent.is_dir():
        raise InvalidInputError.at(flag, f"there is no folder {path.parent}")


def write_file(flag: str, path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InvalidInputError.at(flag, f"cannot write {path}: {error.strerror}") from None
    typer.echo(f"Wrote {path}", err=True)
