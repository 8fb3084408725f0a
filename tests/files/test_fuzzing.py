"""Sound files of each format, damaged at random: a reader gives a result or names a problem, and never fails."""

import csv
import io
import json
import os
import random
import zipfile
from contextlib import suppress
from datetime import datetime, time

import pytest

from app.cli.solve import solve
from app.errors import InvalidInputError
from app.files.importing import ImportOptions, preview_file
from app.files.planning import SitingFile, read_network
from app.sim.scenario.reading import read_scenario
from tests.files.samples import workbook
from tests.shared import ROOT

CASES = 40 * int(os.environ.get("FUZZ_CASES", "3"))
SCRAPS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"'%&,-./0:;<=>[\\]e{|}~\x80\xff"),
    *(b"9" * 12, b"9" * 400, b"e999", b"nan", b"inf", b"null", b"true", b"[]", b"{}", b"24:00", b"PM", b"Sun", b"+14"),
    *(text.encode() for text in ("\ufeff", "°", "²", "٣", "－", "年", "\\ud800", "&#0;", "sep=;\n", "/*")),
]
KINDS = {"stations": "stations", "batteries": "batteries", "vehicles": "vehicles", "demand-history": "demand"}
SCENARIO = {
    "day.toml": b'time_zone = "Asia/Shanghai"\ntick_seconds = 60\n[travel]\nspeed_kmh = 2.5\n[station]\npacks = 4\n',
    "stations.csv": b"id,lat,lon,packs,bays\nB,22.51,114.01,,2\nA,22.5,114.0,9,\n",
    "requests.csv": b"time,lat,lon\n2020-01-20T08:05:00,22.52,114.02\n2020-01-20T08:00:00,22.53,114.03\n",
}
PROBLEM = {
    "wait_cost": 2.5,
    "stations": [{"id": "a", "ready": [0, 1]}, {"id": "b", "ready": [1, 1], "swap_capacity": [1, 1]}],
    "vehicles": [
        {"id": name, "options": [{"station": "a", "slot": 0, "cost": 1}, {"station": "b", "slot": 1, "cost": 2.5}]}
        for name in "uvw"
    ],
}


def damaged(data, draw):
    data = bytearray(data)
    for _ in range(draw.choice([1, 1, 2, 5])):
        at, other = draw.randrange(len(data) + 1), draw.randrange(len(data) + 1)
        put = draw.choice([b"", draw.choice(SCRAPS), draw.choice(SCRAPS), data[other : other + 30], draw.randbytes(1)])
        data[at : at + draw.choice([0, 0, 1, 1, 3, 20])] = put
    return bytes(data)


def damaged_inside(book, draw):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file, "w") as target:
        names = [name for name in source.namelist() if not name.startswith(("docProps", "xl/theme"))]
        victim = draw.choice(names + 5 * ["xl/worksheets/sheet1.xml"])
        for name in names:
            target.writestr(name, damaged(source.read(name), draw) if name == victim else source.read(name))
    return file.getvalue()


def fuzz(read, sound, damage=damaged):
    read(sound)
    for seed in range(CASES):
        data = damage(sound, random.Random(seed))
        try:
            with suppress(InvalidInputError):
                read(data)
        except Exception as error:
            raise AssertionError(f"seed {seed}: {data[:2000]!r}") from error


def saved_as(form, text):
    header, *rows = csv.reader(io.StringIO(text))
    records = [dict(zip(header, row, strict=True)) for row in rows]
    if form.startswith("xlsx"):
        typed = [[*row, datetime(2030, 1, 2), time(9), 1.5, True] for row in rows]  # noqa: DTZ001
        return workbook({"Sheet": [[*header, "updated", "opens", "rating", "lit"], *typed]})
    if form == "geojson":
        point = {"type": "Point", "coordinates": [114.05, 22.54]}
        features = [{"type": "Feature", "geometry": point, "properties": record} for record in records]
        return json.dumps({"type": "FeatureCollection", "features": features}).encode()
    return json.dumps(records).encode() if form == "json" else text.encode(form)


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "json", "geojson", "xlsx", "xlsx inside"])
@pytest.mark.parametrize("kind", KINDS)
def test_imported_files(kind, form):
    def read(data):
        report = preview_file(kind, data, ImportOptions())
        assert json.loads(report.model_dump_json())["counts"]["good_rows"] >= len(report.items)

    sound = saved_as(form, (ROOT / f"examples/files/{KINDS[kind]}.csv").read_text())
    fuzz(read, sound, damaged_inside if form == "xlsx inside" else damaged)


@pytest.mark.parametrize("name", SCENARIO)
def test_scenarios(name, tmp_path):
    def read(data):
        for each, content in (SCENARIO | {name: data}).items():
            (tmp_path / each).write_bytes(content)
        assert len(read_scenario(tmp_path / "day.toml").sites.id) > 0

    fuzz(read, SCENARIO[name])


def test_posed_problems(tmp_path, capsys):
    def read(data):
        (tmp_path / "problem.json").write_bytes(data)
        solve(tmp_path / "problem.json", as_json=True)
        assert "assignments" in json.loads(capsys.readouterr().out)

    fuzz(read, json.dumps(PROBLEM).encode())


def test_plans(tmp_path):
    def read(data):
        (tmp_path / "network.json").write_bytes(data)
        read_network(tmp_path / "network.json")

    fuzz(read, (ROOT / "examples/process-network.json").read_bytes())
    candidates = b"".join((ROOT / "examples/siting/candidates.csv").read_bytes().splitlines(keepends=True)[:5])
    fuzz(lambda data: SitingFile("candidates.csv", data).candidates(), candidates)
