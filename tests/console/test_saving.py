"""Stock, vans, electricity, and reports over a period."""

from playwright.sync_api import expect

from tests.city import at_km


def test_a_van_is_planned_and_its_stops_ticked_off(console, city):
    city.post("/demand-history", items=[{"at": city.time(-20 * number), **at_km(2)} for number in range(1, 73)])
    console.open("stock")
    expect(console.rows("Stock by station").filter(has_text="Market")).to_contain_text("+")

    console.press("Plan routes")
    stops = console.rows("Stops of Van 1")
    expect(stops).to_have_count(2)
    console.press("Done")
    expect(stops.first).to_contain_text("✓")
    console.page.reload()
    console.press("Done")

    expect(stops.last).to_contain_text("✓")
    near, far = (city.get(f"/stations/{name}")["packs"] for name in ("near", "far"))
    assert (near + far, near > 3) == (6, True)
    console.page.emulate_media(media="print")
    expect(console.page.get_by_role("table")).to_have_count(1)


def test_a_tariff_is_set_and_the_bill_and_the_plan_are_shown(console, city):
    city.post("/swaps", station="near", returned=[{"id": "used", "soc_percent": 30, "model": "std"}])
    city.wait(90)
    console.open("electricity")
    for label, value in (("Currency", "TWD"), ("Price of a kWh", "3")):
        console.page.get_by_label(label).fill(value)
    console.press("Add a period")
    for label, value in (("From", "15:00"), ("Until", "21:00"), ("Price in this period", "12")):
        console.page.get_by_label(label, exact=True).fill(value)
    console.page.get_by_label("Plan charging").check()
    console.press("Save")

    expect(console.figure("Cost")).to_have_text("360 TWD")
    console.rows("Energy by station").get_by_role("link", name="Market").click()
    expect(console.main).to_contain_text("It charges at once until there is past demand")
    console.open("report", days=7)
    expect(console.figure("Swaps for each pack")).to_be_visible()
