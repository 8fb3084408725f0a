"""Ticks store what their input adds to the last one, and leave alone what did not change."""

import gc
import threading

import numpy as np
import pytest
from sqlalchemy import func, select

from app.db.tables import swap_requests, tick_inputs
from app.decision.model.sample import sample_snapshot
from app.errors import ConflictError
from app.recent import Recent
from app.routing import StraightLine
from app.tick import archive, inputs, tick_log
from app.tick.run import run_tick
from app.upkeep import retention
from tests.city import at_km


def replayed(database, ticks):
    """For each, whether it comes out the same; None if its input is gone."""

    def same(tick):
        try:
            return tick_log.replay(*tick_log.stored_input(tx, tick["id"])).same
        except ConflictError:
            return None

    with database.read() as tx:
        return list(map(same, ticks))


def links(database):
    with database.read() as tx:
        return tx.scalars(select(tick_inputs.c.link).order_by(tick_inputs.c.at)).all()


def ask_and_tick(city, vehicle, minutes=1):
    city.wait(minutes)
    city.ask(vehicle)
    return city.tick()


@pytest.mark.parametrize("seed", range(5))
def test_parts_come_back_whatever_has_changed(seed):
    random, earlier = np.random.default_rng(seed), []
    for _ in range(20):
        old = [*earlier, *[b""] * 20][: random.integers(1, 20)]
        parts = [each[:30] + random.bytes(random.choice([0, 0, 50])) + each[30:] for each in old]
        assert archive.unpack(archive.pack(parts, earlier), earlier) == parts
        earlier = parts


def test_a_small_change_to_a_large_network_takes_few_bytes(city, database):
    random = np.random.default_rng(0)
    city.post("/stations", items=[{"id": f"s{n}", **at_km(n)} for n in range(100)])
    packs = [{"id": f"p{n}", "station": f"s{n % 100}", "soc_percent": random.uniform(0, 90)} for n in range(3000)]
    city.post("/batteries", items=[pack | {"model": "std"} for pack in packs])
    ticks = [city.tick()]
    city.delete("/batteries/p0")  # every later row moves up
    ticks.append(ask_and_tick(city, "taxi"))

    with database.read() as tx:
        whole, changes = tx.scalars(select(func.length(tick_inputs.c.archive)).order_by(tick_inputs.c.link))
    assert changes < whole / 10
    assert replayed(database, ticks) == [True, True]


def test_two_workers_keep_a_chain_each_and_begin_anew_when_it_is_long(city, database, monkeypatch):
    city.station("only", km=1)
    memories, ticks = [Recent(2**20), Recent(2**20)], []
    monkeypatch.setattr(inputs, "MOST_LINKS", 3)
    for number in range(7):
        monkeypatch.setattr(inputs, "_last_links", memories[number % 2])
        ticks.append(ask_and_tick(city, f"taxi-{number}"))

    assert links(database) == [0, 0, 1, 1, 2, 2, 0]
    assert replayed(database, ticks) == [True] * 7


def test_an_input_that_was_rolled_back_is_not_built_on(city, database, settings):
    city.station("only", km=1)
    first = ask_and_tick(city, "taxi")
    with pytest.raises(ZeroDivisionError):
        run_tick(database, settings, "city", before_commit=lambda _: 1 / 0)

    assert replayed(database, [first, ask_and_tick(city, "van")]) == [True, True]


def test_a_chain_is_kept_until_its_last_link_is_due(city, database):
    city.patch(keep_tick_inputs_seconds=3600)
    city.station("only", km=1)
    ticks = [ask_and_tick(city, name, minutes) for name, minutes in (("a", 0), ("b", 5), ("c", 58))]
    assert replayed(database, ticks) == [True] * 3

    ticks.append(ask_and_tick(city, "d", 7))
    assert replayed(database, ticks) == [None, None, True, True]


def test_later_ticks_replay_after_an_erasure_has_cut_their_chain(city, database):
    city.patch(keep_tick_inputs_seconds=30 * 86_400)
    city.station("only", km=1)
    city.do(city.ask("private"), "cancel")
    ticks = [ask_and_tick(city, name, minutes) for name, minutes in (("a", 24 * 60 - 1), ("b", 1), ("c", 1), ("d", 1))]
    assert links(database) == [0, 1, 2, 3]

    city.delete("/vehicles/private/history")

    assert replayed(database, [*ticks, ask_and_tick(city, "e")]) == [None, None, True, True, True]


def test_later_ticks_replay_after_the_start_of_their_chain_is_pruned(city, database):
    city.patch(keep_tick_inputs_seconds=30 * 86_400, keep_events_days=1)
    city.station("only", km=1)
    ticks = [ask_and_tick(city, name, 2) for name in "abc"]
    city.wait(24 * 60 - 3)

    retention.prune(database, "city", threading.Event())

    assert links(database) == [1, 2]
    assert replayed(database, ticks[1:]) == [True, True]


def test_a_request_that_would_be_told_the_same_is_not_written_again(city, database):
    def rows():
        with database.read() as tx:
            return tx.execute(select(swap_requests).order_by("number")).all()

    city.station("shut", km=1, status="closed")
    city.ask("waits")
    city.ask("far", km=50)
    city.tick()
    before = rows()
    city.seen("far", km=49.5)

    tick = city.tick()

    assert [each["reason"] for each in tick["unassigned"]] == ["all_closed", "out_of_range"]
    assert rows()[0] == before[0]
    assert (before[1].missing_km, rows()[1].missing_km) == pytest.approx((24, 23.5))
    assert replayed(database, [tick]) == [True]


def test_a_page_of_long_ticks_ends_early_and_a_summary_counts(city, monkeypatch):
    monkeypatch.setattr(tick_log, "MOST_LISTED_ENTRIES", 4)
    city.station("shut", km=1, status="closed")
    for name in "abcde":
        ask_and_tick(city, name)

    pages = [city.get("/ticks")]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(city.get("/ticks", cursor=cursor))

    assert [[len(tick["unassigned"]) for tick in page["items"]] for page in pages] == [[5], [4], [3], [2, 1]]
    summary = [(tick["unassigned_count"], tick["unassigned"]) for tick in city.items("/ticks", summary=True)]
    assert summary == [(count, []) for count in (5, 4, 3, 2, 1)]


def test_packing_an_input_leaves_no_cycle_to_hold_its_arrays():
    tick_input = archive.TickInput(sample_snapshot("optimal"), StraightLine(25, 1.3))
    gc.collect()
    archive.parts_of(tick_input)
    assert gc.collect() == 0
