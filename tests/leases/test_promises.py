import threading
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from app.db.tables import leases
from app.worker import Worker
from tests.city import City, ok, refused
from tests.leases.desk import Desk
from tests.processes import eventually

LEASED = {"model": "a", "soc_percent": 50, "pool": "lease"}
WAYS_TO_LOSE_A1 = {
    "maintenance": ("PUT", "/maintenance-windows/w", {"battery": "a1", "first_day": "2030-01-08", "days": 1}),
    "removed": ("DELETE", "/batteries/a1", None),
    "faulty": ("PATCH", "/batteries/a1", {"faulty": True}),
    "another model": ("PUT", "/batteries/a1", LEASED | {"model": "b"}),
    "to the swap pool": ("POST", "/batteries", {"items": [LEASED | {"id": "a1", "pool": "swap"}]}),
}


@pytest.mark.parametrize("handed_over", [False, True])
@pytest.mark.parametrize("way", WAYS_TO_LOSE_A1)
def test_a_change_that_breaks_a_promise_is_refused_unless_forced(city, way, handed_over):
    desk = Desk(city, "a1")
    lease = desk.book(0, 3)
    if handed_over:
        ok(desk.step(lease, "hand-over"))
    before = city.items("/batteries"), city.items("/leases"), []

    problem = refused(city.call(*WAYS_TO_LOSE_A1[way]), 409)
    assert (problem["reason"], [each["id"] for each in problem["leases"]]) == ("breaks_leases", [lease])
    assert (city.items("/batteries"), city.items("/leases"), city.items("/maintenance-windows")) == before

    ok(city.call(*WAYS_TO_LOSE_A1[way], params={"force": True}))
    [flagged] = city.items("/leases", at_risk=True)
    assert (flagged["packs_lacking"], flagged["batteries"]) == (1, ["a1"] if handed_over else [])
    assert desk.told()[-1] == ("lease.at_risk", lease)


@pytest.mark.parametrize("way", WAYS_TO_LOSE_A1)
def test_a_change_that_can_be_worked_around_goes_through(city, way):
    desk = Desk(city, "a1")
    lease = desk.book(0, 3)
    desk.stock("a2")
    ok(city.call(*WAYS_TO_LOSE_A1[way]))
    assert (desk.packs_of(lease), desk.lease(lease)["at_risk"]) == ([["a2"]], False)


def test_an_import_breaks_a_promise_only_by_force(city):
    desk = Desk(city, "a1")
    lease, table = desk.book(0, 3), b"id,model,soc_percent,faulty\na1,a,100,yes\n"
    assert refused(city.call("POST", "/imports/batteries", content=table), 409)["reason"] == "breaks_leases"
    assert not city.get("/batteries/a1")["faulty"]
    ok(city.call("POST", "/imports/batteries?force=true", content=table))
    assert desk.lease(lease)["at_risk"]


def test_the_last_to_book_loses_and_is_first_in_line_for_what_comes_free(city):
    desk = Desk(city, "a1", "a2", "a3")
    first, second, third = desk.book(0, 3), desk.book(0, 3), desk.book(0, 3)
    [[pack]] = desk.packs_of(first)
    ok(desk.service(pack, 1, 1, force=True))
    assert [lease["id"] for lease in city.items("/leases", at_risk=True)] == [third]
    assert [lease["id"] for lease in city.items("/leases", at_risk=False)] == [first, second]
    desk.book(3, 1, "a", 3)  # one broken promise does not close the desk

    ok(desk.step(second, "cancel"))
    assert desk.told()[-1] == ("lease.restored", third)
    refused(desk.ask(1, 1), 409)


def test_a_lease_that_lacks_packs_is_handed_over_only_with_the_packs_named(city):
    desk = Desk(city, "a1", "a2")
    lease = desk.book(0, 3, "a", 2)
    ok(city.call("DELETE", "/batteries/a2", params={"force": True}))
    assert refused(desk.step(lease, "hand-over"), 409)["reason"] == "at_risk"
    out = ok(desk.step(lease, "hand-over", batteries=["a1"]))
    assert (out["packs"], out["at_risk"]) == (1, False)


def test_an_overdue_pack_flags_the_next_lease_until_it_is_back(city):
    desk = Desk(city, "a1", "b1")
    late, following = desk.book(0, 2), desk.book(2, 5)
    ok(desk.step(late, "hand-over"))
    desk.wait_days(2)
    assert (desk.lease(late)["status"], desk.lease(following)["at_risk"]) == ("overdue", True)
    ok(desk.service("b1", 2, 1))  # not to blame

    ok(desk.step(late, "return"))
    assert ok(desk.step(following, "hand-over"))["batteries"] == ["a1"]


