"""How long `swapdispatch import` takes, start-up included, against a bare load of the same rows.

    python -m benchmarks.import_files [--rows 100000] [--postgresql] [--cpu] [--only stations.csv ...]

The peer is Python's csv module feeding sqlite3, which finds, checks and compares nothing.
"""

import argparse
import csv
import json
import os
import random
import sqlite3
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import openpyxl

from tests.postgres import Postgres

CASES = [f"stations.{suffix}" for suffix in ("csv", "xlsx", "json", "geojson")]
CASES += ["batteries.csv", "vehicles.csv", "demand-history.csv"]
_HOMES = 1000  # stations that the packs are at
_HOURS = ["24HR", "09:00 ~ 23:00", "Mon-Fri 8am-6pm; Sat 9am-1pm", ""]


def rows_of(kind: str, count: int) -> Iterator[dict[str, Any]]:
    draw, start = random.Random(1), datetime(2025, 1, 13, tzinfo=UTC)
    for number in range(count):
        position = {"Latitude": round(draw.uniform(22.4, 22.8), 6), "Longitude": round(draw.uniform(113.8, 114.4), 6)}
        charge = {"SoC": draw.randrange(5, 101)}
        if kind == "stations":
            state = {"Status": draw.choice(["Active", "Planned"]), "Hours": draw.choice(_HOURS)}
            yield {"ID": f"S{number}", "Name": f"Station {number}", **position, **state, "Slots": draw.randrange(4, 40)}
        elif kind == "batteries":
            yield {"Serial": f"P{number}", "Model": "std", **charge, "Station": f"S{draw.randrange(_HOMES)}"}
        elif kind == "vehicles":
            fitted = {"Battery type": "std", "Range": 300, "RFID": f"{number:08X}"}
            yield {"Plate": f"V{number}", **fitted, **position, **charge}
        else:
            yield {"Time": f"{start + timedelta(seconds=draw.randrange(28 * 86400)):%d/%m/%Y %H:%M:%S}", **position}


def write_file(path: Path, rows: list[dict[str, Any]]) -> Path:
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([list(rows[0]), *(row.values() for row in rows)])
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in [list(rows[0]), *(list(row.values()) for row in rows)]:
            sheet.append(row)
        book.save(path)
    else:
        document = (
            rows if path.suffix == ".json" else {"type": "FeatureCollection", "features": list(map(_feature, rows))}
        )
        path.write_text(json.dumps(document), "utf-8")
    return path


def _feature(row: dict[str, Any]) -> dict[str, Any]:
    properties = dict(row)
    point = {"type": "Point", "coordinates": [properties.pop("Longitude"), properties.pop("Latitude")]}
    return {"type": "Feature", "geometry": point, "properties": properties}


def run_import(url: str, *arguments: object, expect: str = "", cpu: bool = False) -> tuple[float, float]:
    """Seconds and peak megabytes of one command."""
    command = [sys.executable, "-m", "app.cli", *map(str, arguments)]
    started = time.perf_counter()
    environment = os.environ | {"SWAPDISPATCH_DATABASE_URL": url}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status or expect not in output:
        raise SystemExit(f"expected {expect!r}, but the command said:\n{output}")
    return usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - started, usage.ru_maxrss / 1024


def bare_load(folder: Path, rows: list[dict[str, Any]], clock: Callable[[], float]) -> float:
    path = write_file(folder / "bare.csv", rows)
    started = clock()
    with closing(sqlite3.connect(folder / f"{uuid.uuid4().hex}.db")) as database, path.open(encoding="utf-8") as file:
        reader = csv.reader(file)
        columns = [f"c{place}" for place, _ in enumerate(next(reader))]
        database.execute(f"CREATE TABLE loaded ({', '.join(columns)})")
        database.executemany(f"INSERT INTO loaded VALUES ({', '.join('?' * len(columns))})", reader)
        database.commit()
    return clock() - started


def measure(case: str, count: int, folder: Path, url: str, cpu: bool) -> str:
    kind = case.partition(".")[0]
    setup = {
        "battery-models": write_file(folder / "models.csv", [{"id": "std", "capacity_kwh": 50}]),
        "stations": write_file(folder / "homes.csv", list(rows_of("stations", _HOMES))),
    }
    seconds = []
    for size in (count // 10, count):
        network = ["--network", f"{case}-{size}", "--create-network", "--time-zone", "Asia/Shanghai"]
        for needed in list(setup)[: {"batteries": 2, "vehicles": 1}.get(kind, 0)]:
            run_import(url, "import", needed, setup[needed], *network)
        rows = list(rows_of(kind, size))
        command = ["import", kind, write_file(folder / case, rows), *network]
        taken, megabytes = run_import(url, *command, expect=f": {size:,} created.", cpu=cpu)
        seconds.append(taken)
    again, _ = run_import(url, *command, expect=f": {count:,} unchanged.", cpu=cpu)
    bare = bare_load(folder, rows, time.process_time if cpu else time.perf_counter)
    figures = [f"{figure:.1f}" for figure in (*seconds, seconds[1] / seconds[0], again)]
    return f"| {case} | {' | '.join(figures)} | {megabytes:.0f} | {seconds[1] / bare:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--postgresql", action="store_true", help="on a temporary server, instead of SQLite")
    parser.add_argument("--cpu", action="store_true", help="the command's CPU time, for a machine that is busy")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    options = parser.parse_args()
    sizes = f"{options.rows // 10:,} rows, s | {options.rows:,} rows, s"
    print(f"| File | {sizes} | Growth | Again, s | Peak MB | Times the bare load |\n|---|{'--:|' * 6}")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        url = (
            stack.enter_context(Postgres(durable=True)).url() if options.postgresql else f"sqlite:///{folder}/bench.db"
        )
        run_import(url, "migrate")
        for case in options.only:
            print(measure(case, options.rows, folder, url, options.cpu), flush=True)


if __name__ == "__main__":
    main()
