from playwright.sync_api import expect

from tests.city import ok
from tests.shared import shared


def test_from_an_empty_installation_to_a_first_request(console, api):
    page = console.page
    console.sign_in()
    page.get_by_role("textbox", name="Name").fill("Taiwan scooters")
    page.get_by_label("Time zone").select_option("Asia/Taipei")
    console.press("Create network")

    page.get_by_label("Drop a file here").set_input_files(shared("data/stations/gogoro-taiwan.csv"))
    expect(console.main).to_contain_text("Would import 641 rows")
    assert ok(api.get("/v1/networks/taiwan-scooters/stations"))["items"] == []
    console.press("Import 641 rows")
    console.press("Fill the empty stations")
    expect(page.get_by_label("Steps")).to_contain_text("4,592 packs")  # 8 at each of the 574 that are open

    page.get_by_label("Range when full").fill("500")
    page.locator("canvas").click()
    expect(console.main).to_contain_text("km away")
    page.get_by_role("link", name="See why").click()
    expect(console.side.locator(".chart")).to_contain_text("chosen")


def test_a_dropped_file_with_a_bad_row_and_an_unknown_header(console, city):
    page, text = console.page, "id,Nickname,lat,lon\npier,Old pier,10.1,20\nlost,Nowhere,95,20\n"
    console.open("setup")
    carried = page.evaluate_handle(
        "(text) => { const data = new DataTransfer(); data.items.add(new File([text], 'new.csv')); return data; }", text
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": carried})

    expect(console.rows("Problems").filter(has_text="Error").locator("td").nth(1)).to_have_text("3")
    page.get_by_label("Column for name").select_option("Nickname")
    expect(console.rows("Columns").filter(has_text="Old pier")).to_be_visible()
    console.press("Import 1 good row only")

    expect(page.get_by_label("Steps")).to_contain_text("3 stations")
    assert city.get("/stations/pier")["name"] == "Old pier"


def test_a_file_that_cannot_be_read_says_why(console, city):
    console.expected_faults = ["422"]
    console.open("setup")

    console.give_file("name,colour\nPier,red\n")

    expect(console.main.get_by_role("alert")).to_contain_text("lat")
    expect(console.main.get_by_role("button", name="Import")).to_have_count(0)
