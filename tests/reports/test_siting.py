import numpy as np

from app.reports.figures import flat_km
from app.reports.siting import render_siting
from tests.planning.builders import at, demand_at, plan
from tests.reports.browser import opened

NAME = "</script><b>A & B</b> {{ plan }} %{x}"


def test_the_page_draws_itself_offline_and_shows_names_as_text(tmp_path):
    station = {"id": "a<b>", "name": NAME, "cost": 5, "needs": [["depot"], ["grid"]]} | at(1, 2)
    facilities = [{"id": "depot", "cost": 2} | at(3), {"id": "grid", "cost": 1}]
    found = plan(demand_at(0, 1, 50), 5, [station], facilities=facilities, compare_minutes=[0.5])

    with opened(render_siting(found), tmp_path) as page:
        drawn = {trace.get("name"): (trace["x"], trace["y"]) for trace in page.evaluate("map.data")}
        assert drawn["New station, sized by requests"] == ([1], [2])
        assert (drawn["Facility"], drawn["Not covered"]) == (([3], [0]), ([50], [0]))
        assert page.evaluate("map.layout.xaxis.range")[1] < 50
        page.locator("#map .scatterlayer .point").nth(-2).hover(force=True)
        assert page.locator("#map .hovertext").text_content().startswith(NAME)
        assert page.locator("#curve .point").count() == 2
        assert page.inner_text(".headline") == "Build 1 station and 2 facilities for 8. Nothing is cheaper."
        assert page.locator(".sites td").all_inner_texts()[:2] == [NAME, "a<b>"]


def test_a_map_goes_on_across_the_date_line():
    assert np.round(flat_km([[60, -179.99], [60.01, 179.99]], [60, 179.99]), 2).tolist() == [[1.11, 0], [0, 1.11]]
