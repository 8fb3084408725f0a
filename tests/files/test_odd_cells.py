"""Whatever a cell holds, the answer is a report or a problem, and what was imported stays as it is."""

import json
import random

import pytest

from app.files.kinds import KINDS
from tests.files.samples import counts, upload

SOUND = {"model": "std", "battery_models": "std", "soc_percent": 50, "range_km": 99, "capacity_kwh": 2}
SOUND |= {"lat": 10, "lon": 20, "at": "2030-01-01 10:00"}
ODD = [
    *(None, True, 0, -1, 0.5, 24, 2**63, 10**400, 1e308, float("nan"), float("inf")),
    *([], [None], [[]], [1, "a"], [{}], [{"opens": 1}], [{"opens": "09:00", "closes": "24:00"}], {}, {"a": {"b": 1}}),
    *("", " ", "'", "'=", ".", "..", "/", "[", "[1e999]", "\x00", "\ud800", "a\x85b", "²", "٣", "9" * 5000, "#REF!"),
    *("near", "n/a", "1970-01-01", "9999-12-31T23:59:59-23:59", "0001-01-01T00:00+01:00", "99:99", "1e5", "1,2"),
]


@pytest.mark.parametrize("kind", KINDS)
def test_every_odd_value_in_every_column(city, kind):
    city.station("near", km=0)
    names = [column.name for column in KINDS[kind].columns]
    cells = [(name, value) for name in names for value in ODD]
    if kind == "battery-models":  # a network has at most 100
        cells = random.Random(1).sample(cells, 95)
    sound = {name: value for name, value in SOUND.items() if name in names}
    rows = [sound | {"id": f"r{number}", name: value} for number, (name, value) in enumerate(cells)]
    content = json.dumps({"list \ud800": rows})

    first, second = (upload(city, kind, content, skip_bad_rows=True, limit=10_000) for _ in range(2))

    assert (first.status_code, second.status_code) == (200, 200), first.text[:500]
    assert first.json()["counts"]["bad_rows"] > 0
    assert counts(second.json()) == (0, 0, first.json()["counts"]["good_rows"])
