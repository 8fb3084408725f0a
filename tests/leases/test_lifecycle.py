import pytest

from tests.city import ok, refused
from tests.leases.desk import Desk


def test_from_hand_over_to_return(city):
    desk = Desk(city)
    city.station("shop", 0, packs=0)
    for pack in ("a1", "a2"):
        desk.stock(pack, station="shop", soc_percent=80)
    lease = desk.book(1, 5, "a", 2)
    assert refused(desk.step(lease, "hand-over"), 409)["reason"] == "too_early"
    assert refused(desk.step(lease, "return"), 409)["reason"] == "wrong_status"

    desk.wait_days(1)
    assert ok(desk.step(lease, "hand-over")) == ok(desk.step(lease, "hand-over"))
    assert desk.lease(lease)["status"] == "active"
    assert city.items("/batteries", station="shop") == []
    assert refused(desk.step(lease, "cancel"), 409)["reason"] == "wrong_status"

    partly = ok(desk.step(lease, "return", batteries=["a2"], station="shop"))
    assert (partly["status"], partly["returned_batteries"]) == ("active", ["a2"])
    assert [(pack["id"], pack["soc_percent"]) for pack in city.items("/batteries", station="shop")] == [("a2", 80)]
    assert desk.quote(1, 1)["most_packs"] == 1

    assert ok(desk.step(lease, "return")) == ok(desk.step(lease, "return"))
    assert (desk.lease(lease)["status"], desk.quote(1, 1)["most_packs"]) == ("returned", 2)
    assert [kind for kind, _ in desk.told()] == ["lease.booked", "lease.handed_over", *["lease.returned"] * 2]


def test_packs_that_are_out_are_never_rearranged(city):
    desk = Desk(city, "a1", "b1")
    ok(desk.step(desk.book(0, 5, "ab"), "hand-over", batteries=["a1"]))
    refused(desk.ask(4, 1, "a"), 409)
    desk.book(5, 1, "a")


def test_handing_over_other_packs_moves_the_leases_that_had_them(city):
    desk = Desk(city, "a1", "a2")
    now, later = desk.book(0, 5), desk.book(3, 5)
    own, others = desk.packs_of(now, later)
    ok(desk.step(now, "hand-over", batteries=others))
    assert desk.packs_of(now, later) == [others, own]


@pytest.mark.parametrize(
    ("packs", "status", "message"),
    [
        (["a9"], 422, "there is no battery 'a9'"),
        (["a1", "a1"], 422, "named twice"),
        (["a1", "b1"], 422, "2 are named, and the lease is for 1"),
        (["c1"], 409, "which the lease does not accept"),
        (["a2"], 409, "is out with the lease"),
        (["a3"], 409, "has the maintenance 'a3-4'"),
        (["a4"], 409, "is faulty"),
        (["b1"], 409, "no others can take their place"),
    ],
)
def test_packs_that_will_not_do_are_not_handed_over(city, packs, status, message):
    desk = Desk(city, "a1", "a2", "a3", "b1", "c1")
    desk.stock("a4", faulty=True)
    ok(desk.service("a3", 4, 1))
    ok(desk.step(desk.book(0, 1), "hand-over", batteries=["a2"]))
    desk.book(2, 1, "b")
    lease = desk.book(0, 5, "ab")
    assert message in refused(desk.step(lease, "hand-over", batteries=packs), status)["detail"]
    assert desk.lease(lease)["status"] == "booked"


def test_a_return_names_only_its_own_packs_and_a_known_station(city):
    desk = Desk(city, "a1", "b1")
    lease = desk.book(0, 1)
    ok(desk.step(lease, "hand-over"))
    assert "'b1': not among" in refused(desk.step(lease, "return", batteries=["a1", "b1"]), 422)["detail"]
    assert refused(desk.step(lease, "return", station="nowhere"), 422)["errors"][0]["field"] == "station"
    refused(desk.step("lease_0", "return"), 404)


def test_a_booked_lease_may_change_packs_to_be_extended_and_one_that_is_out_may_not(city):
    desk = Desk(city, "a1", "a2")
    lease = desk.book(0, 2)
    [[first]] = desk.packs_of(lease)
    ok(desk.service(first, 3, 1))
    extended = ok(desk.step(lease, "extend", last_day=desk.day(4)))
    assert (extended["days"], extended["batteries"]) == (5, list({"a1", "a2"} - {first}))

    ok(desk.step(lease, "hand-over"))
    ok(desk.service(extended["batteries"][0], 9, 1))
    following = desk.book(5, 4)
    ok(desk.step(lease, "extend", last_day=desk.day(8)))
    assert desk.packs_of(lease, following) == [extended["batteries"], [first]]
    assert refused(desk.step(lease, "extend", last_day=desk.day(9)), 409)["reason"] == "pack_unavailable"
    assert refused(desk.step(lease, "extend", last_day=desk.day(7)), 422)["errors"][0]["field"] == "last_day"
    assert "3,660 days at most" in refused(desk.step(lease, "extend", last_day=desk.day(3660)), 422)["detail"]


@pytest.mark.parametrize("handed_over", [False, True])
def test_an_extension_does_not_take_what_is_promised_to_another(city, handed_over):
    desk = Desk(city, "a1")
    lease, _ = desk.book(0, 2), desk.book(3, 2)
    if handed_over:
        ok(desk.step(lease, "hand-over"))
    [short] = refused(desk.step(lease, "extend", last_day=desk.day(3)), 409)["shortages"]
    assert (short["first_day"], short["last_day"], desk.lease(lease)["days"]) == (desk.day(3), desk.day(3), 2)


def test_a_cancelled_lease_frees_its_packs(city):
    desk = Desk(city, "a1")
    lease = desk.book(0, 2)
    assert ok(desk.step(lease, "cancel")) == ok(desk.step(lease, "cancel"))
    assert (desk.lease(lease)["status"], desk.packs_of(lease, desk.book(0, 2))) == ("cancelled", [[], ["a1"]])
    refused(desk.step(lease, "hand-over"), 409)


def test_a_lease_that_nobody_collects_keeps_its_packs_and_then_lapses(city):
    desk = Desk(city, "a1")
    lease = desk.book(0, 2)
    desk.wait_days(1)
    refused(desk.ask(1, 1), 409)
    desk.wait_days(1)
    assert [(each["id"], each["batteries"]) for each in city.items("/leases", status="lapsed")] == [(lease, [])]
    assert city.items("/leases", status="booked") == []
    refused(desk.step(lease, "hand-over"), 409)
    desk.book(2, 1)
