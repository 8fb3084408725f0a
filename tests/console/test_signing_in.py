from playwright.sync_api import expect

from tests.city import ADMIN_KEY, ok


def test_a_key_is_typed_in_and_kept_for_the_tab_only(console, city):
    page, console.expected_faults = console.page, ["401"]
    console.visit()
    page.get_by_label("API key").fill("not-the-key")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("The key is unknown or revoked, or has expired")

    page.get_by_label("API key").fill(ADMIN_KEY)
    page.keyboard.press("Enter")
    expect(console.figure("Ready packs")).to_have_text("6")
    page.reload()
    expect(console.figure("Ready packs")).to_have_text("6")
    assert ADMIN_KEY not in str(page.context.storage_state())  # cookies and local storage

    page.get_by_role("button", name="Sign out").click()
    page.reload()
    expect(page.get_by_label("API key")).to_be_visible()


def test_a_link_signs_in_and_loses_its_key(console, city):
    console.sign_in()

    expect(console.page).to_have_url(f"{console.origin}/#/now?network=city")
    console.page.go_back()
    assert console.page.url == "about:blank"


def test_a_viewer_is_offered_no_action_and_is_signed_out_when_the_key_is_revoked(console, city, api):
    key = ok(api.post("/v1/keys", json={"name": "Wall", "role": "viewer"}))
    request = city.ask("taxi")
    city.tick()
    console.sign_in(key["secret"])

    expect(console.page.get_by_label("Views").get_by_role("link")).to_have_text(
        ["Now", "Congestion", "Requests", "Packs", "Stock", "Electricity", "Report", "Leases"]
    )
    for selected, loaded in (({"station": "near"}, "Who is coming"), ({"request": request}, "Why this station")):
        console.open("now", **selected)
        expect(console.side.get_by_text(loaded)).to_be_visible()
        expect(console.main.locator("button:not(.quiet)")).to_have_count(0)  # all but zooming and closing a panel

    console.expected_faults = ["401"]
    ok(api.delete(f"/v1/keys/{key['id']}"))
    city.ask("another")
    expect(console.page.get_by_label("API key")).to_be_visible()
