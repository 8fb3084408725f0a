import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.leases import booking, decisions
from tests.city import City, ok, refused
from tests.leases.desk import Desk


def test_a_booking_names_its_packs_and_the_list_has_it(city):
    desk = Desk(city, "a1", "a2", "b1")
    response = desk.ask(2, 3, "a", 2, customer="Harbour Couriers")
    assert response.status_code == 201
    lease = response.json()
    assert (lease["status"], lease["batteries"], lease["last_day"]) == ("booked", ["a1", "a2"], desk.day(4))
    assert city.items("/leases") == [lease] == [desk.lease(lease["id"])]
    assert desk.told() == [("lease.booked", lease["id"])]


def test_booked_leases_are_rearranged_to_make_room(city):
    desk = Desk(city, "a1", "b1")
    flexible = desk.book(0, 5, "ab")
    [[taken]] = desk.packs_of(flexible)
    particular = desk.book(4, 2, taken[0])
    assert desk.packs_of(particular, flexible) == [[taken], list({"a1", "b1"} - {taken})]


def test_a_refusal_names_the_days_and_models_and_books_nothing(city):
    desk = Desk(city, "a1", "b1", "c1")
    desk.book(2, 2, "ab", 2)
    problem = refused(desk.ask(0, 9, "a"), 409)
    assert problem["reason"] == "not_enough_packs"
    assert problem["shortages"] == [
        {
            "kind": "each_day",
            "first_day": "2030-01-09",
            "last_day": "2030-01-10",
            "battery_models": ["a", "b"],
            "packs_wanted": 3,
            "packs_available": 2,
        }
    ]
    assert "from 2030-01-09 to 2030-01-10, packs of 'a' or 'b': 3 wanted, 2 available" in problem["detail"]
    assert len(city.items("/leases")) == 1


def test_packs_that_are_each_free_for_part_of_a_lease_do_not_add_up(city):
    """The paper's model (12) admits the second lease."""
    desk = Desk(city, "a1", "a2", "a3")
    for window in (("a1", 1, 2), ("a2", 2, 1), ("a3", 0, 1), ("a3", 2, 1)):
        ok(desk.service(*window))
    assert desk.packs_of(desk.book(0, 2)) == [["a2"]]
    [short] = refused(desk.ask(0, 2), 409)["shortages"]
    assert (short["kind"], short["packs_wanted"], short["packs_available"]) == ("throughout", 2, 1)


def test_a_refusal_that_no_count_explains_still_names_its_days(city):
    desk = Desk(city, "a1", "b1")
    desk.book(0, 1, "a")
    desk.book(2, 1, "b")
    [short] = refused(desk.ask(0, 6, "ab"), 409)["shortages"]
    assert (short["kind"], short["first_day"], short["last_day"]) == ("arrangement", desk.day(0), desk.day(2))


def test_only_sound_packs_of_the_lease_pool_are_leased_and_none_is_dispatched(city):
    desk = Desk(city)
    city.station("near", 1, packs=0)
    city.station("far", 9, packs=1, model="a")
    desk.stock("a1", station="near")
    desk.stock("a2", faulty=True)
    assert desk.quote(0, 1, "a", 3)["most_packs"] == 1
    city.vehicle("taxi", battery_models=["a"])
    city.ask("taxi")
    assert city.plan() == {"taxi": "far"}


def test_a_quote_gives_the_most_packs_and_the_earliest_start(city):
    desk = Desk(city, "a1", "a2", "a3")
    desk.book(0, 4, "a", 2)
    ok(desk.service("a1", 5, 1))
    before = city.items("/leases")

    quote = desk.quote(1, 3, "a", 3)
    assert (quote["available"], quote["most_packs"], quote["earliest_first_day"]) == (False, 1, desk.day(6))
    assert quote["complete"]
    assert quote["shortages"][0]["last_day"] == desk.day(3)
    assert desk.quote(1, 3, "a", 4)["earliest_first_day"] is None
    fitting = desk.quote(6, 3, "a", 1)
    assert (fitting["available"], fitting["most_packs"], fitting["earliest_first_day"]) == (True, 3, desk.day(6))
    assert city.items("/leases") == before


def test_running_out_of_time_is_not_a_refusal(city):
    desk = Desk(city, "a1", "b1")
    flexible = desk.book(0, 5, "ab")
    [[taken]] = desk.packs_of(flexible)
    city.patch(lease_solve_seconds=0)
    assert refused(desk.ask(0, 1, taken[0]), 503)["reason"] == "time_limit"
    assert refused(city.call("POST", "/lease-quotes", desk.terms(0, 1, taken[0])), 503)["reason"] == "time_limit"
    partial = desk.quote(0, 1, taken[0], 2)
    assert (partial["available"], partial["most_packs"], partial["complete"]) == (False, None, False)
    assert desk.packs_of(flexible) == [[taken]]


def test_today_is_in_the_networks_time_zone(api):
    desk = Desk(City(api, time_zone="Pacific/Honolulu"), "a1")  # there it is still the evening before
    desk.book(-1, 1)
    assert "first_day: has passed: it is 2030-01-06" in refused(desk.ask(-2, 1), 422)["detail"]