def test_the_worker_notices_an_overdue_pack(api, database, settings):
    now = datetime.now(UTC)
    desk = Desk(City(api, start=now, clock="system", policy="nearest"), "a1")
    late, following = desk.book(0, 2), desk.book(2, 2)
    ok(desk.step(late, "hand-over"))
    with database.write() as tx:  # as if two days had passed
        for lease, first_day in ((late, -2), (following, 0)):
            days = {"first_day": now.date() + timedelta(first_day), "last_day": now.date() + timedelta(first_day + 1)}
            tx.execute(update(leases).where(leases.c.id == lease).values(days))
    assert not desk.lease(following)["at_risk"]

    stop = threading.Event()
    eager = settings.model_copy(update={"upkeep_seconds": 0.05})
    worker = threading.Thread(target=Worker(database, eager).run, args=[stop])
    worker.start()
    try:
        eventually(lambda: desk.lease(following)["at_risk"], 120)
    finally:
        stop.set()
        worker.join()


def test_without_time_a_change_waits_unless_it_is_forced(city):
    desk = Desk(city, "a1")
    particular = desk.book(0, 3, "a")
    desk.stock("a2")
    flexible = desk.book(0, 3, "ab")
    desk.stock("b1")
    city.patch(lease_solve_seconds=0)
    assert refused(desk.service("a1", 0, 1), 503)["reason"] == "time_limit"
    ok(desk.service("a1", 0, 1, force=True))
    assert desk.packs_of(particular, flexible) == [[], ["a2"]]

    city.patch(lease_solve_seconds=3)
    desk.wait_days(1)
    assert not desk.lease(particular)["at_risk"]


def test_a_window_is_read_back_replaced_and_called_off(city):
    desk = Desk(city, "a1")
    assert [desk.service("a1", 2, days).status_code for days in (1, 3)] == [201, 200]
    window = {"id": "a1-2", "battery": "a1", "first_day": desk.day(2), "days": 3, "last_day": desk.day(4), "note": None}
    assert [city.get("/maintenance-windows/a1-2")] == city.items("/maintenance-windows", battery="a1") == [window]
    refused(desk.ask(4, 1), 409)
    city.delete("/maintenance-windows/a1-2")
    desk.book(4, 1)
    refused(city.call("DELETE", "/maintenance-windows/a1-2"), 404)
    assert refused(desk.service("a9", 0, 1), 422)["errors"][0]["field"] == "battery"


def test_a_removed_pack_takes_its_windows_with_it(city):
    ok(Desk(city, "a1").service("a1", 2, 1))
    city.delete("/batteries/a1")
    assert city.items("/maintenance-windows") == []


def test_a_pack_that_comes_back_goes_to_the_customer_who_is_owed_it_and_not_to_newcomers(city):
    desk = Desk(city, "a1")
    late, owed = desk.book(0, 2), desk.book(2, 6)
    ok(desk.step(late, "hand-over"))
    desk.wait_days(2)
    assert desk.quote(3, 2)["counts_on_overdue_packs"]
    newcomers = desk.book(3, 2), desk.book(5, 2)
    afterwards = desk.book(8, 2)
    assert desk.lease(newcomers[0])["overdue_batteries"] == ["a1"]

    ok(desk.step(late, "return"))

    assert desk.packs_of(owed, *newcomers, afterwards) == [["a1"], [], [], ["a1"]]
    assert desk.lease(afterwards)["overdue_batteries"] == []
    desk.wait_days(1)
    assert refused(desk.step(newcomers[0], "hand-over"), 409)["reason"] == "at_risk"
    assert ok(desk.step(owed, "hand-over"))["batteries"] == ["a1"]


def test_a_newcomer_keeps_a_pack_that_is_of_no_use_to_the_customer_who_waits(city):
    desk = Desk(city, "a1")
    owed = desk.book(0, 6)
    ok(desk.service("a1", 5, 1, force=True))
    newcomer = desk.book(1, 2)
    desk.wait_days(1)
    assert desk.packs_of(owed, newcomer) == [[], ["a1"]]


def test_a_quote_says_when_it_would_leave_an_earlier_customer_to_wait_for_an_overdue_pack(city):
    desk = Desk(city, "a1", "a2", "b1")
    ok(desk.step(desk.book(0, 1), "hand-over", batteries=["a1"]))
    earlier = desk.book(3, 3)
    assert not desk.quote(1, 5)["counts_on_overdue_packs"]
    desk.wait_days(2)

    assert [desk.quote(2, 5, models)["counts_on_overdue_packs"] for models in ("a", "ab")] == [True, False]
    flexible = desk.book(2, 5, "ab")
    assert desk.packs_of(earlier, flexible) == [["a2"], ["b1"]]
    desk.book(2, 5, "a")
    assert desk.lease(earlier)["overdue_batteries"] == ["a1"]


def test_leases_and_windows_are_found_after_they_have_ended(city):
    desk = Desk(city, "a1", "a2", "a3")
    lapsed, cancelled, booked = (desk.book(0, days, customer=f"Café {days}") for days in (1, 2, 3))
    ok(desk.step(cancelled, "cancel"))
    for first_day, days in ((0, 1), (5, 2)):
        ok(desk.service("a1", first_day, days))
    desk.wait_days(1)

    def found(path="/leases", **filters):
        return [each["id"] for each in city.items(path, **filters)]

    assert (found(open=False, newest_first=True), found(open=True)) == ([cancelled, lapsed], [booked])
    assert found(search="CAFÉ 1") == [lapsed]
    assert found("/maintenance-windows", first_day=desk.day(6)) == ["a1-5"]
