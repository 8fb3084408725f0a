import pytest
from playwright.sync_api import expect

from tests.city import ok
from tests.leases.desk import Desk


@pytest.fixture
def desk(city):
    return Desk(city, "a1", "a2", "a3")


def press_beside(console, customer, label):
    console.rows("Leases").filter(has_text=customer).get_by_role("button", name=label).click()
    expect(console.dialog).to_be_visible()


def test_a_booking_whose_answer_was_lost_is_made_once(console, desk):
    page, console.expected_faults = console.page, ["net::ERR"]
    console.open("leases")
    console.press("New lease…")
    page.route("**/leases", lambda route: (route.fetch(), route.abort()), times=1)
    console.press("Book")
    expect(console.dialog.get_by_role("alert")).to_have_text("The server did not answer.")

    console.confirm("Book")
    assert len(desk.city.items("/leases")) == 1
    expect(console.rows("Leases")).to_contain_text("Lease from 7 Jan 2030Booked7 Jan – 13 Jan 2030")

    console.press("New lease…")
    console.confirm("Book")
    assert len(desk.city.items("/leases")) == 2


def test_a_hand_over_records_the_packs_that_it_showed(console, desk):
    lease, other = desk.book(0, 3, customer="Bakery"), desk.book(0, 1, customer="Florist")
    console.open("leases")
    press_beside(console, "Bakery", "Hand over…")
    [[shown]] = desk.packs_of(lease)
    expect(console.dialog).to_contain_text(f"The customer takes {shown}.")
    ok(desk.service(shown, 2, 1))
    desk.city.delete(f"/maintenance-windows/{shown}-2")
    assert desk.packs_of(lease) != [[shown]]

    console.confirm("Hand over")

    assert desk.packs_of(lease) == [[shown]] != desk.packs_of(other)


def test_maintenance_makes_a_lease_short_which_needs_attention_and_goes_out_in_part(console, desk):
    console.expected_faults = ["409"]
    lease = desk.book(0, 3, packs=3, customer="Bakery")
    console.open("leases")
    console.press("Plan maintenance…")
    console.dialog.get_by_label("Pack").fill("a2")
    console.press("Plan")
    expect(console.dialog.get_by_role("alert")).to_have_text("This would leave Bakery short of packs.")
    console.dialog.get_by_label("Plan it anyway").check()
    console.confirm("Plan")
    expect(console.rows("Maintenance")).to_contain_text("a27 Jan 2030")

    console.open("now")
    console.side.get_by_label("Leases short or overdue").get_by_text("1 of 3 packs lacking").click()
    press_beside(console, "Bakery", "Hand over…")
    expect(console.dialog).to_contain_text("it becomes a lease of 2 packs")
    console.confirm("Hand over 2 of 3")
    assert (desk.lease(lease)["status"], desk.packs_of(lease)) == ("active", [["a1", "a3"]])

    console.press("Call off…")
    console.confirm("Call off")
    assert desk.city.items("/maintenance-windows") == []


def test_an_overdue_lease_keeps_its_place_when_taken_back_and_is_found_later_on_a_phone(console, desk):
    page = console.page
    page.set_viewport_size({"width": 360, "height": 740})
    ok(desk.step(desk.book(0, 1, packs=2, customer="Bakery"), "hand-over"))
    desk.book(3, 2, packs=2, customer="Architects-with-a-very-long-name-that-has-no-spaces-in-it")
    desk.wait_days(2)
    newcomer = desk.book(2, 5, customer="Newcomer")
    console.open("leases")
    press_beside(console, "Newcomer", "Hand over…")
    expect(console.dialog).to_contain_text("Booked earlier, and left to wait for overdue packs: Architects")
    console.confirm("Back")
    assert console.overflowing() == []

    press_beside(console, "Bakery", "Take back…")
    console.dialog.get_by_role("combobox").fill("harb")
    page.keyboard.press("Enter")
    console.confirm("Take back")
    expect(console.rows("Leases").first).to_contain_text("BakeryReturned")
    expect(console.rows("Leases").first).to_be_focused()
    assert len(desk.city.items("/batteries", station="far", pool="lease")) == 2

    page.get_by_role("link", name="Past").click()
    expect(console.rows("Leases")).to_contain_text(["Bakery"])
    expect(console.rows("Leases")).to_have_count(1)
    page.get_by_label("Search").fill("newc")
    expect(console.rows("Leases")).to_have_attribute("data-key", newcomer)