@pytest.mark.parametrize(
    ("field", "value"),
    [("battery_models", ["z"]), ("battery_models", []), ("days", 0), ("packs", 10_001), ("first_day", 20300107)],
)
def test_bad_terms_are_refused_by_field(city, field, value):
    terms = Desk(city, "a1").terms(0, 1) | {field: value}
    assert refused(city.call("POST", "/leases", terms), 422)["errors"][0]["field"] == field


def test_the_farthest_and_longest_lease_is_answered(city):
    desk = Desk(city, "a1")
    terms = desk.terms(0, 3660) | {"first_day": "2199-12-31"}
    assert city.post("/leases", **terms)["last_day"] == "2210-01-07"
    assert city.post("/lease-quotes", **terms)["earliest_first_day"] == "2210-01-08"


@pytest.mark.parametrize("path", ["/leases", "/lease-batches"])
def test_a_repeat_with_the_same_idempotency_key_books_once(city, path):
    terms = Desk(city, "a1", "a2").terms(0, 1)
    body = terms if path == "/leases" else {"items": [terms]}
    first, second = (ok(city.call("POST", path, body, headers={"Idempotency-Key": "order 7"})) for _ in range(2))
    assert first == second
    assert len(city.items("/leases")) == 1


def test_of_two_simultaneous_requests_for_the_last_pack_one_wins(city, monkeypatch):
    desk, both_deciding, admitted = Desk(city, "a1"), threading.Barrier(2), decisions.admitted

    def admit_together_if_the_lock_allows(*arguments):
        """Without the lock both would get here having seen the pack free, and both would book it."""
        with pytest.raises(threading.BrokenBarrierError):
            both_deciding.wait(timeout=0.5)
        return admitted(*arguments)

    monkeypatch.setattr(decisions, "admitted", admit_together_if_the_lock_allows)
    with ThreadPoolExecutor(2) as threads:
        assert sorted(threads.map(lambda _: desk.ask(0, 3).status_code, range(2))) == [201, 409]
    assert [lease["batteries"] for lease in city.items("/leases")] == [["a1"]]


def test_a_batch_books_the_most_valuable_set(city):
    desk = Desk(city, "a1")
    promised = desk.book(9, 1)
    bids = [
        desk.terms(0, 4, value=7),
        desk.terms(0, 2, value=3),
        desk.terms(2, 3, value=4.5),
        desk.terms(9, 1, value=99),
    ]
    trial = city.post("/lease-batches", items=bids, dry_run=True)
    assert (trial["value"], trial["bound"], trial["optimal"]) == (7.5, 7.5, True)
    assert trial["items"] == [{"accepted": accepted, "lease": None} for accepted in (False, True, True, False)]
    assert len(city.items("/leases")) == 1

    booked = [item["lease"] for item in city.post("/lease-batches", items=bids)["items"] if item["accepted"]]
    assert city.items("/leases") == [desk.lease(promised), *booked]
    assert [(lease["days"], lease["batteries"]) for lease in booked] == [(2, ["a1"]), (3, ["a1"])]


def test_a_batch_without_time_is_fair_and_says_that_it_is_unproven(city):
    desk = Desk(city, "a1")
    outcome = city.post("/lease-batches", items=[desk.terms(0, 4), desk.terms(1, 1)], time_limit_seconds=0)
    assert (outcome["value"], outcome["optimal"], outcome["bound"]) == (4, False, 5)


def test_a_batch_with_a_bad_item_or_no_item_books_nothing(city):
    desk = Desk(city, "a1")
    problem = refused(city.call("POST", "/lease-batches", {"items": [desk.terms(0, 1), desk.terms(-1, 1)]}), 422)
    assert problem["errors"][0]["field"] == "items[1].first_day"
    assert city.post("/lease-batches", items=[]) == {"value": 0, "optimal": True, "bound": 0, "items": []}
    assert city.items("/leases") == []


@pytest.mark.parametrize("rivals", [1, 2])
def test_a_batch_is_checked_again_under_the_lock(city, monkeypatch, rivals):
    desk, choose = Desk(city, "a1", "a2"), booking.choose

    def choose_while_others_book(*arguments):
        for _ in range(rivals):
            desk.book(0, 1)
        return choose(*arguments)

    monkeypatch.setattr(booking, "choose", choose_while_others_book)
    response = city.call("POST", "/lease-batches", {"items": [desk.terms(0, 1)]})
    assert (response.status_code, response.json().get("reason")) == (
        (200, None) if rivals == 1 else (409, "pool_changed")
    )
    assert sorted(lease["batteries"] for lease in city.items("/leases")) == [["a1"], ["a2"]]


def test_the_list_is_filtered_and_paged_in_order_of_booking(city):
    desk = Desk(city, "a1", "a2", "a3")
    late, early, other = desk.book(5, 2), desk.book(0, 2), desk.book(1, 9, customer="Ferry")

    def listed(**filters):
        return [lease["id"] for lease in city.items("/leases", **filters)]

    assert listed(first_day=desk.day(2), last_day=desk.day(5)) == [late, other]
    assert listed(last_day=desk.day(0)) == [early]
    assert listed(customer="Ferry") == [other]
    assert listed(cursor=city.get("/leases", limit=2)["next_cursor"]) == [other]
    assert City(city.api, "elsewhere").items("/leases") == []
    assert city.call("DELETE", "", params={"force": True}).status_code == 204
