from tests.city import ok, refused
from tests.leases.desk import Desk


def test_the_calendar_counts_each_models_packs_by_day(city):
    desk = Desk(city, "a1", "a2")
    desk.book(1, 2, "ab")
    desk.stock("b1")
    ok(desk.service("b1", 2, 9))
    calendar = city.get("/lease-calendar", days=4)
    assert calendar["days"] == [desk.day(day) for day in range(4)]
    a, b = calendar["items"]
    assert a == {
        "battery_model": "a",
        "packs": 2,
        "leased": [0, 1, 1, 0],
        "in_maintenance": [0, 0, 0, 0],
        "free": [2, 1, 1, 2],
        "at_most": [2, 2, 1, 2],
    }
    assert (b["in_maintenance"], b["free"], b["at_most"]) == ([0, 0, 1, 1], [1, 1, 0, 0], [1, 1, 0, 0])
    assert city.get("/lease-calendar", first_day=desk.day(2), days=2)["items"][0]["leased"] == [1, 0]


def test_each_pack_has_its_spans_and_flagged_leases_are_counted(city):
    desk = Desk(city, "a1", "b1", "c1")
    late, following = desk.book(0, 1), desk.book(3, 2)
    ok(desk.step(late, "hand-over"))
    desk.book(3, 1, "b")
    ok(desk.service("b1", 3, 1, force=True))
    desk.wait_days(2)

    page = city.get("/lease-calendar/batteries", limit=2)
    spans = {
        pack["battery"]: [(span["kind"], span["id"], span["first_day"], span["last_day"]) for span in pack["spans"]]
        for pack in page["items"]
    }
    assert spans == {
        "a1": [("overdue", late, desk.day(0), desk.day(2)), ("booked", following, desk.day(3), desk.day(4))],
        "b1": [("maintenance", "b1-3", desk.day(3), desk.day(3))],
    }
    last = {"items": [{"battery": "c1", "battery_model": "c", "spans": []}], "next_cursor": None}
    assert city.get("/lease-calendar/batteries", cursor=page["next_cursor"]) == last
    assert city.get("/lease-calendar/batteries", model="c") == last
    assert city.get("/lease-calendar", days=3)["leases_at_risk"] == [0, 1, 0]


def test_a_network_without_leases_has_an_empty_calendar_from_today(city):
    assert city.items("/lease-calendar") == city.items("/lease-calendar/batteries") == []
    assert "begins today" in refused(city.call("GET", "/lease-calendar?first_day=2030-01-06"), 422)["detail"]
